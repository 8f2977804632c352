//! How a plan's product is laid onto the chip. The host driver and the cycle model both follow
//! the one walk in [`walk`], so no second copy of the order exists.

mod model;
mod run;
mod walk;

pub use run::{Bound, Run, Traffic};
pub use walk::{Command, Drain, Inputs, Issuer, Round, Sink, Work};

use cheetah_bfv::{AnySchedule, Schedule, Shape};

use crate::arith::SUM_BITS;
use crate::design::{Design, Parameters};

/// One layer's product, as a chip runs it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Workload {
    /// Its sizes. Every count is at least 1.
    pub shape: Shape,
    /// Digits in a rotation.
    pub digits: usize,
    /// Whether products may be summed before they are rotated.
    pub sums_first: bool,
}

impl Workload {
    /// [`Self::under`], for a [`Schedule`].
    pub fn new(shape: Shape, digits: usize, schedule: Schedule) -> Self {
        Self::under(shape, digits, schedule.into())
    }

    /// The work of a plan of this `shape` under `schedule`.
    pub fn under(shape: Shape, digits: usize, schedule: AnySchedule) -> Self {
        Self { shape, digits, sums_first: schedule.facts().sums_first }
    }
}

/// One trip of data through the chip, and the choices that place it.
#[derive(Debug, Clone, Copy)]
pub struct Trip {
    p: Parameters,
    /// The degree that the hardware runs at.
    pub n: usize,
    /// It rotates inputs: each block has one input, and output o is its rotation o + 1.
    pub rotates_inputs: bool,
    /// Each PE has a block of its own; otherwise each has an output of the same block.
    pub private: bool,
    /// Words that are sent for a weight.
    pub weight_words: usize,
    /// Products that a lane sums before it rotates.
    pub chunk: usize,
    blocks: usize,
    terms: usize,
    rotations: usize,
    outputs: usize,
    digits: usize,
    /// Output slots that fill before a drain.
    tile: usize,
}

impl Trip {
    /// The trip with every choice made but `private` and `tile`.
    fn new(p: &Parameters, work: &Workload, rotates_inputs: bool) -> Self {
        let (shape, n) = (&work.shape, work.shape.n.max(p.least_n()));
        let (blocks, terms, rotations, outputs, words) = match rotates_inputs {
            true => (shape.blocks * shape.inputs, 1, 1, shape.input_rotations - 1, 1),
            false => (
                shape.blocks,
                shape.terms(),
                shape.output_rotations,
                shape.outputs,
                shape.weight_words,
            ),
        };
        let weight_words = if n / words >= p.stream_words { words } else { n };
        // As deep as the buffers and the reducer allow, then evened out over the steps.
        let deepest =
            (p.input_slots * (p.n / n)).min(p.n / weight_words).min((1 << SUM_BITS) / p.macs);
        let units = p.lanes * p.macs;
        let depth = terms.div_ceil(units * terms.div_ceil(units * deepest));
        let chunk = if work.sums_first && p.macs > 1 { (p.macs * depth).min(terms) } else { 1 };
        let (digits, private) = (work.digits, rotates_inputs);
        Self {
            p: *p,
            n,
            rotates_inputs,
            private,
            weight_words,
            chunk,
            blocks,
            terms,
            rotations,
            outputs,
            digits,
            tile: 1,
        }
    }

    /// Rows of a polynomial.
    pub fn rows(&self) -> usize {
        self.n / self.p.stream_words
    }

    fn depth(&self) -> usize {
        self.chunk.div_ceil(self.p.macs)
    }

    /// Rounds that cover the terms once.
    fn steps(&self) -> usize {
        self.terms.div_ceil(self.p.lanes * self.chunk)
    }

    /// Rounds whose inputs are in the buffers together.
    fn segment(&self) -> usize {
        self.p.input_slots * (self.p.n / self.n) / self.depth()
    }

    /// Groups of blocks that run one after another, and output slots that each group fills.
    fn groups(&self) -> (usize, usize) {
        match self.private {
            true => (self.blocks.div_ceil(self.p.pes), self.outputs),
            false => (self.blocks, self.outputs.div_ceil(self.p.pes)),
        }
    }

    /// The block and the output that `pe` works on in `slot` of the `group`.
    pub fn place(&self, group: usize, slot: usize, pe: usize) -> (usize, usize) {
        if self.private { (group * self.p.pes + pe, slot) } else { (group, slot * self.p.pes + pe) }
    }
}

impl Design {
    /// Products that this chip sums before each rotation of `work`. It does not depend on the digits.
    pub fn chunk(&self, work: &Workload) -> usize {
        Trip::new(self.parameters(), work, false).chunk
    }
}
