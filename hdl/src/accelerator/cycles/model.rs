//! The cycle model. It follows the commands of a trip with the latencies of the netlist; nothing
//! in it is fitted. The host is taken to stall only for off-chip memory.

use super::packed::{Data, LinkCycles, Uses};
use super::placement::place;
use super::throttle::{Backlog, Throttle};
use super::timing::{Timing, Transfer};
use super::usage::{Usage, extrapolate};
use super::{Command, Drain, Round, STAGES, Sink, Trip};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::rtl::{COMMAND_CYCLES, DRAIN_CYCLES, transit_cycles};
use crate::accelerator::target::LoadTarget;
use crate::blocks::link::PAIR;
use crate::off_chip::MemoryRate;
use crate::run::{Bound, MOST_CYCLES, Run};
use crate::unit::Unit;
use crate::workload::{Workload, WorkloadError};

/// The cycle to wait for, for a command that waits for nothing.
const AT_ONCE: u64 = 0;

/// Times are cycles from the first beat of the trip.
#[derive(Clone, Copy, Default)]
struct State {
    /// The cycle in which the decoder takes the next command.
    now: u64,
    step_ends: u64,
    drain_ends: u64,
    /// The cycles before this one are counted for some [`Bound`]: the later of `now` and `step_ends`.
    blamed: u64,
    usage: Usage,
}

struct CycleModel {
    timing: Timing,
    /// Only in a trip through a packed link.
    link: Option<LinkCycles>,
    replies: bool,
    /// Only if off-chip memory is slower than the ports.
    throttle: Option<Throttle>,
    state: State,
    /// A count has grown too large, so the state means nothing.
    overflowed: bool,
}

impl CycleModel {
    /// The chip after the commands that open every trip: `configure` and `load_twiddles`.
    fn new(timing: Timing, trip: &Trip, memory: Option<MemoryRate>) -> Self {
        let link = trip.link.map(|widths| LinkCycles::new(&timing, widths));
        let reply = link.as_ref().filter(|_| trip.replies());
        let mut model = Self {
            timing,
            link,
            replies: trip.replies(),
            throttle: memory.map(|rate| Throttle::new(rate, &timing, reply)),
            state: State::default(),
            overflowed: false,
        };
        model.act(AT_ONCE);
        model.load(LoadTarget::Twiddles, AT_ONCE, timing.twiddles());
        model
    }

    /// Takes `beats` in these `cycles`. Returns how many more the memory makes of them.
    fn wait_for(&mut self, beats: u64, cycles: u64) -> u64 {
        let now = self.state.now;
        let end = self.throttle.as_mut().map_or(0, |memory| memory.read(now, beats, cycles));
        let wait = end.min(MOST_CYCLES).saturating_sub(now + cycles);
        self.state.now += wait;
        wait
    }

    /// Takes a command that acts no earlier than `ready`, in the first cycle of so many. Returns
    /// the cycle in which it does.
    fn act_in(&mut self, cycles: u64, ready: u64) -> u64 {
        self.wait_for(1, 1);
        let acts = ready.max(self.state.now + COMMAND_CYCLES).next_multiple_of(cycles);
        self.state.now = acts + 1;
        self.state.usage.commands += 1;
        acts
    }

    fn act(&mut self, ready: u64) -> u64 {
        self.act_in(1, ready)
    }

    /// Counts for `bound` the cycles before `until` that are not yet counted.
    fn blame(&mut self, bound: Bound, until: u64) {
        let state = &mut self.state;
        state.usage.bound[bound as usize] += until.saturating_sub(state.blamed);
        state.blamed = state.blamed.max(until);
    }

    fn load(&mut self, target: LoadTarget, ready: u64, load: Transfer) {
        self.load_in([load.beats, 0], target, ready, load);
    }

    /// A load of packed `data`, which goes to `pes` PEs.
    fn unpack(&mut self, target: LoadTarget, ready: u64, data: Data, pes: usize) {
        let Some(link) = self.link else { return };
        let pairs = if let Data::Pairs(count) = data { count } else { 0 };
        let load = Transfer {
            beats: link.beats(data),
            rows: (pes * PAIR * pairs * self.timing.rows()) as u64,
        };
        let usage = &mut self.state.usage;
        usage.unpacks += 1;
        usage.unpacked += pairs as u64;
        usage.unpacked_beats += load.beats;
        let wait = self.load_in([link.reading_cycles(data), link.latency], target, ready, load);
        self.state.usage.waits[0] += wait;
    }

    /// A load whose data takes these `cycles`, and a `latency` after them. Returns its wait for memory.
    fn load_in(
        &mut self,
        [cycles, latency]: [u64; 2],
        target: LoadTarget,
        ready: u64,
        load: Transfer,
    ) -> u64 {
        self.act(ready);
        let wait = self.wait_for(load.beats, cycles);
        self.state.now += cycles + latency;
        self.state.usage.add_load(target, load);
        let bound = match target {
            LoadTarget::Weights => Bound::Weights,
            LoadTarget::Key => Bound::Keys,
            LoadTarget::Outputs => Bound::Outputs,
            LoadTarget::Inputs | LoadTarget::Twiddles => Bound::Inputs,
        };
        self.blame(bound, self.state.now);
        wait
    }

    fn step(&mut self, stages: &[Option<Round>; STAGES]) {
        let works = stages.each_ref().map(|round| round.as_ref().map(|round| &round.work));
        let step = self.timing.step(works);
        // A step starts only at the end of an interval.
        self.state.step_ends =
            self.act_in(self.timing.p.ii as u64, self.state.step_ends) + step.cycles;
        self.blame(step.bound, self.state.step_ends);
        self.state.usage.add_transforms(works, &step);
        if let Some(round) = &stages[0] {
            self.state.usage.add_round(round);
        }
    }

    fn drain(&mut self, drain: Drain) {
        let ciphertexts = drain.ciphertexts() as u64;
        let early = self.link.filter(|_| self.replies).map_or(0, |link| link.early);
        let acts = self.act(self.state.step_ends.max(self.state.drain_ends));
        let ends = acts + ciphertexts * self.timing.drain(self.replies) + DRAIN_CYCLES - early;
        let held = self.throttle.as_mut().map_or(0, |memory| memory.drain(acts, ciphertexts));
        self.state.drain_ends = ends.max(held.min(MOST_CYCLES).saturating_sub(early));
        self.state.usage.waits[1] += self.state.drain_ends - ends;
        self.state.usage.drained += ciphertexts;
        self.state.usage.drains += 1;
        self.blame(Bound::Outputs, self.state.now);
    }

    /// Moves on as if what happened since `mark` happened `times` more. `None` on an overflow.
    fn repeat(&mut self, (mark, backlog): &(State, Backlog), times: u64) -> Option<()> {
        let state = &mut self.state;
        let later = extrapolate(mark.now, state.now, times)? - state.now;
        if let Some(memory) = &mut self.throttle {
            memory.repeat(backlog, state.now, times, later);
        }
        state.now += later;
        if state.step_ends != mark.step_ends {
            state.step_ends += later;
        }
        if state.drain_ends != mark.drain_ends {
            state.drain_ends += later;
        }
        state.blamed = state.now.max(state.step_ends);
        state.usage.repeat(&mark.usage, times)
    }

    /// Adds the finished trip to `run`. `None` on an overflow.
    fn finish(mut self, run: &mut Run) -> Option<()> {
        let reply = self.link.filter(|_| self.replies);
        let reply_words = reply.map(|link| link.reply_words());
        let drained = self.state.drain_ends + reply.map_or(0, |link| link.tail());
        let memory = self.throttle.take();
        let written = memory.as_ref().map_or(0, |it| it.end(self.state.usage.drained, reply_words));
        let cycles =
            drained.max(written.min(MOST_CYCLES)) + 1 + transit_cycles(&self.timing.p) as u64;
        self.blame(Bound::Outputs, cycles);
        let usage = &self.state.usage;
        run.cycles += cycles;
        for (sum, cycles) in run.bound.iter_mut().zip(usage.bound) {
            *sum += cycles;
        }
        run.lengthen(memory.map_or(0, |memory| memory.drift.round() as i64));
        run.add(Unit::Control, cycles as f64, 0.0);
        usage.add_work(&self.timing, run);
        if let Some(link) = self.link {
            let [outputs, replies] =
                if self.replies { [usage.drained, usage.drains] } else { [0; 2] };
            let waits = usage.waits;
            let uses =
                Uses { commands: usage.unpacks, pairs: usage.unpacked, outputs, replies, waits };
            link.add_work(uses, cycles, run);
        }
        usage.add_traffic(&self.timing, reply_words, run)?;
        (!self.overflowed && run.cycles < MOST_CYCLES).then_some(())
    }
}

impl Sink for CycleModel {
    type Mark = (State, Backlog);

    fn command(&mut self, command: Command) {
        let timing = &self.timing;
        match command {
            Command::Inputs(inputs) => {
                let pes = if inputs.pe.is_some() { 1 } else { timing.p.pes };
                let load = timing.inputs(&inputs.first.work, inputs.rounds, pes);
                self.load(LoadTarget::Inputs, self.state.step_ends, load);
            }
            Command::Unpack(unpack) => {
                let pes = if unpack.pe.is_some() { 1 } else { timing.p.pes };
                self.unpack(
                    LoadTarget::Inputs,
                    self.state.step_ends,
                    Data::Pairs(unpack.units),
                    pes,
                );
            }
            Command::OpenReply => self.unpack(LoadTarget::Twiddles, AT_ONCE, Data::Opening, 0),
            Command::Key(round) if self.link.is_some() => {
                self.unpack(LoadTarget::Key, AT_ONCE, Data::Pairs(round.work.digits), timing.p.pes);
            }
            Command::Weights(round) => {
                self.load(LoadTarget::Weights, AT_ONCE, timing.weights(&round.work))
            }
            Command::Key(round) => {
                self.load(LoadTarget::Key, AT_ONCE, timing.key(round.work.digits))
            }
            Command::Step(stages) => self.step(stages),
            Command::Drain(_, drain) => self.drain(drain),
        }
    }

    fn mark(&mut self) -> Option<Self::Mark> {
        let backlog = self.throttle.as_mut().map(|memory| memory.backlog(self.state.now));
        Some((self.state, backlog.unwrap_or_default()))
    }

    /// The commands repeat exactly if they leave the same time to the running step and drain, and
    /// if their steps start at the same point of an interval.
    fn skip(&mut self, both @ (mark, backlog): &Self::Mark, times: usize) -> bool {
        let state = &self.state;
        let stepped = state.step_ends != mark.step_ends;
        let drained = state.drain_ends != mark.drain_ends;
        let step_left = |state: &State| state.step_ends.saturating_sub(state.now);
        let drain_left = |state: &State| state.drain_ends.saturating_sub(state.now);
        let whole_intervals = (state.now - mark.now).is_multiple_of(self.timing.p.ii as u64);
        let jitter = self.throttle.as_ref().map_or(0, |memory| memory.jitter);
        let repeats = step_left(state).abs_diff(step_left(mark)) <= jitter
            && (!drained || drain_left(state).abs_diff(drain_left(mark)) <= jitter)
            && (!stepped || whole_intervals)
            && self
                .throttle
                .as_mut()
                .is_none_or(|memory| memory.repeats(backlog, state.now, drained));
        if repeats && !self.overflowed {
            self.overflowed = self.repeat(both, times as u64).is_none();
        }
        repeats || self.overflowed
    }
}

impl Accelerator {
    /// What `work` takes on this chip, or why it cannot run here.
    pub fn run(&self, work: &Workload) -> Result<Run, WorkloadError> {
        self.run_with(work, None)
    }

    /// The same, if it must wait for off-chip `memory`. Its commands stay as they are.
    pub fn run_with(
        &self,
        work: &Workload,
        memory: Option<MemoryRate>,
    ) -> Result<Run, WorkloadError> {
        self.check(work)?;
        let memory = memory.and_then(|rate| rate.below(self.bus_words + self.out_words));
        let timing = Timing::new(self, work.shape.n);
        let mut run = Run::default();
        for trip in place(&timing, work) {
            let model = trip.walk(CycleModel::new(timing, &trip, memory));
            model.finish(&mut run).ok_or(WorkloadError::TooLarge)?;
        }
        Ok(run)
    }
}

#[cfg(test)]
mod tests {
    use cheetah_bfv::{AnySchedule, Shape};
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::{Kernel, Spec, Widths};

    /// It follows every command.
    struct Patient(CycleModel);

    impl Sink for Patient {
        type Mark = ();

        fn command(&mut self, command: Command) {
            self.0.command(command);
        }
    }

    #[test]
    fn behind_a_slow_memory_skipping_changes_little_and_no_byte_is_free() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for _ in 0..400 {
            let mut size = |most: usize| rng.random_range(1..=most);
            let spec = Spec {
                n: Some(256),
                stream_words: Some(1 << (size(3) - 1)),
                unroll: Some(4),
                ii: Some(size(2)),
                pes: Some(size(4)),
                macs: Some(size(4)),
                bus_words: Some(8 * size(4)),
                ..Spec::default()
            };
            let p = Accelerator::new(Kernel::Accelerator, &spec).unwrap();
            let shape = Shape {
                n: 64 << (size(3) - 1),
                blocks: size(6),
                inputs: size(12),
                input_rotations: size(2),
                output_rotations: size(5),
                outputs: size(60),
                weight_words: 1 << size(6),
                shared_weights: false,
            };
            let mut work = Workload::new(shape, size(5), AnySchedule::Grouped);
            let words = (shape.blocks * shape.outputs * shape.n) as u64;
            let widths = Widths {
                q_bits: 50,
                dropped_bits: [25, 10],
                answer_bits: [25 * words, 40 * words],
            };
            work.link = (size(2) == 1).then_some(widths);
            let rate =
                MemoryRate(8.0 * p.bus_words as f64 * 0.5f64.powf(rng.random_range(0.0..6.0)));

            let (timing, mut patient) = (Timing::new(&p, shape.n), Run::default());
            for trip in place(&timing, &work) {
                let Patient(model) = trip.walk(Patient(CycleModel::new(timing, &trip, Some(rate))));
                model.finish(&mut patient).unwrap();
            }
            let [free, quick] = [None, Some(rate)].map(|memory| p.run_with(&work, memory).unwrap());
            let [free, quick, patient] = [&free, &quick, &patient].map(|run| run.cycles as f64);
            assert!(
                (quick / patient - 1.0).abs() < 0.01,
                "{quick} for {patient}: {spec:?} {work:?} {rate:?}"
            );
            let least = free.max(p.run(&work).unwrap().traffic.bytes() as f64 / rate.0);
            assert!(quick >= 0.998 * least, "{quick} is below {least}: {spec:?} {work:?} {rate:?}");
        }
    }
}
