//! The plots of a sweep, as file names and SVG text.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_hdl::Flag;
use itertools::Itertools;

use super::paper::paper;
use crate::number::short;
use crate::plot::{Bars, NamedSvg, Plot, PlotAxis, Style};
use crate::sweep::{
    Config, KernelPoint, PARTS, Point, Quantity, ScheduleSweep, Sweep, TIMES, axis, front,
};

/// Points along a front that are broken down, and lines in the plot of PEs and lanes.
const SAMPLES: usize = 7;
/// Points that are worse than the whole front by this factor would only squeeze it on the page.
const REACH: f64 = 10.0;

/// The colour after those of the schedules.
pub(super) fn paper_color() -> usize {
    AnySchedule::ALL.len()
}

/// Each schedule keeps its colour in every plot. Those of the default sweep take the first ones.
pub(super) fn color(schedule: AnySchedule) -> usize {
    let rank = |schedule: AnySchedule| (!schedule.facts().in_default_sweep, schedule);
    AnySchedule::ALL.iter().filter(|&&other| rank(other) < rank(schedule)).count()
}

/// The front of latency against `figure`, an index into [`Point::quantities`].
fn curve<'a>(sweep: &'a Sweep, outcome: &ScheduleSweep, figure: usize) -> Vec<&'a Point> {
    let points = &sweep.points[outcome.ids.clone()];
    let front =
        front::curve(points.iter().map(|point| (point.latency_ms, point.quantities()[figure])));
    front.into_iter().map(|index| &points[index]).collect()
}

/// An axis for `figures`. Some designs have no DSP block, and a logarithm would hide those.
fn cost_axis(label: &str, mut figures: impl Iterator<Item = f64>) -> PlotAxis {
    if figures.all(|figure| figure > 0.0) { PlotAxis::log(label) } else { PlotAxis::linear(label) }
}

/// Every schedule's front of latency against each quantity that some point takes any of.
pub fn fronts(sweep: &Sweep) -> Result<Vec<NamedSvg>> {
    let one = |(figure, Quantity { stem, name, label, .. }): (usize, &Quantity)| {
        let title =
            format!("{} {}: {name} against latency", sweep.subject(), sweep.config.fabric());
        let xy = |point: &Point| (point.latency_ms, point.quantities()[figure]);
        let y = cost_axis(label, sweep.points.iter().map(|point| xy(point).1));
        let mut plot = Plot::new(&title, PlotAxis::log("Latency (ms)"), y);
        let curves =
            sweep.outcomes.iter().map(|outcome| curve(sweep, outcome, figure)).collect_vec();
        let corner = curves.iter().flatten().map(|point| xy(point));
        let (right, top) = corner.fold((0.0, 0.0), |a, b| (b.0.max(a.0), b.1.max(a.1)));
        for (outcome, curve) in sweep.outcomes.iter().zip(curves) {
            let schedule = outcome.method.schedule;
            let cloud = sweep.points[outcome.ids.clone()].iter().map(xy);
            plot.series(
                "",
                Style::Cloud,
                color(schedule),
                cloud.filter(|p| p.0 <= REACH * right && p.1 <= REACH * top),
            );
            plot.series(schedule.name(), Style::Front, color(schedule), curve.into_iter().map(xy));
            let chosen = &sweep.points[outcome.chosen];
            plot.mark(&format!("{} ms", short(chosen.latency_ms)), color(schedule), xy(chosen));
        }
        if let Some(paper) = paper(sweep) {
            plot.mark("the paper", paper_color(), (paper[0], paper[figure]));
        }
        Ok((format!("{stem}-latency.svg"), plot.svg()?))
    };
    let is_taken =
        |(figure, _): &(usize, _)| sweep.points.iter().any(|it| it.quantities()[*figure] > 0.0);
    (1..).zip(sweep.config.quantities()).filter(is_taken).map(one).collect()
}

/// Time, energy and area by part, at the chosen point and at others spread along the power front.
pub fn breakdowns(sweep: &Sweep, outcome: &ScheduleSweep) -> Result<Vec<NamedSvg>> {
    let curve = curve(sweep, outcome, 1);
    let chosen = &sweep.points[outcome.chosen];
    let logs = curve.iter().map(|point| point.latency_ms.ln()).collect_vec();
    let (low, high) = logs.iter().copied().minmax().into_option().unwrap_or_default();
    let nearest = |step: usize| {
        let wanted = low + (high - low) * step as f64 / (SAMPLES - 1) as f64;
        logs.iter().map(|log| (log - wanted).abs()).position_min_by(f64::total_cmp)
    };
    let mut points = (0..SAMPLES).filter_map(nearest).dedup().map(|i| curve[i]).collect_vec();
    points.retain(|point| short(point.latency_ms) != short(chosen.latency_ms));
    points.insert(points.partition_point(|point| point.latency_ms < chosen.latency_ms), chosen);
    let label = |point: &&Point| {
        format!(
            "{}{}",
            short(point.latency_ms),
            if std::ptr::eq(*point, chosen) { "*" } else { "" }
        )
    };
    let schedule = outcome.method.schedule;
    let one = |name: &str, unit: &str, parts: &[&str], figures: fn(&Point) -> Vec<f64>| {
        let mut bars = Bars::shares(
            &format!(
                "{}, {schedule}: {name} along the front of {}",
                sweep.subject(),
                sweep.config.quantities()[0].name
            ),
            "Latency of the point (ms); * is the chosen one",
            (&format!("Share of the {name} (%)"), unit),
            points.iter().map(label),
        );
        for (index, part) in parts.iter().enumerate() {
            bars.series(part, points.iter().map(|point| figures(point)[index]));
        }
        Ok((format!("{name}-{schedule}.svg"), bars.svg()?))
    };
    let time = one("time", "ms", &TIMES.map(|time| time.0), |p| {
        p.chip.load().cycles.map(|c| p.ms(c)).into()
    });
    if sweep.config.fpga.is_some() {
        return Ok(vec![time?]);
    }
    [
        time,
        one("energy", "mJ", &PARTS, |point| point.mj(&point.chip.load()).into()),
        one("area", "mm²", &PARTS, |point| point.chip.area_mm2.into()),
    ]
    .into_iter()
    .collect()
}

/// Latency against lanes and PEs, with the chosen point's other flags; none if they did not vary.
/// A design that misses the chosen clock has the fastest that it meets.
pub fn plane(sweep: &Sweep, outcome: &ScheduleSweep) -> Result<Option<NamedSvg>> {
    let rest = |point: &Point| {
        let mut spec = point.chip.design.spec();
        spec.pes = None;
        spec.lanes = None;
        // By default they follow those two.
        spec.segments = None;
        spec
    };
    let chosen = &sweep.points[outcome.chosen];
    let schedule = outcome.method.schedule;
    let size = |point: &Point| axis::values(point.design(), [Flag::Pes, Flag::Lanes]);
    let xy = |point: &Point| (size(point)[1] as f64, point.latency_ms);
    let as_chosen = rest(chosen);
    let alike = sweep.points[outcome.ids.clone()]
        .iter()
        .filter(|point| rest(point) == as_chosen && point.clock_mhz <= chosen.clock_mhz);
    // The points are in order of latency, and the sort keeps that for each size.
    let fastest = alike.sorted_by_key(|point| size(point)).dedup_by(|a, b| size(a) == size(b));
    let lines = fastest.into_group_map_by(|point| size(point)[0]);
    if lines.values().all(|line| line.len() < 2) {
        return Ok(None);
    }
    let title = format!(
        "{}, {schedule}: other flags as chosen, at up to {} MHz",
        sweep.subject(),
        chosen.clock_mhz
    );
    let mut plot = Plot::new(&title, PlotAxis::log("Lanes in a PE"), PlotAxis::log("Latency (ms)"));
    let counts = lines.keys().sorted().collect_vec();
    let [own, _] = &size(chosen);
    let spread = (0..SAMPLES - 1).map(|step| counts[step * (counts.len() - 1) / (SAMPLES - 2)]);
    let shown = spread.chain([own]).sorted().dedup();
    for (index, pes) in shown.enumerate() {
        let label = format!("{pes} PE{}", if *pes == 1 { "" } else { "s" });
        plot.series(&label, Style::Front, index, lines[pes].iter().map(|point| xy(point)));
    }
    plot.mark("chosen", 7, xy(chosen));
    Ok(Some((format!("lanes-{schedule}.svg"), plot.svg()?)))
}

/// A kernel's front of latency against power, or against each resource that it takes, over all its
/// points by initiation interval.
pub fn kernel(config: &Config, points: &[KernelPoint]) -> Result<Vec<NamedSvg>> {
    let Some(first) = points.first() else { return Ok(Vec::new()) };
    let kernel = first.design.kernel();
    let title = format!("Kernel {kernel} {}, n = {}", config.fabric(), first.design.flag(Flag::N));
    let one = |name: String, label: &str, cost: &dyn Fn(&KernelPoint) -> f64| {
        let y = cost_axis(label, points.iter().map(cost));
        let mut plot =
            Plot::new(&title, PlotAxis::log("Time for a polynomial, back to back (µs)"), y);
        let xy = |point: &KernelPoint| (point.latency_us, cost(point));
        let by_ii = points.iter().into_group_map_by(|point| point.design.flag(Flag::Ii));
        for (ii, points) in by_ii.into_iter().sorted_by_key(|(ii, _)| *ii) {
            plot.series(
                &format!("II = {ii}"),
                Style::Dots,
                ii.ilog2() as usize,
                points.into_iter().map(xy),
            );
        }
        let front = front::curve(points.iter().map(xy)).into_iter().map(|index| xy(&points[index]));
        plot.series("Pareto front", Style::Front, 3, front);
        Ok((name, plot.svg()?))
    };
    if config.fpga.is_none() {
        return Ok(vec![one(format!("kernel-{kernel}.svg"), "Power (mW)", &|point| {
            point.power_w * 1e3
        })?]);
    }
    let is_taken =
        |(figure, _): &(usize, _)| points.iter().any(|point| point.quantities()[*figure] > 0.0);
    let of = |(figure, Quantity { stem, label, .. }): (usize, &Quantity)| {
        one(format!("kernel-{kernel}-{stem}.svg"), label, &|point| point.quantities()[figure])
    };
    (1..).zip(config.quantities()).filter(is_taken).map(of).collect()
}

pub fn all(sweep: &Sweep, kernels: &[Vec<KernelPoint>]) -> Result<Vec<NamedSvg>> {
    let mut figures = fronts(sweep)?;
    for outcome in &sweep.outcomes {
        figures.extend(breakdowns(sweep, outcome)?);
        figures.extend(plane(sweep, outcome)?);
    }
    for points in kernels {
        figures.extend(kernel(&sweep.config, points)?);
    }
    Ok(figures)
}
