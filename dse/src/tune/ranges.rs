//! The parameters and packings that any search may try.

use std::iter::successors;

use cheetah_bfv::{AnySchedule, Layer, OnInputs, Packing, Params, ntt_prime};
use itertools::Itertools;

use super::settings::{DEGREES, TuneSettings};

/// On a chip, a small layer may grow as if it had this many ciphertexts: a dense layer with one
/// output would keep one PE busy.
pub const LEAST_GROWTH_BASE: u64 = 32;

/// The narrowest width for each possible number of pieces of `bits` bits, fewest pieces first.
pub fn widths(bits: u32) -> impl Iterator<Item = u32> + Clone {
    (1..=bits).map(move |pieces| bits.div_ceil(pieces)).dedup()
}

/// The parameters at degree `n` with the widest q and no decomposition.
pub fn widest(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
    n: usize,
) -> Option<Params> {
    let (plain, most) = (settings.plain(layer), settings.q_bits(n));
    let (q, t) = if schedule.facts().in_coefficients {
        (1 << most, plain.power_of_two().filter(|t| t.ilog2() < most)?)
    } else {
        (
            settings
                .fixed_q
                .or_else(|| (2..=most).rev().find_map(|bits| ntt_prime(bits, n).ok()))?,
            plain.modulus(n)?,
        )
    };
    Some(Params { n, q, t, window_bits: t.ilog2() + 1, digit_bits: q.ilog2() + 1 })
}

/// The same at each degree that has them, those with the widest q first.
pub fn each_degree(layer: &Layer, schedule: AnySchedule, settings: &TuneSettings) -> Vec<Params> {
    settings.degrees().into_iter().filter_map(|n| widest(layer, schedule, settings, n)).collect()
}

/// `widest` with `digits` digits and the narrowest q that leaves a `margin` of zero or more.
pub fn narrowest(widest: Params, digits: u32, margin: impl Fn(&Params) -> f64) -> Option<Params> {
    let with = |bits: u32| {
        let params = Params {
            q: ntt_prime(bits, widest.n).ok()?,
            digit_bits: bits.div_ceil(digits),
            ..widest
        };
        (margin(&params) >= 0.0).then_some(params)
    };
    (2..=widest.q_bits()).rev().map_while(with).last()
}

/// The packings at degree `n` that keep within the limit on the client's traffic, the plain one first.
pub fn packings(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
    n: usize,
    least_growth_base: u64,
) -> anyhow::Result<Vec<Packing>> {
    let mut packings = Packing::all(layer, schedule, n)?;
    if schedule.facts().in_coefficients {
        return Ok(packings
            .into_iter()
            .map(|packing| packing.with_weight_bits(settings.noise.weight_bits))
            .collect());
    }
    let plain = packings.first().map_or(0, |packing| packing.shape(1).exchanged());
    let extra = (settings.max_growth - 1.0).max(0.0) * plain.max(least_growth_base) as f64;
    packings.retain(|packing| packing.shape(1).exchanged() as f64 <= plain as f64 + extra);
    packings.retain(|packing| settings.periodic_weights || packing.shape(1).weight_words == n);
    Ok(packings)
}

/// For a layer that is too noisy in all of [`packings`]: those with their sums split, once or more.
///
/// Such a layer needs many windows, so the limit on its traffic counts the inputs of all windows.
pub fn split_packings(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
    widest: &Params,
) -> anyhow::Result<Vec<Packing>> {
    if schedule.facts().on_inputs != OnInputs::All {
        return Ok(Vec::new());
    }
    let whole = packings(layer, schedule, settings, widest.n, 0)?;
    let traffic = |packing: &Packing| packing.shape(widest.window_bits as usize).exchanged() as f64;
    let most = settings.max_growth * whole.first().map_or(0.0, traffic);
    let splits = |packing: &Packing| successors(packing.split_sums(), Packing::split_sums);
    Ok(whole.iter().flat_map(splits).filter(|split| traffic(split) <= most).collect())
}

/// Says why nothing fits, given the best margin that was seen.
pub fn misfit(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
    closest: Option<f64>,
) -> String {
    let Some(&n) = settings.degrees().first() else {
        let narrower = if settings.fixed_q.is_some() { ", or fix a narrower q" } else { "" };
        return format!(
            "no degree up to {} is secure; raise the largest n{narrower}",
            settings.max_n
        );
    };
    if widest(layer, schedule, settings, n).is_none() {
        return format!(
            "no t and q fit in {} bits at n = {n}; narrow the plaintext or widen q",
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
        (-10.0 * closest).ceil() / 10.0,
        settings.q_bits(n)
    )
}
