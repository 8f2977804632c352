//! How long one step, one load and one drain take, by the latencies of the netlist.

use std::sync::{LazyLock, PoisonError, RwLock};

use foldhash::HashMap;

use super::{STAGES, Work};
use crate::accelerator::lane::{Lane, LaneTiming};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::rtl;
use crate::accelerator::target::LoadTarget;
use crate::blocks::link::{LinkSizes, PAIR, expand};
use crate::run::Bound;

/// Cycles that a step takes besides its longest stage: one in which the lanes see its start, and
/// one in which the decoder sees its end.
const STEP_HANDOVER_CYCLES: usize = 2;

/// Intervals that a stage takes when it has nothing to do.
const IDLE_INTERVALS: usize = 1;

/// The size of a load's data.
#[derive(Clone, Copy)]
pub(super) struct Transfer {
    /// Beats of the command stream.
    pub beats: u64,
    /// Rows that it writes on the whole chip.
    pub rows: u64,
}

/// The length of a step.
pub(super) struct Step {
    /// From its start to the first cycle in which the decoder sees it finished.
    pub cycles: u64,
    /// The stage that takes that long.
    pub bound: Bound,
    /// The intervals for which the INTT runs, and the NTTs.
    pub transforms: [usize; 2],
}

/// The latencies of a design at one degree.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub p: Accelerator,
    /// The degree that the hardware runs at.
    pub n: usize,
    pub lane: LaneTiming,
    /// Intervals from the notice of a lane's result to its write in the output memory.
    accumulate: usize,
    /// [`LoadTarget::stripe`] of the targets that differ by PE, which is slow to work out.
    own_stripe: (usize, usize),
    /// What a command with packed data takes besides that data.
    pub unpack_cycles: u64,
}

impl Timing {
    /// For work of degree `n`. Reading latencies builds netlists, so they are kept.
    pub fn new(p: &Accelerator, n: usize) -> Self {
        type Latencies = HashMap<(Lane, usize, Option<LinkSizes>), (LaneTiming, usize, u64)>;
        static KNOWN: LazyLock<RwLock<Latencies>> = LazyLock::new(RwLock::default);
        let key = (Lane::new(p), p.lanes, p.has_packed_link().then(|| p.link_sizes()));
        let known = KNOWN.read().unwrap_or_else(PoisonError::into_inner).get(&key).copied();
        let (lane, accumulate, unpack_cycles) = known.unwrap_or_else(|| {
            let unpack =
                key.2.map_or(0, |link| rtl::COMMAND_CYCLES + 1 + expand::latency(&link) as u64);
            let latencies = (key.0.timing(), rtl::accumulate_intervals(p), unpack);
            *KNOWN.write().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(latencies)
        });
        let own_stripe = LoadTarget::Weights.stripe(p);
        Self { p: *p, n: n.max(p.least_n()), lane, accumulate, own_stripe, unpack_cycles }
    }

    /// Makes it that of work of degree `n`.
    pub fn set_degree(&mut self, n: usize) {
        self.n = n.max(self.p.least_n());
    }

    /// Rows of a polynomial.
    pub fn rows(&self) -> usize {
        self.n >> self.p.stream_words.trailing_zeros()
    }

    /// The step that has these rounds in its stages: multiply, INTT, NTT and compose.
    #[inline(always)]
    pub fn step(&self, stages: [Option<&Work>; STAGES]) -> Step {
        let lane = &self.lane;
        // In each interval of a pass, every butterfly takes two words.
        let pass = self.n >> (self.p.unroll.trailing_zeros() + 1);
        let rotates = |stage: usize| stages[stage].is_some_and(|work| work.digits > 0);
        // With no polynomial to take, a transform still needs one pass to hand on the last one.
        let passes = |stage: usize| {
            if rotates(stage) {
                Some(self.n.ilog2() as usize)
            } else {
                rotates(stage + 1).then_some(1)
            }
        };
        let multiply = stages[0].map(|work| work.depth * self.rows() + lane.multiply);
        let intt = passes(1).map(|passes| lane.intt.duration(pass, passes));
        let ntt = passes(2).map(|passes| lane.ntt.duration(pass, passes));
        // Compose starts when the digits have left the NTTs.
        let wait = if rotates(3) { lane.ntt.exchange_at + pass } else { IDLE_INTERVALS };
        let compose = stages[3].map(|_| wait + self.rows() + lane.compose + self.accumulate);
        let durations = [
            (multiply, Bound::Multiply),
            (intt.map(|intt| lane.intt_delay + intt), Bound::Transform),
            (ntt, Bound::Transform),
            (compose, if rotates(3) { Bound::Compose } else { Bound::Multiply }),
        ];
        let or_idle = |&(time, bound): &(Option<usize>, _)| (time.unwrap_or(IDLE_INTERVALS), bound);
        let longest = durations.iter().map(or_idle).max_by_key(|stage| stage.0);
        let (intervals, bound) = longest.unwrap_or_default();
        let cycles = (intervals * self.p.ii + STEP_HANDOVER_CYCLES) as u64;
        Step { cycles, bound, transforms: [intt.unwrap_or(0), ntt.unwrap_or(0)] }
    }

    /// The load of `rows` rows into each of `banks` banks of each of `pes` PEs.
    fn load(&self, target: LoadTarget, pes: usize, banks: usize, rows: usize) -> Transfer {
        let beats_per_row = if target.differs_by_pe() {
            let (pes_in_beat, banks_in_beat) = self.own_stripe;
            pes.div_ceil(pes_in_beat) * banks.div_ceil(banks_in_beat)
        } else {
            banks.div_ceil(self.p.bus_words / self.p.stream_words)
        };
        Transfer { beats: (beats_per_row * rows) as u64, rows: (pes * banks * rows) as u64 }
    }

    /// The load of the inputs of `rounds` rounds like `work` into `pes` PEs.
    pub fn inputs(&self, work: &Work, rounds: usize, pes: usize) -> Transfer {
        let rows = rounds * work.depth * self.rows();
        self.load(LoadTarget::Inputs, pes, PAIR * work.units(&self.p), rows)
    }

    pub fn weights(&self, work: &Work) -> Transfer {
        self.load(LoadTarget::Weights, work.pes, work.units(&self.p), work.weight_rows(&self.p))
    }

    pub fn key(&self, digits: usize) -> Transfer {
        self.load(LoadTarget::Key, self.p.pes, PAIR * digits, self.rows())
    }

    pub fn twiddles(&self) -> Transfer {
        let p = &self.p;
        self.load(LoadTarget::Twiddles, p.pes, LoadTarget::Twiddles.banks(p), self.n / p.unroll)
    }

    /// Cycles that one ciphertext takes to leave. For a reply, the link takes a row in a cycle.
    pub fn drain(&self, replies: bool) -> u64 {
        let p = &self.p;
        (PAIR * self.n / if replies { p.out_words.min(p.stream_words) } else { p.out_words }) as u64
    }
}
