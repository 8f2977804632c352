//! The lane: HE_Mult, Swap, INTT, Decompose, an NTT for each digit, SIMDMult and Compose.
//!
//! A *round* is one sum of products and its rotation. It spends one *step* in each of four stages,
//! and four rounds are under way at once:
//!
//! 0. The products are summed, reduced, swapped, and written to a ring of four buffers.
//! 1. c1 enters the INTT.
//! 2. It leaves the INTT, and its digits enter the NTTs.
//! 3. The digits leave the NTTs, are multiplied by the key, and are added to c0.
//!
//! The [`sequencer`] holds all control, so any number of [`datapath`]s can follow one in lockstep.

mod datapath;
mod sequencer;

use std::sync::Arc;

use crate::arith::{Arithmetic, Reduction, dot};
use crate::bill::Unit;
use crate::cell::{Cell, CellKind};
use crate::design::Parameters;
use crate::netlist::{Module, index_bits};
use crate::ntt::{Ntt, NttTiming};

pub(crate) use sequencer::stages;

/// Beats from the read of a buffer to the multipliers' operands.
pub(crate) const FETCH_BEATS: usize = 2;

/// Beats by which the sequencer announces a result.
pub(crate) const NOTICE_BEATS: usize = 2;

/// The parameters that a lane depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Lane {
    arith: Arithmetic,
    reduction: Reduction,
    n: usize,
    unroll: usize,
    ntt_banks: usize,
    words: usize,
    digits: usize,
    macs: usize,
}

/// The latencies of a lane, in beats.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LaneTiming {
    pub intt: NttTiming,
    pub ntt: NttTiming,
    /// From the count of a row's last term to the write of that row in the ring.
    pub multiply: usize,
    /// The INTT starts this much later than the NTTs, so that its digits meet their exchange.
    pub intt_delay: usize,
    /// From the read of a row of digits to the notice of its result.
    pub compose: usize,
}

impl Lane {
    pub fn new(p: &Parameters) -> Self {
        let Parameters {
            n,
            unroll,
            banks: ntt_banks,
            digits,
            macs,
            stream_words: words,
            butterfly: reduction,
            ..
        } = *p;
        Self { arith: p.arithmetic(), reduction, n, unroll, ntt_banks, words, digits, macs }
    }

    pub fn ntt(&self, inverse: bool) -> Ntt {
        let Self { arith, reduction, n, unroll, ntt_banks: banks, words: bank_words, .. } = *self;
        Ntt { arith, reduction, inverse, n, unroll, banks, bank_words }
    }

    fn cell(&self, kind: CellKind) -> Arc<Module> {
        Cell::new(kind, self.arith).module()
    }

    fn weight_dot(&self) -> Arc<Module> {
        dot::dot(self.arith, self.macs, self.macs > 1, Unit::Reduce)
    }

    fn key_dot(&self) -> Arc<Module> {
        dot::dot(self.arith, self.digits, false, Unit::Compose)
    }

    /// Bits that number the rows of a polynomial.
    pub fn row_bits(&self) -> usize {
        index_bits(self.n / self.words)
    }

    /// Banks that make up the two rows of an NTT beat.
    fn banks(&self) -> usize {
        2 * self.unroll / self.words
    }

    pub fn timing(&self) -> LaneTiming {
        let [ntt, intt] = [false, true].map(|inverse| self.ntt(inverse).timing());
        let decompose = self.cell(CellKind::Centre).latency + self.cell(CellKind::Cut).latency;
        let add = self.cell(CellKind::ModAdd).latency;
        LaneTiming {
            intt,
            ntt,
            multiply: 1 + FETCH_BEATS + self.weight_dot().latency + 1,
            intt_delay: ntt.exchange_at - intt.exchange_at - decompose,
            compose: FETCH_BEATS + self.key_dot().latency + add - NOTICE_BEATS,
        }
    }
}
