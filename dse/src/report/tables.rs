//! The tables that a sweep's report opens with.

use cheetah_hdl::Flag;
use cheetah_network::Network;
use itertools::izip;

use super::paper::paper;
use super::summary::load_json;
use crate::number::short;
use crate::sweep::{Between, Load, Point, ScheduleSweep, Sweep};
use crate::table::{Cells, cells};

/// The name of a schedule, with a mark if the sweep chose its point over those of the others.
fn row_name(sweep: &Sweep, outcome: &ScheduleSweep) -> String {
    let is_chosen = outcome.chosen == sweep.chosen && sweep.outcomes.len() > 1;
    format!("{}{}", outcome.method.schedule, if is_chosen { " (chosen)" } else { "" })
}

/// Its megabytes and its rounds.
fn between(between: Option<Between>) -> [String; 2] {
    between.map_or(["–"; 2].map(String::from), |it| [short(it.mbytes), it.rounds.to_string()])
}

/// `row`, and then the `energies`, which an FPGA lacks.
fn with_energy(sweep: &Sweep, row: Cells, energies: Cells) -> Cells {
    if sweep.config.fpga.is_some() { row } else { [row, energies].concat() }
}

/// What an inference costs in all, at each schedule's choice.
fn totals(sweep: &Sweep) -> Vec<Cells> {
    let row = |outcome: &ScheduleSweep| {
        let point = &sweep.points[outcome.chosen];
        let [mbytes, rounds] = between(outcome.all_between());
        let energies = cells![
            "chip mJ" => short(point.energy_mj),
            "off-chip mJ" => short(point.chip.load().off_chip_mj(&sweep.costs.technology)),
        ];
        let rest = cells![
            "schedule" => row_name(sweep, outcome),
            "layers' ms" => short(point.end_to_end_ms),
            "layers' MB" => short(point.client_mbytes),
            "between MB" => mbytes,
            "rounds" => rounds,
            "keys MB, once" => short(point.key_mbytes),
            "hint MB, once" => short(point.hint_mbytes),
            "chip ms" => short(point.latency_ms),
        ];
        with_energy(sweep, rest, energies)
    };
    sweep.outcomes.iter().map(row).collect()
}

/// The chip of each schedule's choice, beside the paper's.
fn comparison(sweep: &Sweep) -> Vec<Cells> {
    let header = match sweep.config.fpga {
        None => {
            "schedule,point,PEs,lanes,MACs,words,unroll,II,MHz,ms,W,peak W,mm²,split mm²,core mm²,GB/s"
        }
        Some(_) => {
            "schedule,point,PEs,lanes,MACs,words,unroll,II,assumed MHz,ms,LUTs,FFs,DSPs,block RAMs,GB/s"
        }
    };
    let row = |outcome: &ScheduleSweep| {
        let point @ Point { chip, .. } = &sweep.points[outcome.chosen];
        let flags = [Flag::Pes, Flag::Lanes, Flag::Macs, Flag::StreamWords, Flag::Unroll, Flag::Ii];
        let mut row = vec![row_name(sweep, outcome), outcome.chosen.to_string()];
        let shown = |flag: Flag| match chip.design.kernel().takes(flag) {
            true => flag.show(chip.design.flag(flag)),
            false => "–".into(),
        };
        row.extend(flags.map(shown));
        row.push(point.clock_mhz.to_string());
        row.push(short(point.latency_ms));
        if let Some(taken) = point.resources() {
            row.extend(taken.figures().map(|count| count.to_string()));
        } else {
            let areas =
                [chip.split_area_mm2(sweep.config.node), chip.core_mm2(&sweep.costs.technology)];
            row.extend([point.power_w, point.peak_power_w, point.area_mm2].map(short));
            row.extend(areas.map(|area| area.map_or("–".into(), short)));
        }
        row.push(short(point.io_gbytes_per_s));
        row
    };
    let paper = paper(sweep).map(|figures| {
        let chip = ["the paper", "–", "8", "512", "1", "–", "–", "–", "400"].map(String::from);
        let unknown = ["–"; 3].map(String::from);
        let [ms, power, area] = figures.map(short);
        chip.into_iter().chain([ms, power, "–".into(), area]).chain(unknown).collect()
    });
    let rows = sweep.outcomes.iter().map(row).chain(paper);
    rows.map(|row| header.split(',').zip(row).collect()).collect()
}

/// What each network takes on the chosen point.
fn by_network(sweep: &Sweep) -> Vec<Cells> {
    let point = sweep.chosen();
    let row = |(network, load, steps): (&Network, &Load, &Option<Between>)| {
        let [mbytes, rounds] = between(*steps);
        let figures = load_json(sweep, point, load);
        let figure = |key: &str| {
            short(figures.get(key).and_then(|figure| figure.as_f64()).unwrap_or_default())
        };
        let rest = cells![
            "model" => network.name,
            "layers' ms" => figure("end_to_end_ms"),
            "layers' MB" => figure("client_mbytes"),
            "between MB" => mbytes,
            "rounds" => rounds,
            "hint MB" => figure("hint_mbytes"),
            "chip ms" => figure("latency_ms"),
            "GB/s" => figure("io_gbytes_per_s"),
        ];
        let energies = cells!["W" => figure("power_w"), "mJ" => figure("energy_mj"), "off-chip mJ" => figure("off_chip_mj")];
        with_energy(sweep, rest, energies)
    };
    izip!(&sweep.networks, &point.chip.loads, &sweep.chosen_outcome().between).map(row).collect()
}

pub fn all(sweep: &Sweep) -> impl Iterator<Item = Vec<Cells>> {
    let several = (sweep.networks.len() > 1).then(|| by_network(sweep));
    [totals(sweep), comparison(sweep)].into_iter().chain(several)
}
