//! Tunes one layer, in slots or in coefficients as its schedule has it.

use anyhow::{Context, Result};
use cheetah_bfv::{AnySchedule, Layer};

use super::prices::Prices;
use super::ranges::LEAST_GROWTH_BASE;
use super::slots::{self, Aim};
use super::work::Sharing;
use super::{Alternative, Choice, TuneSettings, coefficients};

/// The few alternatives among which a chip should choose; at least one.
///
/// Each is the cheapest of its degree at some prices of rotating, traffic and idle units. The prices
/// cannot choose the degree: a smaller one needs more digits, which may cost a chip a whole pass.
/// In coefficients, they are all that a server of the largest degree can take.
pub fn alternatives(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Vec<Alternative>> {
    if schedule.facts().in_coefficients {
        return coefficients::alternatives(layer, schedule, settings);
    }
    let prices = &Prices::of_chips(settings.spares_link);
    let aim = Aim {
        sharing: Sharing::Shared,
        prices,
        least_growth_base: LEAST_GROWTH_BASE,
        each_degree: true,
    };
    slots::cheapest(layer, schedule, settings, aim)
}

/// The choice with the fewest integer multiplications, at the schedule's own chunk size.
/// In coefficients, it has the fewest bytes.
pub fn best(layer: &Layer, schedule: AnySchedule, settings: &TuneSettings) -> Result<Choice> {
    best_with(Sharing::Shared, layer, schedule, settings)
}

pub(super) fn best_with(
    sharing: Sharing,
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Choice> {
    if schedule.facts().in_coefficients {
        return coefficients::cheapest(layer, schedule, settings);
    }
    let aim =
        Aim { sharing, prices: &[Prices::INT_MULTS], least_growth_base: 0, each_degree: false };
    let found = slots::cheapest(layer, schedule, settings, aim)?;
    found
        .iter()
        .find_map(|found| found.choose(schedule.chunk()))
        .context("the cheapest plan is not safe")
}
