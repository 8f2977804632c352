//! The cycle model. It follows the commands of a trip with the latencies of the netlist; nothing
//! in it is fitted. The host is taken never to stall.

use std::collections::HashMap;
use std::sync::{LazyLock, PoisonError, RwLock};

use super::run::BOUNDS;
use super::{Bound, Command, Run, Sink, Traffic, Trip, Work, Workload};
use crate::chip::{self, COMMAND_CYCLES, DRAIN_CYCLES, Target};
use crate::design::{Design, Kernel, Parameters};
use crate::lane::{Lane, LaneTiming};
use crate::unit::Unit;

/// What the model adds up.
#[derive(Clone, Copy)]
enum Count {
    /// Beats of the command stream, for each [`Target`] and then for commands.
    Headers = 4,
    /// Rows written by loads, for each target.
    Written,
    Terms = 9,
    Rounds,
    Rotating,
    Digits,
    Rotations,
    Drained,
    /// Cycles, for each [`Bound`].
    Bound,
}

/// The latencies that a trip meets.
#[derive(Clone, Copy)]
struct Clocks {
    p: Parameters,
    n: usize,
    lane: LaneTiming,
    accumulate: usize,
    weight_stripe: (usize, usize),
}

impl Clocks {
    fn new(p: &Parameters) -> Self {
        type Timings = HashMap<(Lane, usize), (LaneTiming, usize)>;
        static TIMINGS: LazyLock<RwLock<Timings>> = LazyLock::new(RwLock::default);
        let key = (Lane::new(p), p.lanes);
        let known = TIMINGS.read().unwrap_or_else(PoisonError::into_inner).get(&key).copied();
        let (lane, accumulate) = known.unwrap_or_else(|| {
            let timing = (key.0.timing(), chip::accumulate_intervals(p));
            *TIMINGS.write().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(timing)
        });
        Self { p: *p, n: p.n, lane, accumulate, weight_stripe: Target::Weights.stripe(p) }
    }

    fn rows(&self) -> usize {
        self.n / self.p.stream_words
    }

    /// Cycles from the start of a step to the first in which the decoder sees it finished.
    fn step(&self, stages: [Option<&Work>; 4]) -> u64 {
        self.longest(stages).0
    }

    /// The same, with the stage that takes that long.
    fn longest(&self, stages: [Option<&Work>; 4]) -> (u64, Bound) {
        let (lane, beats) = (&self.lane, self.n / self.p.unroll / 2);
        let rotates = stages.map(|work| work.is_some_and(|work| work.digits > 0));
        let passes = |stage: usize| match (rotates[stage], rotates[stage + 1]) {
            (true, _) => Some(self.n.ilog2() as usize),
            (false, leaves) => leaves.then_some(1),
        };
        let compose = if rotates[3] { lane.ntt.exchange_at + beats } else { 1 };
        let durations = [
            stages[0].map(|work| work.depth * self.rows() + lane.multiply),
            passes(1).map(|passes| lane.intt_delay + lane.intt.duration(beats, passes)),
            passes(2).map(|passes| lane.ntt.duration(beats, passes)),
            stages[3].map(|_| compose + self.rows() + lane.compose + self.accumulate),
        ];
        let last = if rotates[3] { Bound::Compose } else { Bound::Multiply };
        let bounds = [Bound::Multiply, Bound::Transform, Bound::Transform, last];
        let stages = durations.into_iter().map(|beats| beats.unwrap_or(1)).zip(bounds);
        let (beats, bound) = stages.max_by_key(|stage| stage.0).unwrap_or_default();
        ((beats * self.p.ii + 2) as u64, bound)
    }

    /// Beats of a load, and the rows that it writes on the whole chip.
    fn load(&self, target: Target, pes: usize, banks: usize, rows: usize) -> (u64, u64) {
        let beats = match target {
            Target::Weights => {
                pes.div_ceil(self.weight_stripe.0) * banks.div_ceil(self.weight_stripe.1)
            }
            _ => banks.div_ceil(self.p.bus_words / self.p.stream_words),
        };
        ((beats * rows) as u64, (pes * banks * rows) as u64)
    }

    fn weights(&self, work: &Work) -> (u64, u64) {
        self.load(Target::Weights, work.pes, work.units(&self.p), work.weight_rows(&self.p))
    }

    fn key(&self, digits: usize) -> (u64, u64) {
        self.load(Target::Key, self.p.pes, 2 * digits, self.rows())
    }

    /// Cycles that one ciphertext takes to leave.
    fn drain(&self) -> u64 {
        (2 * self.n / self.p.out_words) as u64
    }

    /// A quick, rough count of a trip's cycles, to choose between ways of placing it.
    fn guess(&self, trip: &Trip) -> f64 {
        let ((groups, slots), p) = (trip.groups(), &self.p);
        let (tiles, segments) = (slots.div_ceil(trip.tile), trip.steps().div_ceil(trip.segment()));
        let plain = trip.round(0, 0, 0).work;
        let turning = Work { digits: trip.digits.min(p.digits), ..plain };
        let weights = self.weights(&plain).0 + 6;
        let [plain_step, step] =
            [&plain, &turning].map(|work| self.step([Some(work); 4]).max(weights));
        let key = (weights + self.key(turning.digits).0).saturating_sub(step);
        let (turns, keys) = match trip.rotates_inputs {
            true => (1, slots),
            false => (trip.rotations - 1, (trip.rotations - 1) * tiles * segments),
        };
        let passes = trip.digits.div_ceil(p.digits) as f64;
        let rounds = (slots * trip.steps()) as f64;
        let inputs = self
            .load(Target::Inputs, 1, 2 * plain.units(p), trip.steps() * plain.depth * self.rows())
            .0;
        let loads = if trip.private { plain.pes } else { 1 } * if segments > 1 { tiles } else { 1 };
        let work = groups as f64
            * (rounds * (plain_step as f64 + turns as f64 * passes * step as f64)
                + keys as f64 * passes * key as f64
                + inputs as f64 * loads as f64);
        let drain = trip.blocks as f64 * trip.outputs as f64 * self.drain() as f64;
        let fill = if turns > 0 { step } else { plain_step };
        work.max(drain) + work.min(drain) / (groups * tiles) as f64 + 3.0 * fill as f64
    }

    /// The quickest placing of a trip, by [`Self::guess`].
    fn place(&self, trip: Trip) -> (Trip, f64) {
        let mut best = (trip, f64::INFINITY);
        let choices = if trip.rotates_inputs || trip.blocks == 1 { 1 } else { 2 };
        for private in [trip.private, true].into_iter().take(choices) {
            let trip = Trip { private, ..trip };
            let slots = trip.groups().1;
            let mut tiles = slots.div_ceil(self.p.output_slots * (self.p.n / self.n));
            loop {
                let trip = Trip { tile: slots.div_ceil(tiles), ..trip };
                let cycles = self.guess(&trip);
                if cycles < best.1 {
                    best = (trip, cycles);
                }
                if trip.tile == 1 {
                    break;
                }
                tiles *= 2;
            }
        }
        best
    }

    fn trips(p: &Parameters, work: &Workload) -> (Self, impl Iterator<Item = (Trip, f64)>) {
        let clocks = Self { n: work.shape.n.max(p.least_n()), ..Self::new(p) };
        let kinds = [true, false].into_iter().skip(usize::from(work.shape.input_rotations == 1));
        (clocks, kinds.map(move |rotates_inputs| clocks.place(Trip::new(p, work, rotates_inputs))))
    }
}

impl Work {
    /// MAC units up to the last that has a term.
    pub fn units(&self, p: &Parameters) -> usize {
        (self.lanes - 1) * p.macs + self.tail.min(p.macs)
    }

    /// Rows that the weights fill in each of them.
    pub fn weight_rows(&self, p: &Parameters) -> usize {
        (self.depth * self.weight_words).div_ceil(p.stream_words)
    }
}

#[derive(Clone, Copy, Default)]
struct State {
    /// The cycle in which the decoder takes the next command.
    now: u64,
    step_ends: u64,
    drain_ends: u64,
    /// The cycles before this one are counted for some [`Bound`]: the later of `now` and `step_ends`.
    blamed: u64,
    counts: [u64; Count::Bound as usize + BOUNDS],
}

struct Model {
    clocks: Clocks,
    state: State,
}

impl Model {
    /// Takes a command that acts no earlier than `ready`. Returns the cycle in which it does.
    fn act(&mut self, ready: u64) -> u64 {
        let acts = ready.max(self.state.now + COMMAND_CYCLES);
        self.state.now = acts + 1;
        self.count(Count::Headers, 1);
        acts
    }

    fn count(&mut self, count: Count, more: usize) {
        self.state.counts[count as usize] += more as u64;
    }

    fn load(&mut self, target: Target, ready: u64, (beats, rows): (u64, u64)) {
        self.act(ready);
        self.state.now += beats;
        self.state.counts[target as usize] += beats;
        self.state.counts[Count::Written as usize + target as usize] += rows;
        let bound = match target {
            Target::Weights => Bound::Weights,
            Target::Key => Bound::Keys,
            Target::Inputs | Target::Twiddles => Bound::Inputs,
        };
        self.blame(bound, self.state.now);
    }

    /// Counts for `bound` the cycles before `until` that are not yet counted.
    fn blame(&mut self, bound: Bound, until: u64) {
        let blamed = self.state.blamed;
        self.state.counts[Count::Bound as usize + bound as usize] += until.saturating_sub(blamed);
        self.state.blamed = blamed.max(until);
    }

    /// Adds a finished trip to `run`.
    fn report(&self, run: &mut Run) {
        let (p, n, counts) = (&self.clocks.p, self.clocks.n as f64, &self.state.counts);
        let words = |index: usize| counts[index] * p.bus_words as u64;
        run.cycles += self.state.drain_ends + 1;
        for (sum, cycles) in run.bound.iter_mut().zip(&counts[Count::Bound as usize..]) {
            *sum += cycles;
        }
        run.bound[Bound::Outputs as usize] +=
            (self.state.drain_ends + 1).saturating_sub(self.state.blamed);
        run.rotations += counts[Count::Rotations as usize];
        run.traffic.inputs += words(Target::Inputs as usize);
        run.traffic.weights += words(Target::Weights as usize);
        run.traffic.keys += words(Target::Key as usize);
        run.traffic.control += words(Target::Twiddles as usize) + words(Count::Headers as usize);
        run.traffic.outputs += counts[Count::Drained as usize] * 2 * self.clocks.n as u64;

        let [terms, rounds, rotating, digits, drained] =
            [Count::Terms, Count::Rounds, Count::Rotating, Count::Digits, Count::Drained]
                .map(|count| counts[count as usize] as f64);
        let [pes, lanes, macs, units, ii] =
            [p.pes, p.lanes, p.macs, p.digits, p.ii].map(|value| value as f64);
        let (bits, levels) = (n * p.q_bits as f64, n.log2());
        let written = |target: Target| {
            (counts[Count::Written as usize + target as usize] * (p.stream_words * p.q_bits) as u64)
                as f64
        };
        // Every lane of a PE that takes part is counted as working, with or without a partial.
        let (rows, beats) =
            (self.clocks.rows() as f64 * ii / pes, n / (2 * p.unroll) as f64 * ii / pes);
        let (multiply, transform) = (terms * rows / (lanes * macs), rotating * levels * beats);
        let twiddle = (p.q_bits + p.butterfly.quotient_bits(p.q_bits)) as f64;
        run.add(Unit::Multiply, multiply, 0.0);
        run.add(Unit::Inputs, multiply, terms * 2.0 * bits + written(Target::Inputs));
        run.add(Unit::Weights, multiply, terms * bits + written(Target::Weights));
        run.add(Unit::Reduce, rounds * rows, 0.0);
        run.add(Unit::Swap, rounds * rows, rounds * lanes * 4.0 * bits);
        run.add(Unit::Intt, transform, rotating * lanes * 2.0 * bits * levels);
        run.add(Unit::Decompose, rotating * beats, 0.0);
        run.add(Unit::Ntt, transform, rotating * lanes * units * 2.0 * bits * levels);
        run.add(
            Unit::Twiddles,
            transform,
            rotating * n * levels * twiddle + written(Target::Twiddles),
        );
        run.add(Unit::Compose, rotating * rows, (rotating * units + digits) * lanes * bits);
        run.add(Unit::Keys, rotating * rows, digits * 2.0 * bits + written(Target::Key));
        run.add(Unit::Add, rounds * rows, 0.0);
        run.add(Unit::Outputs, (rounds + drained) * rows, (2.0 * rounds + drained) * 2.0 * bits);
        run.add(Unit::Control, (self.state.drain_ends + 1) as f64, 0.0);
    }
}

impl Sink for Model {
    type Mark = State;

    fn command(&mut self, command: Command) {
        let (clocks, step_ends) = (self.clocks, self.state.step_ends);
        match command {
            Command::Inputs(inputs) => {
                let (work, pes) = (&inputs.first.work, inputs.pe.map_or(clocks.p.pes, |_| 1));
                let rows = inputs.rounds * work.depth * clocks.rows();
                self.load(
                    Target::Inputs,
                    step_ends,
                    clocks.load(Target::Inputs, pes, 2 * work.units(&clocks.p), rows),
                );
            }
            Command::Weights(round) => self.load(Target::Weights, 0, clocks.weights(&round.work)),
            Command::Key(round) => self.load(Target::Key, 0, clocks.key(round.work.digits)),
            Command::Step(stages) => {
                let beat_end = step_ends
                    .max(self.state.now + COMMAND_CYCLES)
                    .next_multiple_of(clocks.p.ii as u64);
                let works = stages.each_ref().map(|round| round.as_ref().map(|round| &round.work));
                let (cycles, bound) = clocks.longest(works);
                self.state.step_ends = self.act(beat_end) + cycles;
                self.blame(bound, self.state.step_ends);
                if let Some(round) = &stages[0] {
                    let work = &round.work;
                    let rotating = if work.digits > 0 { work.pes } else { 0 };
                    self.count(
                        Count::Terms,
                        work.pes * ((work.lanes - 1) * work.terms + work.tail),
                    );
                    self.count(Count::Rounds, work.pes);
                    self.count(Count::Rotating, rotating);
                    self.count(Count::Digits, work.pes * work.digits);
                    self.count(
                        Count::Rotations,
                        if round.first_digit == 0 { rotating * work.lanes } else { 0 },
                    );
                }
            }
            Command::Drain(_, drain) => {
                let ciphertexts = (drain.slots - 1) * drain.pes + drain.last_pes;
                let acts = self.act(step_ends.max(self.state.drain_ends));
                self.state.drain_ends = acts + ciphertexts as u64 * clocks.drain() + DRAIN_CYCLES;
                self.count(Count::Drained, ciphertexts);
                self.blame(Bound::Outputs, self.state.now);
            }
        }
    }

    fn mark(&self) -> Option<State> {
        Some(self.state)
    }

    /// The commands repeat exactly if they leave the same time to the running step and drain.
    fn skip(&mut self, mark: &State, times: usize) -> bool {
        let (state, times) = (&mut self.state, times as u64);
        let (period, drained) = (state.now - mark.now, state.drain_ends != mark.drain_ends);
        let stepped = state.step_ends != mark.step_ends;
        let ahead = |state: &State| {
            [state.step_ends, if drained { state.drain_ends } else { 0 }]
                .map(|end| end.saturating_sub(state.now))
        };
        if ahead(state) != ahead(mark) || (stepped && period % self.clocks.p.ii as u64 != 0) {
            return false;
        }
        state.now += period * times;
        state.step_ends += if stepped { period * times } else { 0 };
        state.blamed = state.now.max(state.step_ends);
        state.drain_ends += if drained { period * times } else { 0 };
        state
            .counts
            .iter_mut()
            .zip(mark.counts)
            .for_each(|(count, before)| *count += (*count - before) * times);
        true
    }
}

impl Design {
    /// The trips of `work`: one that rotates the inputs, if it needs that, and the product.
    #[doc(hidden)]
    pub fn trips(&self, work: &Workload) -> Vec<Trip> {
        Clocks::trips(self.parameters(), work).1.map(|(trip, _)| trip).collect()
    }

    /// A quick, rough count of the cycles of `work`, to choose between plans. Report [`Self::run`].
    #[doc(hidden)]
    pub fn rough_cycles(&self, work: &Workload) -> f64 {
        Clocks::trips(self.parameters(), work).1.map(|(_, cycles)| cycles).sum()
    }

    /// What `work` takes on this accelerator, whose degree must be at least that of `work`.
    pub fn run(&self, work: &Workload) -> Run {
        let p = self.parameters();
        let (clocks, trips) = Clocks::trips(p, work);
        let mut run = Run::default();
        for (trip, _) in trips {
            let mut model = Model { clocks, state: State::default() };
            model.act(0);
            let twiddles = clocks.load(
                Target::Twiddles,
                p.pes,
                Target::Twiddles.banks(p),
                clocks.n / p.unroll,
            );
            model.load(Target::Twiddles, 0, twiddles);
            trip.walk(model).report(&mut run);
        }
        run
    }

    /// What one more polynomial of the largest degree takes in a steady stream through this kernel.
    /// For a lane that is one partial; a butterfly takes n pairs.
    pub fn polynomial(&self) -> Run {
        let p = self.parameters();
        let (bits, levels) = ((p.n * p.q_bits) as f64, p.n.ilog2() as usize);
        let mut run = Run::default();
        run.cycles = match p.kernel {
            Kernel::Ntt | Kernel::Intt => {
                let ntt = p.ntt(p.kernel == Kernel::Intt);
                let twiddle = p.q_bits + p.butterfly.quotient_bits(p.q_bits);
                run.add(
                    if ntt.inverse { Unit::Intt } else { Unit::Ntt },
                    0.0,
                    2.0 * bits * levels as f64,
                );
                run.add(Unit::Twiddles, 0.0, (p.n / 2 * levels * twiddle) as f64);
                ntt.timing().period(p.n / p.unroll / 2, levels) * p.ii
            }
            Kernel::Lane | Kernel::Pe | Kernel::Accelerator => {
                let (clocks, digits) = (Clocks::new(p), p.digits);
                let work = Work {
                    pes: p.pes,
                    lanes: p.lanes,
                    depth: 1,
                    terms: 1,
                    tail: 1,
                    digits,
                    ..Work::default()
                };
                let mut model = Model { clocks, state: State::default() };
                model.command(Command::Step(
                    &[Some(super::Round { work, ..Default::default() }); 4],
                ));
                model.report(&mut run);
                run.busy[Unit::Control as usize] = 0.0;
                let cycles = clocks.step([Some(&work); 4]).next_multiple_of(p.ii as u64);
                run.add(Unit::Control, cycles as f64, 0.0);
                return Run { cycles, traffic: Traffic::default(), ..run };
            }
            Kernel::Modadd | Kernel::Decompose | Kernel::Swap => {
                run.add(Unit::Swap, 0.0, if p.kernel == Kernel::Swap { 2.0 * bits } else { 0.0 });
                p.n.div_ceil(p.unroll) * p.ii.min(p.unroll)
            }
            Kernel::Modmul | Kernel::Butterfly | Kernel::Compose => p.n.div_ceil(p.unroll) * p.ii,
        } as u64;
        run.busy.fill(run.cycles as f64);
        run
    }
}
