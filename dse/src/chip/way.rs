//! The ways in which a chip can run a layer.

use cheetah_bfv::{AnySchedule, Messages};
use cheetah_hdl::{Workload, WorkloadError};
use cheetah_io::Failed;
use itertools::Itertools;

use crate::tune::{Alternative, Choice};

/// With no packed link, a word takes 64 bits on the client's link, whatever the width of q.
const WORD_BYTES: f64 = 8.0;

/// A schedule, perhaps with one of its steps added or taken away, to see what that step is worth.
#[derive(Clone, Copy)]
pub struct Method {
    pub schedule: AnySchedule,
    pub alter: fn(&mut Workload),
}

impl From<AnySchedule> for Method {
    fn from(schedule: AnySchedule) -> Self {
        Self { schedule, alter: |_| {} }
    }
}

/// One way to run a layer on a chip.
#[derive(Clone, Copy)]
pub struct Way<'a> {
    pub(super) alternative: &'a Alternative,
    pub work: Workload,
    pub rough_cycles: f64,
    /// The products that the chip sums before each rotation.
    pub(super) chunk: usize,
    /// Only a packed link has them.
    pub(super) messages: Option<Messages>,
}

impl Way<'_> {
    /// Those of `ways` that the chip can run. With none, why it cannot run the first, or else `none`.
    pub(super) fn any_of(
        ways: impl Iterator<Item = Result<Self, WorkloadError>>,
        none: impl FnOnce() -> Failed,
    ) -> Result<Vec<Self>, Failed> {
        let (ways, refusals): (Vec<_>, Vec<_>) = ways.partition_result();
        if ways.is_empty() {
            return Err(refusals.first().map_or_else(none, |why| Failed(why.to_string())));
        }
        Ok(ways)
    }

    fn ciphertext_bytes(&self) -> f64 {
        2.0 * self.work.shape.n as f64 * WORD_BYTES
    }

    /// What one inference puts on the client's link, in both directions. A packed request includes
    /// its public key.
    pub fn client_bytes(&self) -> f64 {
        let whole = || self.work.shape.exchanged() as f64 * self.ciphertext_bytes();
        self.messages.map_or_else(whole, |messages| messages.bytes() as f64 - self.key_bytes())
    }

    /// The Galois keys, which a client sends once. A key is one ciphertext for each digit.
    pub fn key_bytes(&self) -> f64 {
        if self.alternative.messages.is_some() {
            return 0.0;
        }
        let digits = (self.work.shape.keys() * self.work.digits) as f64;
        // The keys of a request are those and the public one.
        let seeded = |messages: Messages| messages.key_bytes as f64 / (digits + 1.0);
        digits * self.messages.map_or_else(|| self.ciphertext_bytes(), seeded)
    }

    pub fn t(&self) -> u64 {
        self.alternative.params.t
    }

    /// Its parameters, with the narrowest q.
    pub fn choice(&self) -> Result<Choice, Failed> {
        let choice = if self.messages.is_some() && self.alternative.messages.is_none() {
            self.alternative.packed(self.chunk).map(|(choice, _)| choice)
        } else {
            self.alternative.choose(self.chunk)
        };
        choice.ok_or_else(too_noisy)
    }
}

/// The quickest of `ways`, if each byte on the link counts as `byte_price` cycles.
pub fn quickest<'a>(ways: &[Way<'a>], byte_price: f64) -> Way<'a> {
    let cost = |way: &Way| way.rough_cycles + byte_price * way.client_bytes();
    ways[ways.iter().map(cost).position_min_by(f64::total_cmp).unwrap_or(0)]
}

pub(super) fn too_noisy() -> Failed {
    Failed(
        "this design sums too few products before a rotation to stay within the noise budget; give \
         it more macs or input_slots, or a wider q"
            .into(),
    )
}
