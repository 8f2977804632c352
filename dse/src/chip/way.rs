//! The ways in which a chip can run a layer.

use cheetah_bfv::{AnySchedule, Messages};
use cheetah_hdl::{Rough, Workload};
use cheetah_io::Failed;

use crate::tune::{Alternative, ByteCycles, Choice};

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

/// One way to run a layer on a chip. A sweep compares millions, so it is small.
#[derive(Clone, Copy)]
pub struct Way<'a> {
    pub(super) alternative: &'a Alternative,
    pub rough: Rough,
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
        (work, chunk): (&Workload, usize),
        messages: &Messages,
        rough: Rough,
    ) -> Self {
        // A key is one ciphertext for each digit. The keys of a request are those and the public one.
        let digits = (work.shape.keys() * work.digits) as f64;
        let key_bytes = digits * messages.key_bytes as f64 / (digits + 1.0);
        let client_bytes = messages.bytes() as f64 - key_bytes;
        let hint_bytes = messages.hint_bytes as f64;
        Self { alternative, rough, chunk, client_bytes, key_bytes, hint_bytes }
    }

    /// Its rough cycles, if a byte takes so many in off-chip memory.
    pub fn cycles(&self, memory_byte_cycles: f64) -> f64 {
        self.rough.cycles.max(memory_byte_cycles * self.rough.bytes)
    }

    /// What a chip takes the least of.
    pub(super) fn cost(&self, prices: ByteCycles) -> f64 {
        self.cycles(prices.memory) + prices.link * self.client_bytes
    }

    pub fn t(&self) -> u64 {
        self.alternative.params.t
    }

    /// Its parameters.
    pub fn choice(&self) -> Result<Choice, Failed> {
        self.alternative.choose_packed(self.chunk).ok_or_else(too_noisy)
    }
}

pub(super) fn too_noisy() -> Failed {
    Failed(
        "this design sums too few products before a rotation to stay within the noise budget; give \
         it more macs or input_slots, or a wider q"
            .into(),
    )
}
