//! What a cycle model reports.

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
    /// Commands and twiddles.
    pub control: u64,
    /// Output ciphertexts, or replies and the server's shares.
    pub outputs: u64,
}

impl Traffic {
    /// All of it, in bytes.
    pub fn bytes(&self) -> u64 {
        8 * (self.inputs + self.weights + self.keys + self.control + self.outputs)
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
    /// Waiting for outputs to leave.
    Outputs,
}

/// A word that passes through a memory is written once and read once.
pub(crate) const WRITE_AND_READ: f64 = 2.0;

/// Years at any clock. Below this, a sum over 255 layers does not wrap.
pub(crate) const MOST_CYCLES: u64 = 1 << 56;

pub(crate) const BOUNDS: usize = Bound::Outputs as usize + 1;

/// A quick count of some work, to choose between plans.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Rough {
    /// With a host that never stalls.
    pub cycles: f64,
    /// Through the ports.
    pub bytes: f64,
}

/// What some work takes on a design.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Run {
    /// From the first word in to the last word out.
    pub cycles: u64,
    /// Words in and out.
    pub traffic: Traffic,
    /// Rotations, of inputs and of sums.
    pub rotations: u64,
    pub(crate) loaded_words: f64,
    pub(crate) drained_words: f64,
    pub(crate) bound: [u64; BOUNDS],
    pub(crate) busy: [f64; Unit::ALL.len()],
    /// Cycles in which a unit is awake, where those are more than its busy ones.
    pub(crate) awake: [f64; Unit::ALL.len()],
    pub(crate) bits: [f64; Unit::ALL.len()],
}

impl Run {
    /// Cycles that go to `bound`. Over all bounds they sum to [`Self::cycles`].
    pub fn bound_cycles(&self, bound: Bound) -> u64 {
        self.bound[bound as usize]
    }

    /// Cycles for which the logic of `unit` works, as a mean over its copies.
    pub fn busy_cycles(&self, unit: Unit) -> f64 {
        self.busy[unit as usize]
    }

    /// Cycles for which `unit` does not sleep, as a mean over its copies.
    pub fn awake_cycles(&self, unit: Unit) -> f64 {
        self.awake[unit as usize].max(self.busy_cycles(unit))
    }

    /// Words on the chip's bus from its port, and on that to its port. Behind a packed link they
    /// are more than [`Self::traffic`].
    pub fn bus_words(&self) -> [f64; 2] {
        [self.loaded_words, self.drained_words]
    }

    /// Bits that are read from and written to the memories of `unit`, over all its copies.
    pub fn memory_bits(&self, unit: Unit) -> f64 {
        self.bits[unit as usize]
    }

    /// Adds cycles to the largest bound, or takes some from it.
    pub(crate) fn lengthen(&mut self, cycles: i64) {
        let largest = self.bound.iter_mut().max().expect("there are bounds");
        *largest = largest.saturating_add_signed(cycles);
        self.cycles = self.bound.iter().fold(0, |sum, &cycles| sum.saturating_add(cycles));
    }

    pub(crate) fn add(&mut self, unit: Unit, busy: f64, bits: f64) {
        self.busy[unit as usize] += busy;
        self.bits[unit as usize] += bits;
    }
}
