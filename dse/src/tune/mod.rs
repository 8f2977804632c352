//! HE-PTune: the cheapest secure parameters and packing for each layer.

mod advice;
mod baseline;
mod coefficients;
mod counting;
pub mod link;
mod measure;
pub mod noise_report;
mod packed;
mod paper;
mod prices;
mod search;
mod security;
mod settings;
mod space;
#[cfg(test)]
mod tests;
mod work;

use std::collections::HashMap;

use anyhow::{Context, Result};
use cheetah_bfv::{
    AnySchedule, Budget, Encryption, Layer, Messages, NoiseModel, Packing, Params, Plan, Shape,
    ntt_prime,
};
use cheetah_hdl::Workload;
use cheetah_io::Failed;
use cheetah_network::Network;
use itertools::Itertools;
use rayon::prelude::*;

pub use baseline::{Speedups, gazelle, gazelle_within, int_mults};
pub use counting::{Candidate, Counting};
use prices::Prices;
use search::Aim;
pub use security::{Security, SecurityTable};
pub use settings::{DEGREES, PAPER_PLAIN_BITS, Plain, Settings};
pub use space::SearchSpace;
pub use work::IntMults;
use work::Sharing;

/// On a chip, a small layer may grow as if it had this many ciphertexts: a dense layer with one
/// output would keep one PE busy.
const LEAST_GROWTH_BASE: u64 = 32;

/// A packing with its degree, windows and t, at the widest q. Its digits depend on the chunk size.
#[derive(Debug, Clone)]
pub struct Alternative {
    pub shape: Shape,
    packing: Packing,
    pub params: Params,
    pub noise: NoiseModel,
    /// Digit widths, widest first, each with the smallest chunk at which it is safe.
    ladder: Vec<(u32, usize)>,
    /// Only an alternative for a server has them. Its q is then final.
    pub messages: Option<Messages>,
    known: packed::PackedChoices,
}

/// All that is decided for a layer, with real primes.
#[derive(Debug, Clone, Copy)]
pub struct Choice {
    pub packing: Packing,
    pub shape: Shape,
    pub params: Params,
    /// The parameters are safe when this many terms, or more, are summed before a rotation.
    pub chunk: usize,
    pub budget: Budget,
}

impl Alternative {
    fn new(packing: Packing, params: Params, schedule: AnySchedule, noise: NoiseModel) -> Self {
        let shape = packing.shape(params.windows());
        let mut ladder: Vec<(u32, usize)> = Vec::new();
        for digit_bits in search::widths(params.q.ilog2() + 1) {
            let safe = |chunk| {
                noise.budget(&packing, &Params { digit_bits, ..params }, chunk).safe_bits >= 0.0
            };
            let mut low = 0;
            let mut high =
                ladder.last().map_or(shape.terms().min(schedule.chunk()), |rung| rung.1 - 1);
            if high > 0 && safe(high) {
                while high - low > 1 {
                    let middle = low.midpoint(high);
                    if safe(middle) { high = middle } else { low = middle }
                }
                ladder.push((digit_bits, high));
            }
        }
        Self { shape, packing, params, noise, ladder, messages: None, known: Default::default() }
    }

    /// One for a server.
    fn served(
        Choice { packing, shape, params, .. }: Choice,
        messages: Messages,
        noise: NoiseModel,
    ) -> Self {
        let (ladder, known) = Default::default();
        Self { shape, packing, params, noise, ladder, messages: Some(messages), known }
    }

    /// The plaintext modulus.
    pub fn t(&self) -> u64 {
        self.params.t
    }

    /// The fewest digits that are safe when `chunk` terms are summed before a rotation.
    pub fn digits(&self, chunk: usize) -> Option<usize> {
        let &(digit_bits, _) = self.ladder.iter().find(|rung| rung.1 <= chunk)?;
        Some(Params { digit_bits, ..self.params }.digits())
    }

    /// The parameters with those digits and the narrowest q that is still safe.
    pub fn choose(&self, chunk: usize) -> Option<Choice> {
        if self.messages.is_some() {
            return Some(Choice::new(self.packing, self.params, usize::MAX, &self.noise));
        }
        let digits = self.digits(chunk)? as u32;
        let shape = self.shape;
        let packing = self.packing;
        let chunk = chunk.min(shape.terms());
        let budget = |params: &Params| self.noise.budget(&packing, params, chunk);
        let params = search::narrowest(self.params, digits, |params| budget(params).safe_bits)?;
        Some(Choice { packing, shape, params, chunk, budget: budget(&params) })
    }
}

impl Choice {
    fn new(packing: Packing, params: Params, chunk: usize, noise: &NoiseModel) -> Self {
        let shape = packing.shape(params.windows());
        let chunk = chunk.min(shape.terms());
        Self { packing, shape, params, chunk, budget: noise.budget(&packing, &params, chunk) }
    }

    /// The plan that runs the layer.
    pub fn plan(&self) -> Result<Plan> {
        Ok(Plan::new(self.packing, self.params)?)
    }

    /// Its operations.
    pub fn work(&self) -> IntMults {
        IntMults::of_packing(Sharing::Shared, &self.packing, &self.params, self.chunk)
    }

    /// Its work under `schedule`, on whole ciphertexts.
    pub fn workload(&self, schedule: AnySchedule) -> Workload {
        let digits = if self.packing.in_coefficients() { 1 } else { self.params.digits() };
        Workload::new(self.shape, digits, schedule)
    }

    /// This choice with its request and its reply.
    ///
    /// Without a packed link, a plan in slots is tuned with no room for the noise of re-randomizing.
    /// If it lacks that, q widens here, up to the limit of `settings`.
    pub fn with_messages(self, settings: &Settings) -> Result<(Self, Messages)> {
        let Self { packing, params, chunk, .. } = self;
        let digits = params.digits() as u32;
        let wider = (params.q.ilog2() + 2..=settings.q_bits(params.n)).filter_map(|bits| {
            let q = ntt_prime(bits, params.n).ok()?;
            Some(Params { q, digit_bits: bits.div_ceil(digits), ..params })
        });
        let safe = |params: Params| {
            let messages = settings.noise.messages(&packing, &params, chunk)?;
            Some((Self::new(packing, params, chunk, &settings.noise), messages))
        };
        let full = "q has no room for the noise that re-randomizes a reply; widen q or narrow t";
        Ok(std::iter::once(params).chain(wider).find_map(safe).ok_or(Failed(full.into()))?)
    }
}

/// Refuses inputs that a packed link cannot take.
pub fn expect_seeded(noise: &NoiseModel) -> Result<(), Failed> {
    if noise.encryption == Encryption::Public {
        return Err(Failed(
            "a packed link takes only seeded inputs, which need the secret key; set public_key to false"
                .into(),
        ));
    }
    Ok(())
}

/// The few alternatives among which a chip should choose; at least one.
///
/// Each is the cheapest of its degree at some prices of rotating, traffic and idle units. The prices
/// cannot choose the degree: a smaller one needs more digits, which may cost a chip a whole pass.
/// In coefficients, they are all that a server of the largest degree can take.
pub fn alternatives(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
) -> Result<Vec<Alternative>> {
    if schedule.facts().in_coefficients {
        return coefficients::alternatives(layer, schedule, settings);
    }
    let prices = &Prices::of_chips(settings.spares_link);
    let goal = Aim {
        sharing: Sharing::Shared,
        prices,
        least_growth_base: LEAST_GROWTH_BASE,
        each_degree: true,
    };
    search::cheapest(layer, schedule, settings, goal)
}

/// The choice with the fewest integer multiplications, at the schedule's own chunk size.
/// In coefficients, the bytes on the client's link count too.
pub fn best(layer: &Layer, schedule: AnySchedule, settings: &Settings) -> Result<Choice> {
    best_with(Sharing::Shared, layer, schedule, settings)
}

fn best_with(
    sharing: Sharing,
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
) -> Result<Choice> {
    if schedule.facts().in_coefficients {
        return coefficients::cheapest(layer, schedule, settings);
    }
    let goal =
        Aim { sharing, prices: &[Prices::INT_MULTS], least_growth_base: 0, each_degree: false };
    let found = search::cheapest(layer, schedule, settings, goal)?;
    found
        .iter()
        .find_map(|found| found.choose(schedule.chunk()))
        .context("the cheapest plan is not safe")
}

/// Applies `tune` to each layer with its own settings, once for layers that are alike.
///
/// An error names the first layer that has one. If that layer does not fit, it also says what
/// would make every layer fit.
pub fn each_layer<T: Clone + Send>(
    network: &Network,
    settings: &Settings,
    tune: impl Fn(&Layer, &Settings) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let distinct = network.layers.iter().unique_by(|layer| layer.tuning_key()).collect_vec();
    let mut layers =
        distinct.iter().map(|layer| (layer.shape, settings.for_layer(layer))).collect_vec();
    let results: Vec<_> =
        layers.par_iter().map(|(layer, settings)| tune(layer, settings)).collect();
    let mut tuned = HashMap::new();
    for (index, (layer, result)) in distinct.into_iter().zip(results).enumerate() {
        let advised = |error: anyhow::Error| {
            layers.rotate_left(index);
            let fits = |layer: &Layer, settings: &Settings| tune(layer, settings).is_ok();
            match error.is::<Failed>().then(|| advice::for_all(&layers, &fits)).flatten() {
                Some(cures) => Failed(format!("{error:#}. For every layer, try {cures}")).into(),
                None => error,
            }
        };
        let place = || format!("{}: layer `{}`", network.name, layer.name);
        tuned.insert(layer.tuning_key(), result.map_err(advised).with_context(place)?);
    }
    Ok(network.layers.iter().map(|layer| tuned[&layer.tuning_key()].clone()).collect())
}
