//! The search for a plan in coefficients.
//!
//! Its packings differ little in multiplications, and much in bytes on the client's link. So the cost
//! is the product of the two: a percent of one is worth a percent of the other.

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Layer, Packing, Params, ntt_prime};
use cheetah_io::Failed;
use itertools::Itertools;

use super::choice::{Bid, with_fewest_bytes};
use super::ranges::{LEAST_GROWTH_BASE, misfit, packings, widest, widths};
use super::{Alternative, Choice, TuneSettings, expect_seeded};

/// The search at one degree.
struct Degree<'a> {
    settings: &'a TuneSettings,
    widest: Params,
    /// The largest of each width, narrowest first.
    primes: Vec<u64>,
}

impl<'a> Degree<'a> {
    fn new(widest: Params, settings: &'a TuneSettings) -> Self {
        let primes = (2..=widest.digit_bits).filter_map(|bits| ntt_prime(bits, widest.n).ok());
        Self { settings, widest, primes: primes.collect() }
    }

    /// The best that `packing` offers, unless that surely costs `bound` or more. `closest` keeps the
    /// best margin that was seen.
    fn offer(&self, packing: Packing, bound: f64, closest: &mut Option<f64>) -> Option<Bid> {
        let Self { settings, widest, primes } = self;
        // A window costs as much as the whole layer, so only the fewest that fit can win.
        for window_bits in widths(widest.window_bits) {
            let at = |q: u64| {
                let params = Params { q, window_bits, digit_bits: q.ilog2() + 1, ..*widest };
                Choice::new(packing, params, usize::MAX, &settings.noise)
            };
            let margin = at(widest.q).budget.safe_bits;
            *closest = Some(closest.map_or(margin, |closest| closest.max(margin)));
            let safe = &primes[primes.partition_point(|&q| at(q).budget.safe_bits < 0.0)..];
            if safe.first().is_some_and(|&q| least_cost(&at(q)) >= bound) {
                return None;
            }
            if let Some(offer) = with_fewest_bytes(safe.iter().map(|&q| at(q)), &settings.noise) {
                return Some(offer);
            }
        }
        None
    }
}

fn no_fit(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
    closest: Option<f64>,
) -> Failed {
    Failed(misfit(layer, schedule, settings, closest))
}

/// The choice with the least cost, among those whose reply is safe.
pub(super) fn cheapest(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Choice> {
    let mut best = None::<Bid>;
    let mut closest = None;
    let degrees = settings.degrees().into_iter().sorted();
    for widest in degrees.filter_map(|n| widest(layer, schedule, settings, n)) {
        let degree = Degree::new(widest, settings);
        for packing in packings(layer, schedule, settings, widest.n, 0)? {
            let least = best.map_or(f64::INFINITY, |best| best.cost);
            best = degree
                .offer(packing, least, &mut closest)
                .filter(|offer| offer.cost < least)
                .or(best);
        }
    }
    Ok(best.ok_or_else(|| no_fit(layer, schedule, settings, closest))?.choice)
}

/// Each packing that a server of degree `settings.max_n` can take, with its best q; at least one.
pub(super) fn alternatives(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Vec<Alternative>> {
    let n = settings.max_n;
    let refuse = |why: String| Err(Failed(why).into());
    expect_seeded(&settings.noise)?;
    let Some(widest) = widest(layer, schedule, settings, n) else {
        let bits = settings.q_bits(n);
        return refuse(format!(
            "t and q do not fit in the {bits} bits that n = {n} allows; raise n or q_bits"
        ));
    };
    let degree = Degree::new(widest, settings);
    let mut closest = None;
    let all = packings(layer, schedule, settings, n, LEAST_GROWTH_BASE)?;
    let shift_inputs = all.into_iter().filter(|packing| packing.shape(1).output_rotations == 1);
    let offers =
        shift_inputs.filter_map(|packing| degree.offer(packing, f64::INFINITY, &mut closest));
    let found = offers
        .map(|offer| Alternative::served(offer.choice, offer.messages, settings.noise))
        .collect_vec();
    if found.is_empty() {
        Err(no_fit(layer, schedule, settings, closest).into())
    } else {
        Ok(found)
    }
}

/// A bound on the cost, at this q or a wider one. A word of a reply is wider than t.
fn least_cost(choice: &Choice) -> f64 {
    let Choice { shape, params, .. } = choice;
    let bits = shape.inputs as f64 * (params.q as f64).log2()
        + shape.outputs as f64 * (params.t as f64).log2();
    shape.blocks as f64 * shape.n as f64 * bits / 8.0 * choice.work().int_mults()
}
