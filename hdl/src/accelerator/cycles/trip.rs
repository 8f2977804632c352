//! A trip: one passage of a layer's data through the chip, cut into rounds.

use cheetah_bfv::Modulus;

use crate::accelerator::parameters::Accelerator;
use crate::blocks::arith::SUM_BITS;
use crate::workload::{Widths, Workload, WorkloadError};

/// One trip of data through the chip, and the choices that place it.
///
/// Blocks run in *groups*, one group after another. A group is one block whose outputs are dealt
/// out to the PEs or, if the trip is [`private`](Self::private), one block for each PE.
#[derive(Debug, Clone, Copy)]
pub struct Trip {
    pub(super) p: Accelerator,
    /// The degree that the hardware runs at.
    pub n: usize,
    /// It rotates inputs: each block has one input, and output o is its rotation o + 1.
    /// With a packed link it is rotation o, so that the next trip finds every term whole.
    pub rotates_inputs: bool,
    /// Each PE has a block of its own; otherwise each has an output of the same block.
    pub private: bool,
    /// Words that are sent for a weight.
    pub weight_words: usize,
    /// Products that a lane sums before it rotates.
    pub chunk: usize,
    /// With these, its keys are seeded, and its outputs are the reply unless it rotates inputs.
    pub link: Option<Widths>,
    /// Its inputs are seeded too.
    pub unpacks_inputs: bool,
    pub(super) blocks: usize,
    pub(super) terms: usize,
    pub(super) rotations: usize,
    pub(super) outputs: usize,
    pub(super) digits: usize,
    /// Output slots that fill before a drain.
    pub(super) tile: usize,
}

impl Trip {
    /// The trip that multiplies and sums, with every choice made but `private` and `tile`.
    pub(super) fn product(p: &Accelerator, work: &Workload) -> Self {
        let shape = &work.shape;
        let n = shape.n.max(p.least_n());
        // A compact weight needs runs of equal words that fill whole rows.
        let compact = n / shape.weight_words >= p.stream_words;
        let weight_words = if compact { shape.weight_words } else { n };
        let terms = shape.terms();
        let sums = work.sums_first && p.macs > 1;
        Self {
            p: *p,
            n,
            rotates_inputs: false,
            private: false,
            weight_words,
            chunk: if sums { longest_chunk(p, n, weight_words, terms) } else { 1 },
            link: work.link,
            unpacks_inputs: work.link.is_some() && shape.input_rotations == 1,
            blocks: shape.blocks,
            terms,
            rotations: shape.output_rotations,
            outputs: shape.outputs,
            digits: work.digits,
            tile: 1,
        }
    }

    /// The trip that rotates the inputs, if there are any to rotate. It multiplies them by 1.
    pub(super) fn input_rotations(p: &Accelerator, work: &Workload) -> Option<Self> {
        let shape = &work.shape;
        (shape.input_rotations > 1).then(|| Self {
            rotates_inputs: true,
            private: true,
            weight_words: 1,
            chunk: 1,
            unpacks_inputs: work.link.is_some(),
            blocks: shape.blocks * shape.inputs,
            terms: 1,
            rotations: 1,
            outputs: shape.input_rotations - usize::from(work.link.is_none()),
            ..Self::product(p, work)
        })
    }

    /// The rotation that the first output of a trip that rotates inputs has.
    pub fn first_rotation(&self) -> usize {
        usize::from(self.link.is_none())
    }

    /// Whether its outputs leave as a reply.
    pub fn replies(&self) -> bool {
        self.link.is_some() && !self.rotates_inputs
    }

    /// Rows of a polynomial.
    pub fn rows(&self) -> usize {
        self.n / self.p.stream_words
    }

    /// Input slots that a MAC unit reads in a round.
    pub(super) fn depth(&self) -> usize {
        self.chunk.div_ceil(self.p.macs)
    }

    /// Rounds that cover the terms once.
    pub(super) fn steps(&self) -> usize {
        self.terms.div_ceil(self.p.lanes * self.chunk)
    }

    /// Rounds whose inputs are in the buffers together.
    pub(super) fn fill(&self) -> usize {
        self.p.input_slots * (self.p.n / self.n) / self.depth()
    }

    /// Groups of blocks.
    pub(super) fn groups(&self) -> usize {
        if self.private { self.blocks.div_ceil(self.p.pes) } else { self.blocks }
    }

    /// Outputs that the busiest PE makes in a group.
    pub(super) fn outputs_per_pe(&self) -> usize {
        if self.private { self.outputs } else { self.outputs.div_ceil(self.p.pes) }
    }

    /// The block and the output that are the `nth_output` of `pe` in the `group`.
    pub fn place(&self, group: usize, nth_output: usize, pe: usize) -> (usize, usize) {
        if self.private {
            (group * self.p.pes + pe, nth_output)
        } else {
            (group, nth_output * self.p.pes + pe)
        }
    }
}

/// The products that a lane sums: as many as the hardware allows, evened out over the rounds.
fn longest_chunk(p: &Accelerator, n: usize, weight_words: usize, terms: usize) -> usize {
    let inputs_held = p.input_slots * (p.n / n);
    let weights_held = p.n / weight_words;
    let reducible = (1 << SUM_BITS) / p.macs;
    let deepest = inputs_held.min(weights_held).min(reducible);
    let units = p.lanes * p.macs;
    let rounds = terms.div_ceil(units * deepest);
    let depth = terms.div_ceil(units * rounds);
    (p.macs * depth).min(terms)
}

impl Accelerator {
    /// Products that this chip sums before each rotation of `work`. It does not depend on the digits.
    ///
    /// If the chip cannot run work of this shape, it is 1; [`Self::run`] says why.
    pub fn chunk(&self, work: &Workload) -> usize {
        self.check_shape(work).map_or(1, |()| Trip::product(self, work).chunk)
    }

    /// Checks that this chip can run `work`.
    pub(super) fn check(&self, work: &Workload) -> Result<(), WorkloadError> {
        self.check_shape(work)?;
        let rotates = work.shape.keys() > 0;
        if rotates && !(1..=Modulus::MAX_BITS as usize).contains(&work.digits) {
            return Err(WorkloadError::Digits { digits: work.digits });
        }
        Ok(())
    }

    /// The part of [`Self::check`] that does not depend on the digits.
    fn check_shape(&self, work: &Workload) -> Result<(), WorkloadError> {
        if work.hinted.is_some() {
            return Err(WorkloadError::InCoefficients);
        }
        if work.link.is_some() && !self.has_packed_link() {
            return Err(WorkloadError::NoLink);
        }
        if work.link.is_some() && work.shape.n < self.least_link_n() {
            return Err(WorkloadError::LinkDegree { n: work.shape.n, least: self.least_link_n() });
        }
        work.check_counts(self.n)
    }
}
