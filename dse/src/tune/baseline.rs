//! Gazelle as a baseline: Sched-IA with one set of parameters for a whole network.

use anyhow::Result;
use cheetah_bfv::{AnySchedule, NoiseModel, Params};
use cheetah_io::Failed;
use cheetah_network::Network;
use itertools::{Itertools, iproduct};

use super::counting::cheapest_safe;
use super::{Candidate, Counting, PAPER_PLAIN_BITS, Plain, TuneSettings, each_layer};

/// The parameters of Gazelle's released code. A 60-bit q at n = 2048 is below 128-bit security.
const RELEASED: Params =
    Params { n: 2048, q: 1_152_921_504_499_937_281, t: 557_057, window_bits: 10, digit_bits: 9 };
const SIGMA: f64 = 4.0;

/// Each layer under Gazelle's n, q, t and σ, in its cheapest packing.
///
/// Windows and digits are the cheapest, no wider than the released ones, that are safe in every
/// layer. If a layer asks for a t of more than 20 bits, all layers get it.
pub fn gazelle(
    network: &Network,
    counting: Counting,
    settings: &TuneSettings,
) -> Result<Vec<Candidate>> {
    gazelle_within(network, counting, settings, [RELEASED.window_bits, RELEASED.digit_bits])
}

/// [`gazelle`], with windows and digits no wider than `widest`.
pub fn gazelle_within(
    network: &Network,
    counting: Counting,
    settings: &TuneSettings,
    widest: [u32; 2],
) -> Result<Vec<Candidate>> {
    let settings = TuneSettings {
        noise: NoiseModel {
            error_variance: SIGMA * SIGMA,
            decrypts_outputs: true,
            ..settings.noise
        },
        ..*settings
    };
    let asked =
        network.layers.iter().map(|layer| settings.for_layer(layer).plain(&layer.shape)).unique();
    let wider = asked.filter(|plain| !matches!(plain, Plain::Bits(..=PAPER_PLAIN_BITS)));
    let t = wider
        .map(|plain| plain.modulus(RELEASED.n).unwrap_or(RELEASED.q))
        .fold(RELEASED.t, u64::max);
    let sets = iproduct!((1..=widest[0]).rev(), (1..=widest[1]).rev())
        .map(|(window_bits, digit_bits)| Params { t, window_bits, digit_bits, ..RELEASED })
        .collect_vec();
    let layers = each_layer(network, &settings, |layer, settings| {
        let packings = counting.packings(layer, AnySchedule::Ia, settings, RELEASED.n)?;
        let at = |params| {
            cheapest_safe(packings.iter().map(|&packing| {
                counting.candidate(layer, AnySchedule::Ia, settings, packing, params)
            }))
        };
        Ok(sets.iter().copied().map(at).collect_vec())
    })?;
    let safe = (0..sets.len())
        .filter_map(|set| layers.iter().map(|points| points[set]).collect::<Option<Vec<_>>>());
    let best = safe.min_by(|a, b| int_mults(a).total_cmp(&int_mults(b)));
    Ok(best.ok_or_else(|| {
        Failed(format!("Gazelle's n and q cannot run every layer of {}", network.name))
    })?)
}

/// The integer multiplications of all layers.
pub fn int_mults(layers: &[Candidate]) -> f64 {
    layers.iter().map(|point| point.work.int_mults()).sum()
}
