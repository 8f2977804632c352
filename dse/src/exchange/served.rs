//! What the server holds of a layer.

use cheetah_bfv::{HintModel, Layer};
use cheetah_host::ServedLayer;

/// What the server knows of a layer.
#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub enum Served<'a> {
    /// Under any schedule but `coeff`.
    Slots(ServedLayer<'a>),
    /// Under `coeff`.
    Hinted {
        /// Its weights and their blinds.
        model: HintModel<'a>,
        /// What a client fetches once.
        hint: Vec<u8>,
    },
}

impl Served<'_> {
    pub(crate) fn shape(&self) -> Layer {
        match self {
            Self::Slots(layer) => layer.plan.layer(),
            Self::Hinted { model, .. } => model.plan().layer(),
        }
    }

    /// `sum` modulo t, between −t/2 and t/2.
    pub(crate) fn centred(&self, sum: i64) -> i64 {
        let t = match self {
            Self::Slots(layer) => layer.plan.context().params().t,
            Self::Hinted { model, .. } => model.plan().params().t,
        } as i64;
        t / 2 - (t / 2 - sum).rem_euclid(t)
    }
}
