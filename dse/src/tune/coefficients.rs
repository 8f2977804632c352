//! The search for a plan in coefficients.
//!
//! Its work hardly depends on its parameters, so it goes by bytes. A wider q lengthens each request
//! but shortens the hint. The cost is their product: a percent of one is worth a percent of the other.

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Layer, Messages, Packing, Params};
use cheetah_io::Failed;
use itertools::Itertools;

use super::ranges::{misfit, packings, widest};
use super::{Alternative, Choice, TuneSettings, expect_seeded};

fn cost(messages: &Messages) -> f64 {
    messages.request_bytes as f64 * messages.hint_bytes as f64
}

/// `packing` at its best q up to the `widest`, if any is safe. `closest` keeps the best margin seen.
fn offer(
    packing: Packing,
    widest: Params,
    settings: &TuneSettings,
    closest: &mut Option<f64>,
) -> Option<(Choice, Messages)> {
    let at = |bits: u32| {
        Choice::new(
            packing,
            Params { q: 1 << bits, digit_bits: bits + 1, ..widest },
            1,
            &settings.noise,
        )
    };
    let margin = at(widest.q.ilog2()).budget.safe_bits;
    *closest = Some(closest.map_or(margin, |closest| closest.max(margin)));
    let safe = (widest.t.ilog2()..=widest.q.ilog2())
        .map(at)
        .filter(|choice| choice.budget.safe_bits >= 0.0);
    // Beyond these, the hint gets no shorter.
    let offers =
        safe.take(3).filter_map(|choice| Some((choice, choice.messages(&settings.noise).ok()?)));
    offers.min_by(|a, b| cost(&a.1).total_cmp(&cost(&b.1)))
}

/// The packing with the shortest request, at the least degree that has a safe one.
pub(super) fn cheapest(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Choice> {
    expect_seeded(&settings.noise)?;
    let mut closest = None;
    for widest in
        settings.degrees().into_iter().sorted().filter_map(|n| widest(layer, schedule, settings, n))
    {
        let first = packings(layer, schedule, settings, widest.n, 0)?.first().copied();
        if let Some((choice, _)) =
            first.and_then(|packing| offer(packing, widest, settings, &mut closest))
        {
            return Ok(choice);
        }
    }
    Err(Failed(misfit(layer, schedule, settings, closest)).into())
}

/// Each packing at the degree `settings.max_n`, the shortest request first; at least one.
pub(super) fn alternatives(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Vec<Alternative>> {
    let n = settings.max_n;
    expect_seeded(&settings.noise)?;
    let widest = widest(layer, schedule, settings, n).ok_or_else(|| {
        let bits = settings.q_bits(n);
        Failed(format!(
            "t and q do not fit in the {bits} bits that n = {n} allows; raise n or q_bits"
        ))
    })?;
    let mut closest = None;
    let all = packings(layer, schedule, settings, n, 0)?.into_iter();
    let offers = all.filter_map(|packing| offer(packing, widest, settings, &mut closest));
    let found = offers
        .map(|(choice, messages)| Alternative::served(choice, messages, settings.noise))
        .collect_vec();
    if found.is_empty() {
        Err(Failed(misfit(layer, schedule, settings, closest)).into())
    } else {
        Ok(found)
    }
}
