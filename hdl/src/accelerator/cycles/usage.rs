//! What the commands of a trip add up to, and the traffic and the use of each unit that follow.

use itertools::izip;

use super::timing::{Step, Timing, Transfer};
use super::{Round, STAGES, Work};
use crate::accelerator::target::LoadTarget;
use crate::blocks::link::PAIR;
use crate::run::{BOUNDS, Run, WRITE_AND_READ};
use crate::unit::Unit;

/// No count may pass this. The rest of a trip, and sums of a few counts, then fit 64 bits.
const MAX_COUNT: u64 = 1 << 58;

const TARGETS: usize = LoadTarget::ALL.len();

/// Counts over the whole chip.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    /// Commands. Each has one beat besides its data.
    pub commands: u64,
    /// Beats of data, for each [`LoadTarget`].
    beats: [u64; TARGETS],
    /// Rows that loads write, for each [`LoadTarget`].
    written: [u64; TARGETS],
    /// Products of an input and a weight.
    terms: u64,
    /// Rounds, counted once for each PE that takes part.
    rounds: u64,
    /// The intervals that those spend on each row of their products.
    depth: u64,
    /// The rounds that rotate.
    rotating: u64,
    /// The digits of those.
    digits: u64,
    /// The intervals for which the INTTs run, and the NTTs, counted once for each PE.
    transforms: [u64; 2],
    /// Rotations, each counted once however many passes it takes.
    rotations: u64,
    /// Ciphertexts that leave.
    pub drained: u64,
    /// The commands that send them.
    pub drains: u64,
    /// Commands with packed data, the ciphertexts that those expand for the banks, and their beats.
    pub unpacks: u64,
    pub unpacked: u64,
    pub unpacked_beats: u64,
    /// Cycles that off-chip memory adds to packed loads, and to drains.
    pub waits: [u64; 2],
    /// Cycles, for each [`crate::Bound`].
    pub bound: [u64; BOUNDS],
}

/// `now`, after growing `times` more by as much as it has grown since `before`.
pub(super) fn extrapolate(before: u64, now: u64, times: u64) -> Option<u64> {
    (now - before).checked_mul(times)?.checked_add(now).filter(|&count| count <= MAX_COUNT)
}

impl Usage {
    pub fn add_load(&mut self, target: LoadTarget, load: Transfer) {
        self.beats[target as usize] += load.beats;
        self.written[target as usize] += load.rows;
    }

    pub fn add_round(&mut self, round: &Round) {
        let work = &round.work;
        let rotating = if work.digits > 0 { work.pes } else { 0 };
        self.terms += (work.pes * ((work.lanes - 1) * work.terms + work.tail)) as u64;
        self.rounds += work.pes as u64;
        self.depth += (work.pes * work.depth) as u64;
        self.rotating += rotating as u64;
        self.digits += (work.pes * work.digits) as u64;
        if round.first_digit == 0 {
            self.rotations += (rotating * work.lanes) as u64;
        }
    }

    /// A transform runs in each PE that has a polynomial for it to take, or one to hand on.
    pub fn add_transforms(&mut self, stages: [Option<&Work>; STAGES], step: &Step) {
        let pes = stages.map(|work| work.filter(|work| work.digits > 0).map_or(0, |work| work.pes));
        let running = [pes[1].max(pes[2]), pes[2].max(pes[3])];
        for (sum, pes, intervals) in izip!(&mut self.transforms, running, step.transforms) {
            *sum += (pes * intervals) as u64;
        }
    }

    /// Adds `times` more what was added since `before`. `None` if a count grows too large.
    pub fn repeat(&mut self, before: &Self, times: u64) -> Option<()> {
        let grow = |before: u64, now: u64| extrapolate(before, now, times);
        let grow_each = |before: &[u64], now: &mut [u64]| {
            for (now, &before) in now.iter_mut().zip(before) {
                *now = grow(before, *now)?;
            }
            Some(())
        };
        grow_each(&before.beats, &mut self.beats)?;
        grow_each(&before.written, &mut self.written)?;
        grow_each(&before.transforms, &mut self.transforms)?;
        grow_each(&before.waits, &mut self.waits)?;
        grow_each(&before.bound, &mut self.bound)?;
        *self = Self {
            commands: grow(before.commands, self.commands)?,
            beats: self.beats,
            written: self.written,
            terms: grow(before.terms, self.terms)?,
            rounds: grow(before.rounds, self.rounds)?,
            depth: grow(before.depth, self.depth)?,
            rotating: grow(before.rotating, self.rotating)?,
            digits: grow(before.digits, self.digits)?,
            transforms: self.transforms,
            rotations: grow(before.rotations, self.rotations)?,
            drained: grow(before.drained, self.drained)?,
            drains: grow(before.drains, self.drains)?,
            unpacks: grow(before.unpacks, self.unpacks)?,
            unpacked: grow(before.unpacked, self.unpacked)?,
            unpacked_beats: grow(before.unpacked_beats, self.unpacked_beats)?,
            waits: self.waits,
            bound: self.bound,
        };
        Some(())
    }

    /// Adds the words that cross the ports. `None` if they are too many to count in bytes.
    ///
    /// A `reply` of so many words takes the place of the drained ciphertexts.
    pub fn add_traffic(&self, timing: &Timing, reply: Option<u64>, run: &mut Run) -> Option<()> {
        let drained = self.drained.checked_mul((PAIR * timing.n) as u64)?;
        let traffic = &mut run.traffic;
        let beats = |target: LoadTarget| self.beats[target as usize];
        let bus_words = timing.p.bus_words;
        let kinds = [
            (&mut traffic.inputs, beats(LoadTarget::Inputs), bus_words),
            (&mut traffic.weights, beats(LoadTarget::Weights), bus_words),
            (&mut traffic.keys, beats(LoadTarget::Key), bus_words),
            (&mut traffic.control, beats(LoadTarget::Twiddles) + self.commands, bus_words),
            (&mut traffic.outputs, reply.unwrap_or(drained), 1),
        ];
        for (words, count, size) in kinds {
            let total = count.checked_mul(size as u64)?.checked_add(*words)?;
            *words = (total <= MAX_COUNT).then_some(total)?;
        }
        let plain_beats = self.beats.iter().sum::<u64>() + self.commands - self.unpacked_beats;
        let unpacked = self.unpacked as f64 * (PAIR * timing.n) as f64;
        run.loaded_words += plain_beats as f64 * bus_words as f64 + unpacked;
        run.drained_words += drained as f64;
        Some(())
    }

    /// Adds the rotations, and the busy cycles and memory bits of every unit but the control.
    ///
    /// Every lane of a PE that takes part is counted as working, with or without a partial.
    pub fn add_work(&self, timing: &Timing, run: &mut Run) {
        run.rotations += self.rotations;

        let p = &timing.p;
        let pes = p.pes as f64;
        let lanes = p.lanes as f64;
        let ntts = p.digits as f64;
        let n = timing.n as f64;
        let levels = n.log2();
        let terms = self.terms as f64;
        let rounds = self.rounds as f64;
        let rotating = self.rotating as f64;
        let digits = self.digits as f64;
        let drained = self.drained as f64;

        // Cycles in which a polynomial streams by, and in which it makes one pass of a transform.
        // The counts are over all PEs, so these are divided by the PEs to give a mean.
        let interval = p.ii as f64 / pes;
        let stream = timing.rows() as f64 * interval;
        let pass = n / (2 * p.unroll) as f64 * interval;
        let multiplying = terms * stream / (lanes * p.macs as f64);
        // The butterflies switch even while a pass waits, since their operands go on changing places.
        let [in_intt, in_ntt] = self.transforms.map(|intervals| intervals as f64 * interval);

        // Sizes in bits.
        let polynomial = n * p.q_bits as f64;
        let pair = PAIR as f64 * polynomial;
        let twiddle = (p.q_bits + p.butterfly.quotient_bits(p.q_bits)) as f64;
        let row = (p.stream_words * p.q_bits) as f64;
        let loaded = |target: LoadTarget| self.written[target as usize] as f64 * row;

        run.add(Unit::Multiply, multiplying, 0.0);
        run.add(Unit::Inputs, multiplying, terms * pair + loaded(LoadTarget::Inputs));
        run.add(Unit::Weights, multiplying, terms * polynomial + loaded(LoadTarget::Weights));
        run.add(Unit::Reduce, rounds * stream, 0.0);
        run.add(Unit::Swap, rounds * stream, rounds * lanes * WRITE_AND_READ * pair);

        let intt_bits = rotating * lanes * WRITE_AND_READ * polynomial * levels;
        let ntt_bits = rotating * lanes * ntts * WRITE_AND_READ * polynomial * levels;
        // A level of the INTT and one of the NTT read n/2 twiddles each, for all lanes at once.
        let twiddle_bits = rotating * n * levels * twiddle + loaded(LoadTarget::Twiddles);
        run.add(Unit::Intt, in_intt, intt_bits);
        run.add(Unit::Decompose, rotating * pass, 0.0);
        run.add(Unit::Ntt, in_ntt, ntt_bits);
        run.add(Unit::Twiddles, rotating * levels * pass, twiddle_bits);

        // Every NTT writes its digit, and only the digits in use are read.
        run.add(Unit::Compose, rotating * stream, (rotating * ntts + digits) * lanes * polynomial);
        run.add(Unit::Keys, rotating * stream, digits * pair + loaded(LoadTarget::Key));
        run.add(Unit::Add, rounds * stream, 0.0);
        let queued = if p.segments > 1 { drained } else { 0.0 };
        let output_bits = (WRITE_AND_READ * (rounds + queued) + drained) * pair;
        run.add(Unit::Outputs, (rounds + drained) * stream, output_bits);

        // A MAC unit with no term is awake with the others, and so is Compose with no rotation.
        // Each round also fills and drains their pipelines.
        let depth = self.depth as f64;
        let lane = &timing.lane;
        let filling = |intervals: usize| rounds * intervals as f64 * interval;
        let reducing = depth.min(rounds * lane.reducing as f64);
        let composing = rounds * stream + filling(lane.compose);
        let awake = [
            (Unit::Multiply, depth * stream + filling(lane.multiply - lane.reducing)),
            (Unit::Reduce, reducing * stream + filling(lane.reducing - 1)),
            (Unit::Compose, composing),
            (Unit::Keys, composing),
        ];
        for (unit, cycles) in awake {
            run.awake[unit as usize] += cycles;
        }
    }
}
