//! What the tuner decides for a layer.

use anyhow::Result;
use cheetah_bfv::{
    AnySchedule, Budget, Encryption, Messages, NoiseModel, Packing, Params, Plan, Shape,
};
use cheetah_circuit::LayerSizes;
use cheetah_hdl::Workload;
use cheetah_io::Failed;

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

    /// The plan that runs a layer in slots.
    pub fn plan(&self) -> Result<Plan> {
        Ok(Plan::new(self.packing, self.params)?)
    }

    /// Its operations.
    pub fn work(&self) -> IntMults {
        IntMults::of_packing(Sharing::Shared, &self.packing, &self.params, self.chunk)
    }

    /// Its work under `schedule`, on whole ciphertexts.
    pub fn workload(&self, schedule: AnySchedule) -> Workload {
        Workload::of(&self.packing, &self.params, schedule)
    }

    /// Its request and its answer, at their smallest.
    pub fn messages(&self, noise: &NoiseModel) -> Result<Messages, Failed> {
        let full = || Failed("q has no room for the noise of a reply; widen q or narrow t".into());
        noise.messages(&self.packing, &self.params, self.chunk).ok_or_else(full)
    }
}

/// What the steps on shares need to know of a layer with this `packing` and these `params`.
pub fn layer_sizes(packing: &Packing, params: &Params) -> LayerSizes {
    let shape = packing.shape(params.windows());
    let hinted = packing.planes().map(|sizes| sizes.blocks * sizes.filters * sizes.outputs());
    let words = hinted.unwrap_or(shape.blocks * shape.outputs * shape.n);
    LayerSizes { t: params.t, words, has_reply: hinted.is_none() }
}

/// Refuses inputs that a packed link cannot take.
pub fn expect_seeded(noise: &NoiseModel) -> Result<(), Failed> {
    if noise.encryption == Encryption::Public {
        return Err(Failed(
            "a packed link and the schedule `coeff` take only inputs that the secret key encrypts; set public_key to false"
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
