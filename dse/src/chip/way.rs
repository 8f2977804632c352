//! The ways in which a chip can run a layer.

use cheetah_bfv::{AnySchedule, Messages};
use cheetah_hdl::{Workload, WorkloadError};
use cheetah_io::Failed;
use itertools::Itertools;

use crate::tune::{Alternative, Choice};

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
    alternative: &'a Alternative,
    pub work: Workload,
    pub rough_cycles: f64,
    /// The products that the chip sums before each rotation.
    chunk: usize,
    /// What one inference puts on the client's link, in both directions, with its public key.
    pub client_bytes: f64,
    /// The Galois keys, which a client sends once.
    pub key_bytes: f64,
    /// The hint, which it fetches once.
    pub hint_bytes: f64,
}

impl<'a> Way<'a> {
    /// With no packed link, it is the host that reads and makes the `messages`.
    pub(super) fn new(
        alternative: &'a Alternative,
        (work, chunk): (Workload, usize),
        messages: &Messages,
        rough_cycles: f64,
    ) -> Self {
        // A key is one ciphertext for each digit. The keys of a request are those and the public one.
        let digits = (work.shape.keys() * work.digits) as f64;
        let key_bytes = digits * messages.key_bytes as f64 / (digits + 1.0);
        let client_bytes = messages.bytes() as f64 - key_bytes;
        Self {
            alternative,
            work,
            rough_cycles,
            chunk,
            client_bytes,
            key_bytes,
            hint_bytes: messages.hint_bytes as f64,
        }
    }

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

    pub fn t(&self) -> u64 {
        self.alternative.params.t
    }

    /// Its parameters.
    pub fn choice(&self) -> Result<Choice, Failed> {
        self.alternative.choose_packed(self.chunk).ok_or_else(too_noisy)
    }
}

/// The quickest of `ways`, if each byte on the link counts as `byte_price` cycles.
pub fn quickest<'a>(ways: &[Way<'a>], byte_price: f64) -> Way<'a> {
    let cost = |way: &Way| way.rough_cycles + byte_price * way.client_bytes;
    ways[ways.iter().map(cost).position_min_by(f64::total_cmp).unwrap_or(0)]
}

pub(super) fn too_noisy() -> Failed {
    Failed(
        "this design sums too few products before a rotation to stay within the noise budget; give \
         it more macs or input_slots, or a wider q"
            .into(),
    )
}
