//! The lane: HE_Mult, Swap, INTT, Decompose, an NTT for each digit, SIMDMult and Compose.
//!
//! A *partial* is one input ciphertext times one weight. A *round* is one sum of partials and its
//! rotation. It spends one *step* in each of four stages, and four rounds are under way at once:
//!
//! 0. The products are summed, reduced, swapped, and written to a ring of four buffers.
//! 1. c1 enters the INTT.
//! 2. It leaves the INTT, and its digits enter the NTTs.
//! 3. The digits leave the NTTs, are multiplied by the key, and are added to c0.
//!
//! The [`sequencer`] holds all control, so any number of [`datapath`]s can follow one in lockstep.
//! It also wakes each part of them for its work, through a [domain](crate::blocks::domain).

mod datapath;
mod sequencer;
mod stages;

use std::sync::Arc;

use cheetah_netlist::{Module, index_bits};

use crate::blocks::arith::{Arithmetic, Reduction};
use crate::blocks::cell::CellKind;
use crate::blocks::domain::Sleep;
use crate::blocks::dot::{Dot, Factor};
use crate::blocks::ntt::{Ntt, NttTiming};
use crate::datapath::Datapath;
pub(crate) use stages::{Reset, stages};

/// Stages of a lane, and so rounds that are under way at once.
pub(crate) const STAGES: usize = 4;

/// Intervals from the read of a buffer to the multipliers' operands.
pub(crate) const FETCH_INTERVALS: usize = 2;

/// Intervals by which the sequencer announces a result.
pub(crate) const NOTICE_INTERVALS: usize = 2;

/// The parameters that a lane depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Lane {
    arith: Arithmetic,
    reduction: Reduction,
    n: usize,
    unroll: usize,
    ntt_banks: usize,
    /// Words in a row of the buffers.
    words: usize,
    digits: usize,
    macs: usize,
    sleep: Sleep,
}

/// The latencies of a lane, in intervals.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LaneTiming {
    pub intt: NttTiming,
    pub ntt: NttTiming,
    /// From the count of a row's last term to the write of that row in the ring.
    pub multiply: usize,
    /// For which one sum keeps the reducers of HE_Mult awake.
    pub reducing: usize,
    /// The INTT starts this much later than the NTTs, so that its digits meet their exchange.
    pub intt_delay: usize,
    /// From the read of a row of digits to the notice of its result.
    pub compose: usize,
}

impl Lane {
    pub fn new(p: &Datapath) -> Self {
        Self {
            arith: p.arithmetic(),
            reduction: p.butterfly,
            n: p.n,
            unroll: p.unroll,
            ntt_banks: p.banks,
            words: p.stream_words,
            digits: p.digits,
            macs: p.macs,
            sleep: p.sleep(),
        }
    }

    pub fn ntt(&self, inverse: bool) -> Ntt {
        let Self { arith, reduction, n, unroll, sleep, .. } = *self;
        Ntt {
            arith,
            reduction,
            inverse,
            n,
            unroll,
            banks: self.ntt_banks,
            bank_words: self.words,
            sleep,
            resumes: false,
            has_rom: false,
        }
    }

    fn cell(&self, kind: CellKind) -> Arc<Module> {
        kind.module(self.arith)
    }

    fn weight_dot(&self) -> Dot {
        Dot { arith: self.arith, factor: Factor::Weight, terms: self.macs }
    }

    fn key_dot(&self) -> Dot {
        Dot { arith: self.arith, factor: Factor::Key, terms: self.digits }
    }

    /// Bits that number the rows of a polynomial.
    pub fn row_bits(&self) -> usize {
        index_bits(self.n / self.words)
    }

    /// Bits in a row of the lane's buffers.
    fn row_width(&self) -> usize {
        self.words * self.arith.q_bits
    }

    /// Pairs of an NTT's rows in a polynomial. An NTT takes or gives one in an interval.
    fn pairs(&self) -> usize {
        self.ntt(false).pairs()
    }

    /// Banks that make up one such pair.
    fn banks(&self) -> usize {
        2 * self.unroll / self.words
    }

    pub fn timing(&self) -> LaneTiming {
        let ntt = self.ntt(false).timing();
        let intt = self.ntt(true).timing();
        let decompose = self.cell(CellKind::Centre).latency + self.cell(CellKind::Cut).latency;
        let add = self.cell(CellKind::ModAdd).latency;
        LaneTiming {
            intt,
            ntt,
            multiply: 1 + FETCH_INTERVALS + self.weight_dot().latency() + 1,
            reducing: 1 + self.weight_dot().reducer().latency,
            intt_delay: ntt.exchange_at - intt.exchange_at - decompose,
            compose: FETCH_INTERVALS + self.key_dot().latency() + add - NOTICE_INTERVALS,
        }
    }
}
