//! The search for a plan in coefficients.
//!
//! Its layouts differ little in multiplications, and much in bytes on the client's link. So the cost
//! is the product of the two: a percent of one is worth a percent of the other.

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Layer, Params, ntt_prime};
use cheetah_io::Failed;
use itertools::Itertools;

use super::search::{layouts, misfit, widest, widths};
use super::{Choice, Settings};

/// The choice with the least cost, among those whose reply is safe.
pub(super) fn cheapest(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
) -> Result<Choice> {
    let mut best = None::<(f64, Choice)>;
    let mut closest = None::<f64>;
    let degrees = settings.degrees().into_iter().sorted();
    for widest in degrees.filter_map(|n| widest(layer, schedule, settings, n)) {
        let primes = (2..=widest.digit_bits).filter_map(|bits| ntt_prime(bits, widest.n).ok());
        let primes = primes.collect_vec();
        for layout in layouts(layer, schedule, settings, widest.n, 0)? {
            // A window costs as much as the whole layer, so only the fewest that fit can win.
            for window_bits in widths(widest.window_bits) {
                let at = |q: u64| {
                    let params = Params { q, window_bits, digit_bits: q.ilog2() + 1, ..widest };
                    Choice::new(layout, params, schedule.chunk(), &settings.noise)
                };
                let margin = at(widest.q).budget.safe_bits;
                closest = Some(closest.map_or(margin, |closest| closest.max(margin)));
                let safe = &primes[primes.partition_point(|&q| at(q).budget.safe_bits < 0.0)..];
                let least = best.map_or(f64::INFINITY, |(cost, _)| cost);
                if safe.first().is_some_and(|&q| least_cost(&at(q)) >= least) {
                    break;
                }
                if let Some(offer) = with_fewest_bytes(safe.iter().map(|&q| at(q)), settings) {
                    best = if offer.0 < least { Some(offer) } else { best };
                    break;
                }
            }
        }
    }
    // With a margin above zero, only the reply did not fit.
    let misfit = || Failed(misfit(layer, schedule, settings, closest.map(|bits| bits.min(-0.1))));
    Ok(best.ok_or_else(misfit)?.1)
}

/// A bound on the cost, at this q or a wider one. A word of a reply is wider than t.
fn least_cost(choice: &Choice) -> f64 {
    let Choice { shape, params, .. } = choice;
    let bits = shape.inputs as f64 * (params.q as f64).log2()
        + shape.outputs as f64 * (params.t as f64).log2();
    shape.blocks as f64 * shape.n as f64 * bits / 8.0 * choice.work().int_mults()
}

/// The best of `choices`, whose q widens, and its cost. A wider q lengthens the request, but leaves
/// room to shorten the reply.
fn with_fewest_bytes(
    choices: impl Iterator<Item = Choice>,
    settings: &Settings,
) -> Option<(f64, Choice)> {
    let mut best = None::<(f64, Choice)>;
    for choice in choices {
        let Choice { layout, params, chunk, .. } = &choice;
        let Some(messages) = settings.noise.messages(layout, params, *chunk) else { continue };
        let cost = messages.bytes() as f64 * choice.work().int_mults();
        if best.is_some_and(|(least, _)| cost >= least) {
            break;
        }
        best = Some((cost, choice));
    }
    best
}
