//! The negacyclic NTT and its inverse, in place, with `unroll` butterflies.
//!
//! A polynomial lies in rows of `unroll` words, and each interval works on one *pair* of rows. A
//! *pass* goes once through all pairs. The *turnaround* is the number of intervals from the read of
//! a pair to the write of its results.
//!
//! A *level* is log2 of the distance between a butterfly's operands, and has one pass. Levels whose
//! operands lie within one pair have a constant geometry: a perfect shuffle after each brings the
//! next operands together.
//!
//! Level 0 doubles as the *exchange*: one polynomial leaves while the next one enters. So a
//! transform takes log2(n) passes, load and unload included.

mod addresses;
mod butterflies;
mod control;
mod datapath;
mod twiddles;

use cheetah_bfv::Ring;
use cheetah_netlist::{Builder, Sig, bits_for, index_bits};

use crate::blocks::arith::{Arithmetic, Reduction};
use crate::blocks::domain::Sleep;

/// Intervals from the start of a pass to the first read of the banks.
const ADDRESS_INTERVALS: usize = 2;

/// Intervals from that read to the butterflies' operands.
const FETCH_INTERVALS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Ntt {
    pub arith: Arithmetic,
    pub reduction: Reduction,
    pub inverse: bool,
    pub n: usize,
    pub unroll: usize,
    /// Two banks with a read and a write in each interval, or four with one access.
    pub banks: usize,
    /// Words in one bank of the twiddle memory.
    pub bank_words: usize,
    pub sleep: Sleep,
    /// Whether a load can be broken off, and taken up again in an exchange of its own.
    pub resumes: bool,
    /// Whether its twiddles are a table in the Verilog.
    pub has_rom: bool,
}

/// Entry `index` of the table of a transform in `ring`, or zero beyond its end.
///
/// Each level of an `inverse` transform halves its words, which makes the division by n.
pub fn twiddle(ring: &Ring, inverse: bool, index: usize) -> u64 {
    let modulus = ring.modulus();
    let (table, scale) = if inverse {
        (ring.inverse_twiddles(), modulus.value().div_ceil(2))
    } else {
        (ring.twiddles(), 1)
    };
    table.get(index).map_or(0, |&w| modulus.mul(w, scale))
}

/// The port that gives the degree at run time.
pub(crate) fn log_n(m: &Builder) -> Sig<'_> {
    m.input("log_n_i", bits_for(15), "log2 of the degree")
}

impl Ntt {
    /// Its name, and that of the domain that its control makes for its datapaths.
    pub fn direction(&self) -> &'static str {
        if self.inverse { "intt" } else { "ntt" }
    }

    fn name(&self, part: &str) -> String {
        self.arith.name(&format!("{}_{part}_n{}_u{}", self.direction(), self.n, self.unroll))
    }

    /// Intervals from the read of two rows to the write of their results.
    fn turnaround(&self) -> usize {
        FETCH_INTERVALS + self.butterfly().latency
    }

    /// Intervals from the read of two rows to the exchange of words with the outside.
    fn exchange_delay(&self) -> usize {
        if self.inverse { 1 } else { self.turnaround() }
    }

    /// Intervals from the entry of two rows to their write.
    pub fn entry_to_write(&self) -> usize {
        self.turnaround() - self.exchange_delay()
    }

    /// Pairs of rows in a polynomial of the largest degree.
    pub fn pairs(&self) -> usize {
        self.n / self.unroll / 2
    }

    /// Twiddle banks: those of the twiddles, then those of their quotients.
    pub fn twiddle_banks(&self) -> usize {
        let tables = match self.reduction {
            Reduction::Shoup => 2,
            Reduction::Barrett => 1,
        };
        tables * self.unroll / self.bank_words
    }

    pub fn timing(&self) -> NttTiming {
        let turnaround = self.turnaround();
        NttTiming {
            turnaround,
            exchange_at: ADDRESS_INTERVALS + self.exchange_delay(),
            split: (self.banks == 4).then(|| turnaround.trailing_zeros() as usize),
            inverse: self.inverse,
            log_unroll: index_bits(self.unroll),
        }
    }
}

/// The latencies of a transform, in intervals.
#[derive(Debug, Clone, Copy)]
pub(crate) struct NttTiming {
    turnaround: usize,
    /// From the start to the first words in and out.
    pub exchange_at: usize,
    /// With four banks, the address bit that splits the even and the odd bank.
    split: Option<usize>,
    inverse: bool,
    log_unroll: usize,
}

impl NttTiming {
    fn crossing_level(self) -> usize {
        addresses::crossing_level(self.log_unroll, self.split.unwrap_or(0))
    }

    /// The pass before that level, and its own.
    fn waiting_levels(self) -> [usize; 2] {
        let crossing = self.crossing_level();
        [if self.inverse { crossing - 1 } else { crossing + 1 }, crossing]
    }

    /// The fewest pairs of a pass that the next pass can follow at once. The rows of a pair were
    /// written at most half a pass later in the pass before. With four banks, the order moves a
    /// pair by at most 2^s more.
    fn least_unbroken(self) -> usize {
        let reordering = self.split.map_or(0, |s| 2 << s);
        2 * (self.turnaround + 1 + reordering)
    }

    fn passes(self, pairs: usize, levels: usize) -> Passes {
        let is_short = pairs < self.least_unbroken();
        if self.split.is_none() {
            let each = if is_short { pairs / 2 + self.turnaround + 1 } else { pairs };
            return Passes { all: levels * each, last: each };
        }
        // With four banks the final pass always waits a turnaround, and so do the waiting levels.
        let final_level = if self.inverse || levels == 1 { levels - 1 } else { 1 };
        let is_other = |&level: &usize| level < levels && level != final_level;
        let others = self.waiting_levels().into_iter().filter(is_other).count();
        let waits = if is_short { levels } else { 1 + others };
        Passes { all: levels * pairs + waits * self.turnaround, last: pairs + self.turnaround }
    }

    /// Intervals from one transform to the next in a steady stream. It has `levels` passes over
    /// `pairs` pairs of rows.
    pub fn period(self, pairs: usize, levels: usize) -> usize {
        self.passes(pairs, levels).all + 1
    }

    /// From the start to the first interval in which the control is idle.
    pub fn duration(self, pairs: usize, levels: usize) -> usize {
        let Passes { all, last } = self.passes(pairs, levels);
        all - last + ADDRESS_INTERVALS + pairs + self.turnaround
    }
}

/// The length of a transform's passes, in intervals.
struct Passes {
    /// From the start of the exchange to the end of the last pass.
    all: usize,
    last: usize,
}
