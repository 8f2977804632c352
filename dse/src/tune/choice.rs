//! What the tuner decides for a layer.

use anyhow::Result;
use cheetah_bfv::{
    AnySchedule, Budget, Encryption, Messages, NoiseModel, Packing, Params, Plan, Shape, ntt_prime,
};
use cheetah_hdl::Workload;
use cheetah_io::Failed;

use super::settings::TuneSettings;
use super::work::{IntMults, Sharing};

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

impl Choice {
    pub(super) fn new(packing: Packing, params: Params, chunk: usize, noise: &NoiseModel) -> Self {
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
    pub fn with_messages(self, settings: &TuneSettings) -> Result<(Self, Messages)> {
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

/// A choice whose reply is safe, and its cost.
#[derive(Clone, Copy)]
pub(super) struct Bid {
    pub cost: f64,
    pub choice: Choice,
    pub messages: Messages,
}

/// The best of `choices`, whose q widens. A wider q lengthens the request, but leaves
/// room to shorten the reply.
pub(super) fn with_fewest_bytes(
    choices: impl Iterator<Item = Choice>,
    noise: &NoiseModel,
) -> Option<Bid> {
    let mut best = None::<Bid>;
    for choice in choices {
        let Choice { packing, params, chunk, .. } = &choice;
        let Some(messages) = noise.messages(packing, params, *chunk) else { continue };
        let cost = messages.bytes() as f64 * choice.work().int_mults();
        if best.is_some_and(|best| cost >= best.cost) {
            break;
        }
        best = Some(Bid { cost, choice, messages });
    }
    best
}
