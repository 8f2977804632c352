//! The search over degrees, packings, windows and digits.

use cheetah_bfv::{AnySchedule, Layer, Packing, Params, ntt_prime};
use cheetah_io::Failed;
use itertools::{Itertools, izip};

use super::prices::{Prices, Pricing};
use super::settings::DEGREES;
use super::work::Sharing;
use super::{Alternative, IntMults, Settings};

/// What a search is for.
pub(super) struct Aim<'a> {
    pub sharing: Sharing,
    pub prices: &'a [Prices],
    /// A layer may grow as if it had at least this many ciphertexts.
    pub least_growth_base: u64,
    /// Whether each degree has its own winners.
    pub each_degree: bool,
}

/// The narrowest width for each possible number of pieces of `bits` bits, fewest pieces first.
pub(super) fn widths(bits: u32) -> impl Iterator<Item = u32> + Clone {
    (1..=bits).map(move |pieces| bits.div_ceil(pieces)).dedup()
}

/// The parameters at degree `n` with the widest q and no decomposition.
pub(super) fn widest(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
    n: usize,
) -> Option<Params> {
    let q = (2..=settings.q_bits(n)).rev().find_map(|bits| ntt_prime(bits, n).ok())?;
    let plain = settings.plain(layer);
    let t = if schedule.facts().in_coefficients { plain.power_of_two() } else { plain.modulus(n) }?;
    Some(Params { n, q, t, window_bits: t.ilog2() + 1, digit_bits: q.ilog2() + 1 })
}

/// `widest` with `digits` digits and the narrowest q that leaves a `margin` of zero or more.
pub(super) fn narrowest(
    widest: Params,
    digits: u32,
    margin: impl Fn(&Params) -> f64,
) -> Option<Params> {
    let with = |bits: u32| {
        let params = Params {
            q: ntt_prime(bits, widest.n).ok()?,
            digit_bits: bits.div_ceil(digits),
            ..widest
        };
        (margin(&params) >= 0.0).then_some(params)
    };
    (2..=widest.q.ilog2() + 1).rev().map_while(with).last()
}

/// The packings at degree `n` that keep within the limit on the client's traffic, the plain one first.
pub(super) fn packings(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
    n: usize,
    least_growth_base: u64,
) -> anyhow::Result<Vec<Packing>> {
    let mut packings = Packing::all(layer, schedule, n)?;
    let plain = packings.first().map_or(0, |packing| packing.shape(1).exchanged());
    let extra = (settings.max_growth - 1.0).max(0.0) * plain.max(least_growth_base) as f64;
    packings.retain(|packing| packing.shape(1).exchanged() as f64 <= plain as f64 + extra);
    packings.retain(|packing| settings.periodic_weights || packing.shape(1).weight_words == n);
    Ok(packings)
}

/// The cheapest safe alternative at each of the goal's prices, each listed once.
pub(super) fn cheapest(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
    Aim { sharing, prices, least_growth_base, each_degree }: Aim,
) -> anyhow::Result<Vec<Alternative>> {
    let chunk = schedule.chunk();
    let mut costs = vec![f64::INFINITY; prices.len()];
    let mut winners = vec![None; prices.len()];
    let mut kept = Vec::new();
    let mut closest = None::<f64>;
    for widest in
        settings.degrees().into_iter().filter_map(|n| widest(layer, schedule, settings, n))
    {
        if each_degree {
            kept.extend(winners.iter_mut().filter_map(Option::take));
            costs.fill(f64::INFINITY);
        }
        let [window_widths, digit_widths] =
            [widest.window_bits, widest.digit_bits].map(|bits| widths(bits).collect_vec());
        for packing in packings(layer, schedule, settings, widest.n, least_growth_base)? {
            'windows: for &window_bits in &window_widths {
                let shape = packing.shape(widest.window_bits.div_ceil(window_bits) as usize);
                let digit_widths =
                    if shape.keys() == 0 { &digit_widths[..1] } else { &digit_widths[1..] };
                for (tried, &digit_bits) in digit_widths.iter().enumerate() {
                    let params = Params { window_bits, digit_bits, ..widest };
                    let work = IntMults::with(sharing, &shape, params.digits(), chunk);
                    // More digits or more windows only cost more.
                    let pricing = Pricing::of(&shape, &work);
                    let offers = || prices.iter().map(|prices| pricing.at(prices));
                    if offers().zip(&costs).all(|(offer, &cost)| offer >= cost) {
                        if tried == 0 { break 'windows } else { break }
                    }
                    let margin = settings.noise.budget(&packing, &params, chunk).safe_bits;
                    closest = Some(closest.map_or(margin, |closest| closest.max(margin)));
                    if margin >= 0.0 {
                        for (offer, cost, winner) in izip!(offers(), &mut costs, &mut winners) {
                            if offer < *cost {
                                *cost = offer;
                                *winner = Some((packing, params));
                            }
                        }
                        break;
                    }
                }
            }
        }
    }
    let winners = kept.into_iter().chain(winners.into_iter().flatten()).unique();
    let found = winners
        .map(|(packing, params)| Alternative::new(packing, params, schedule, settings.noise))
        .collect_vec();
    if found.is_empty() {
        Err(Failed(misfit(layer, schedule, settings, closest)).into())
    } else {
        Ok(found)
    }
}

/// Says why nothing fits, given the best margin that was seen.
pub(super) fn misfit(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
    closest: Option<f64>,
) -> String {
    let Some(&n) = settings.degrees().first() else {
        return format!("no degree up to {} is secure; raise the largest n", settings.max_n);
    };
    if widest(layer, schedule, settings, n).is_none() {
        return format!(
            "no primes t and q fit in {} bits at n = {n}; narrow the plaintext or widen q",
            settings.q_bits(n)
        );
    }
    let Some(closest) = closest else {
        let n = settings.degrees().into_iter().fold(n, usize::max);
        let larger = if DEGREES.last() == Some(&n) { "" } else { "raise the largest n, or " };
        let places = if schedule.facts().in_coefficients {
            "a polynomial has coefficients"
        } else {
            "a row has slots"
        };
        return format!(
            "its filter has more taps than {places} at n = {n}; {larger}split the filter"
        );
    };
    format!(
        "no parameters fit: {:.1} bits of noise budget are missing with a {}-bit q; \
         widen q or narrow t",
        -closest,
        settings.q_bits(n)
    )
}
