//! What the cycle model reports.

use crate::unit::Unit;

/// 64-bit words that cross the chip's ports, padding included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Input ciphertexts.
    pub inputs: u64,
    /// Weights.
    pub weights: u64,
    /// Galois keys.
    pub keys: u64,
    /// The masks that are added to the outputs.
    pub masks: u64,
    /// Commands and twiddles.
    pub control: u64,
    /// Output ciphertexts.
    pub outputs: u64,
}

impl Traffic {
    /// All of it, in bytes.
    pub fn bytes(&self) -> u64 {
        8 * (self.inputs + self.weights + self.keys + self.masks + self.control + self.outputs)
    }
}

/// Where cycles go. A step counts for its longest stage, and the gap before it for what it waited on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Bound {
    /// Steps that HE_Mult bounds.
    Multiply,
    /// Steps that the INTT or the NTTs bound.
    Transform,
    /// Steps that SIMDMult and Compose bound.
    Compose,
    /// Waiting for inputs, and for the twiddles before them.
    #[default]
    Inputs,
    /// Waiting for weights.
    Weights,
    /// Waiting for a key.
    Keys,
    /// Waiting for outputs to leave, and for the masks that take their place.
    Outputs,
}

pub(super) const BOUNDS: usize = Bound::Outputs as usize + 1;

/// What some work takes on a design.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Run {
    /// From the first word in to the last word out.
    pub cycles: u64,
    /// Words in and out.
    pub traffic: Traffic,
    /// Rotations, of inputs and of sums.
    pub rotations: u64,
    pub(super) loaded_words: f64,
    pub(super) drained_words: f64,
    pub(super) bound: [u64; BOUNDS],
    pub(super) busy: [f64; Unit::ALL.len()],
    /// Cycles in which a unit is awake, where those are more than its busy ones.
    pub(super) awake: [f64; Unit::ALL.len()],
    pub(super) bits: [f64; Unit::ALL.len()],
}

impl Run {
    /// The cycles of work that a design cannot run: years at any clock, and more than any work
    /// that it can run. It is not `u64::MAX`, so that a sum over 255 layers does not wrap.
    pub const NEVER: u64 = 1 << 56;

    pub(super) fn never() -> Self {
        let mut run = Self { cycles: Self::NEVER, ..Self::default() };
        run.bound[Bound::Inputs as usize] = Self::NEVER;
        run
    }

    /// Cycles of a [`crate::Design::run`] that go to `bound`. Over all bounds they sum to [`Self::cycles`].
    pub fn bound_cycles(&self, bound: Bound) -> u64 {
        self.bound[bound as usize]
    }

    /// Cycles for which the logic of `unit` works, as a mean over its copies.
    pub fn busy_cycles(&self, unit: Unit) -> f64 {
        self.busy[unit as usize]
    }

    /// Cycles for which `unit` does not sleep, as a mean over its copies.
    #[doc(hidden)]
    pub fn awake_cycles(&self, unit: Unit) -> f64 {
        self.awake[unit as usize].max(self.busy_cycles(unit))
    }

    /// Words on the chip's bus from its port, and on that to its port. Behind a packed link they
    /// are more than [`Self::traffic`].
    #[doc(hidden)]
    pub fn bus_words(&self) -> [f64; 2] {
        [self.loaded_words, self.drained_words]
    }

    /// Bits that are read from and written to the memories of `unit`, over all its copies.
    pub fn memory_bits(&self, unit: Unit) -> f64 {
        self.bits[unit as usize]
    }

    pub(super) fn add(&mut self, unit: Unit, busy: f64, bits: f64) {
        self.busy[unit as usize] += busy;
        self.bits[unit as usize] += bits;
    }
}
