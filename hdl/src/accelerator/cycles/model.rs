//! The cycle model. It follows the commands of a trip with the latencies of the netlist; nothing
//! in it is fitted. The host is taken never to stall.

use super::packed::{Data, LinkCycles, Uses};
use super::placement::place;
use super::timing::{Timing, Transfer};
use super::usage::{Usage, extrapolate};
use super::{Command, Drain, Round, STAGES, Sink, Trip};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::rtl::{COMMAND_CYCLES, DRAIN_CYCLES, transit_cycles};
use crate::accelerator::target::LoadTarget;
use crate::blocks::link::PAIR;
use crate::run::{Bound, Run};
use crate::unit::Unit;
use crate::workload::{Workload, WorkloadError};

/// The cycle to wait for, for a command that waits for nothing.
const AT_ONCE: u64 = 0;

/// Years at any clock. Below this, a sum over 255 layers does not wrap.
const MOST_CYCLES: u64 = 1 << 56;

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
    state: State,
    /// A count has grown too large, so the state means nothing.
    overflowed: bool,
}

impl CycleModel {
    /// The chip after the commands that open every trip: `configure` and `load_twiddles`.
    fn new(timing: Timing, trip: &Trip) -> Self {
        let mut model = Self {
            timing,
            link: trip.link.map(|widths| LinkCycles::new(&timing, widths)),
            replies: trip.replies(),
            state: State::default(),
            overflowed: false,
        };
        model.act(AT_ONCE);
        model.load(LoadTarget::Twiddles, AT_ONCE, timing.twiddles());
        model
    }

    /// Takes a command that acts no earlier than `ready`. Returns the cycle in which it does.
    fn act(&mut self, ready: u64) -> u64 {
        let acts = ready.max(self.state.now + COMMAND_CYCLES);
        self.state.now = acts + 1;
        self.state.usage.commands += 1;
        acts
    }

    /// Counts for `bound` the cycles before `until` that are not yet counted.
    fn blame(&mut self, bound: Bound, until: u64) {
        let state = &mut self.state;
        state.usage.bound[bound as usize] += until.saturating_sub(state.blamed);
        state.blamed = state.blamed.max(until);
    }

    fn load(&mut self, target: LoadTarget, ready: u64, load: Transfer) {
        self.load_in(load.beats, target, ready, load);
    }

    /// A load of packed `data`, which goes to `pes` PEs.
    fn unpack(&mut self, target: LoadTarget, ready: u64, data: Data, pes: usize) {
        let Some(link) = self.link else { return };
        let cycles = link.cycles(data);
        let pairs = if let Data::Pairs(count) = data { count } else { 0 };
        let load = Transfer {
            beats: link.beats(data),
            rows: (pes * PAIR * pairs * self.timing.rows()) as u64,
        };
        let usage = &mut self.state.usage;
        usage.unpacks += 1;
        usage.unpacked += pairs as u64;
        usage.unpacked_beats += load.beats;
        self.load_in(cycles, target, ready, load);
    }

    /// A load whose data takes these `cycles`.
    fn load_in(&mut self, cycles: u64, target: LoadTarget, ready: u64, load: Transfer) {
        self.act(ready);
        self.state.now += cycles;
        self.state.usage.add_load(target, load);
        let bound = match target {
            LoadTarget::Weights => Bound::Weights,
            LoadTarget::Key => Bound::Keys,
            LoadTarget::Outputs => Bound::Outputs,
            LoadTarget::Inputs | LoadTarget::Twiddles => Bound::Inputs,
        };
        self.blame(bound, self.state.now);
    }

    fn step(&mut self, stages: &[Option<Round>; STAGES]) {
        // A step starts only at the end of an interval.
        let ready = self.state.step_ends.max(self.state.now + COMMAND_CYCLES);
        let ready = ready.next_multiple_of(self.timing.p.ii as u64);
        let works = stages.each_ref().map(|round| round.as_ref().map(|round| &round.work));
        let step = self.timing.step(works);
        self.state.step_ends = self.act(ready) + step.cycles;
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
        self.state.drain_ends =
            acts + ciphertexts * self.timing.drain(self.replies) + DRAIN_CYCLES - early;
        self.state.usage.drained += ciphertexts;
        self.state.usage.drains += 1;
        self.blame(Bound::Outputs, self.state.now);
    }

    /// Moves on as if what happened since `mark` happened `times` more. `None` on an overflow.
    fn repeat(&mut self, mark: &State, times: u64) -> Option<()> {
        let state = &mut self.state;
        let later = extrapolate(mark.now, state.now, times)? - state.now;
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
        let transit = transit_cycles(&self.timing.p) as u64 + reply.map_or(0, |link| link.tail());
        let cycles = self.state.drain_ends + 1 + transit;
        self.blame(Bound::Outputs, cycles);
        let usage = &self.state.usage;
        run.cycles += cycles;
        for (sum, cycles) in run.bound.iter_mut().zip(usage.bound) {
            *sum += cycles;
        }
        run.add(Unit::Control, cycles as f64, 0.0);
        usage.add_work(&self.timing, run);
        if let Some(link) = self.link {
            let [outputs, replies] =
                if self.replies { [usage.drained, usage.drains] } else { [0; 2] };
            let uses = Uses { commands: usage.unpacks, pairs: usage.unpacked, outputs, replies };
            link.add_work(uses, cycles, run);
        }
        usage.add_traffic(&self.timing, reply.map(|link| link.reply_words()), run)?;
        (!self.overflowed && run.cycles < MOST_CYCLES).then_some(())
    }
}

impl Sink for CycleModel {
    type Mark = State;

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

    fn mark(&self) -> Option<State> {
        Some(self.state)
    }

    /// The commands repeat exactly if they leave the same time to the running step and drain, and
    /// if their steps start at the same point of an interval.
    fn skip(&mut self, mark: &State, times: usize) -> bool {
        let state = &self.state;
        let stepped = state.step_ends != mark.step_ends;
        let drained = state.drain_ends != mark.drain_ends;
        let step_left = |state: &State| state.step_ends.saturating_sub(state.now);
        let drain_left = |state: &State| state.drain_ends.saturating_sub(state.now);
        let whole_intervals = (state.now - mark.now).is_multiple_of(self.timing.p.ii as u64);
        let repeats = step_left(state) == step_left(mark)
            && (!drained || drain_left(state) == drain_left(mark))
            && (!stepped || whole_intervals);
        if repeats && !self.overflowed {
            self.overflowed = self.repeat(mark, times as u64).is_none();
        }
        repeats || self.overflowed
    }
}

impl Accelerator {
    /// What `work` takes on this chip, or why it cannot run here.
    pub fn run(&self, work: &Workload) -> Result<Run, WorkloadError> {
        self.check(work)?;
        let timing = Timing::new(self, work.shape.n);
        let mut run = Run::default();
        for placed in place(timing, work) {
            let model = placed.trip.walk(CycleModel::new(timing, &placed.trip));
            model.finish(&mut run).ok_or(WorkloadError::TooLarge)?;
        }
        Ok(run)
    }
}
