//! How each schedule's choice fares with another link or another memory.

use anyhow::Result;
use itertools::{Itertools, izip};
use serde_json::{Map, Value, json};

use super::figures::color;
use crate::number::short;
use crate::plot::{NamedSvg, Plot, PlotAxis, Style};
use crate::sweep::{Condition, Sensitivity, Sweep, WhatIf};
use crate::table::{Cells, cells};

/// The rows of sensitivity.csv.
pub fn rows(sweep: &Sweep, all: &[Sensitivity]) -> Vec<Map<String, Value>> {
    let mut rows = Vec::new();
    for Sensitivity { condition, values, points } in all {
        for (outcome, points) in izip!(&sweep.outcomes, points) {
            for (value, WhatIf { point, with_between_ms }) in izip!(values, points) {
                let of_cells = |figure: f64| sweep.config.fpga.is_none().then_some(figure);
                let row = json!({
                    "key": condition.key(),
                    "value": value,
                    "schedule": outcome.method.schedule,
                    "point": outcome.chosen,
                    "latency_ms": point.latency_ms,
                    "end_to_end_ms": point.end_to_end_ms,
                    "with_between_ms": with_between_ms,
                    "energy_mj": of_cells(point.energy_mj),
                    "power_w": of_cells(point.power_w),
                });
                rows.extend(row.as_object().cloned());
            }
        }
    }
    rows
}

/// The time that a `condition` changes. A link also changes that with the steps between the layers.
fn times(condition: Condition, what_if: &WhatIf) -> (f64, Option<f64>) {
    match condition {
        Condition::Memory => (what_if.point.latency_ms, None),
        Condition::LinkRate | Condition::RoundTrip => {
            (what_if.point.end_to_end_ms, what_if.with_between_ms)
        }
    }
}

/// A caption, and a line for each value with the times of each schedule.
pub fn table(
    sweep: &Sweep,
    Sensitivity { condition, values, points }: &Sensitivity,
) -> (&'static str, Vec<Cells>) {
    let caption = match condition {
        Condition::Memory => "The chip's ms:",
        _ if points[0][0].with_between_ms.is_none() => "The layers' ms:",
        _ => "The layers' ms, and in brackets those with the link's time between the layers:",
    };
    let row = |(index, value): (usize, &f64)| {
        let times = izip!(&sweep.outcomes, points).map(|(outcome, points)| {
            let (own, whole) = times(*condition, &points[index]);
            let whole = whole.map_or(String::new(), |ms| format!(" ({})", short(ms)));
            (outcome.method.schedule.name(), format!("{}{whole}", short(own)))
        });
        [cells![condition.key() => value], times.collect()].concat()
    };
    (caption, values.iter().enumerate().map(row).collect())
}

pub fn plot(
    sweep: &Sweep,
    Sensitivity { condition, values, points }: &Sensitivity,
) -> Result<NamedSvg> {
    let [_, stem, label] = condition.names();
    let axis = if values[0] > 0.0 { PlotAxis::log } else { PlotAxis::linear };
    let y = if *condition == Condition::Memory {
        "Time on the chip (ms)"
    } else {
        "Time on the chip and the link (ms)"
    };
    let title = format!("{}: the same chips, by {}", sweep.subject(), stem.replace('-', " "));
    let mut plot = Plot::new(&title, axis(label), axis(y));
    for (outcome, points) in izip!(&sweep.outcomes, points) {
        let schedule = outcome.method.schedule;
        let (own, whole): (Vec<_>, Vec<_>) = points.iter().map(|it| times(*condition, it)).unzip();
        plot.series(
            schedule.name(),
            Style::Front,
            color(schedule),
            values.iter().copied().zip(own),
        );
        let whole =
            izip!(values, whole).filter_map(|(&value, ms)| Some((value, ms?))).collect_vec();
        if !whole.is_empty() {
            plot.series(
                &format!("{schedule}, with the steps between"),
                Style::Dashes,
                color(schedule),
                whole,
            );
        }
    }
    Ok((format!("sensitivity-{stem}.svg"), plot.svg()?))
}
