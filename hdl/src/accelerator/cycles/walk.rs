//! The order of a trip's commands.

use super::Trip;
use crate::accelerator::parameters::Accelerator;

/// Stages that a round passes, one in each step: multiply, INTT, NTT and compose.
pub const STAGES: usize = 4;

/// What a round costs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Work {
    /// PEs that take part.
    pub pes: usize,
    /// Lanes that take part.
    pub lanes: usize,
    /// Input slots that a MAC unit reads.
    pub depth: usize,
    /// Products that a lane sums.
    pub terms: usize,
    /// Products that the last lane sums.
    pub tail: usize,
    /// Words that are sent for a weight.
    pub weight_words: usize,
    /// Digits in this pass; 0 with no rotation.
    pub digits: usize,
    /// The round is the first to use its key.
    pub new_key: bool,
    /// The outputs that are whole after it.
    pub drain: Option<Drain>,
}

impl Work {
    /// MAC units up to the last that has a term.
    pub fn units(&self, p: &Accelerator) -> usize {
        (self.lanes - 1) * p.macs + self.tail.min(p.macs)
    }

    /// Rows that the weights fill in each of them.
    pub fn weight_rows(&self, p: &Accelerator) -> usize {
        (self.depth * self.weight_words).div_ceil(p.stream_words)
    }
}

/// Output slots to send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Drain {
    /// How many.
    pub slots: usize,
    /// PEs that send each.
    pub pes: usize,
    /// PEs that send the last.
    pub last_pes: usize,
}

impl Drain {
    /// Ciphertexts that leave.
    pub fn ciphertexts(&self) -> usize {
        (self.slots - 1) * self.pes + self.last_pes
    }
}

/// A round: what it costs, and where its data comes from and goes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Round {
    /// What it costs.
    pub work: Work,
    /// The group of blocks.
    pub group: usize,
    /// Which of a PE's outputs in that group it adds to.
    pub nth_output: usize,
    /// The number of its rotation.
    pub rotation: usize,
    /// The first term of lane 0.
    pub term: usize,
    /// The first digit of this pass.
    pub first_digit: usize,
    /// Where its inputs lie.
    pub input_slot: usize,
    /// Where its sum goes.
    pub output_slot: usize,
    /// Its sum is the first of that output slot.
    pub replace: bool,
}

/// A load of the inputs of `rounds` rounds, each shaped like `first`.
#[derive(Debug, Clone, Copy)]
pub struct Inputs {
    /// The first of those rounds.
    pub first: Round,
    /// How many there are.
    pub rounds: usize,
    /// The one PE that takes them; `None` for all.
    pub pe: Option<usize>,
}

/// A load of seeded inputs into one input slot.
#[derive(Debug, Clone, Copy)]
pub struct Unpack {
    /// The round that reads them.
    pub round: Round,
    /// Which of its input slots it is.
    pub depth: usize,
    /// The MAC units up to the last that has a term there.
    pub units: usize,
    /// The one PE that takes them; `None` for all.
    pub pe: Option<usize>,
}

/// A command to the chip.
#[derive(Debug, Clone, Copy)]
pub enum Command<'a> {
    /// Loads inputs.
    Inputs(&'a Inputs),
    /// Loads seeded inputs.
    Unpack(&'a Unpack),
    /// Loads the weights of a round.
    Weights(&'a Round),
    /// Loads the key of a round.
    Key(&'a Round),
    /// Starts a step with these rounds in its four stages.
    Step(&'a [Option<Round>; STAGES]),
    /// Opens the reply that all later drains are parts of.
    OpenReply,
    /// Sends the outputs that a round has finished.
    Drain(&'a Round, Drain),
}

/// What takes commands: the host driver, or the cycle model.
pub trait Sink {
    /// What [`Self::mark`] remembers.
    type Mark;

    /// Takes the next command.
    fn command(&mut self, command: Command);

    /// The present state, if this sink can [`Self::skip`].
    fn mark(&mut self) -> Option<Self::Mark> {
        None
    }

    /// Acts as if the commands since `mark` came `times` more, if it can.
    fn skip(&mut self, _mark: &Self::Mark, _times: usize) -> bool {
        false
    }
}

/// Turns rounds into commands, each as early as the double buffers allow.
pub struct Issuer<S> {
    sink: S,
    stages: [Option<Round>; STAGES],
}

impl<S: Sink> Issuer<S> {
    /// Starts with an empty pipeline.
    pub fn new(sink: S) -> Self {
        Self { sink, stages: [None; STAGES] }
    }

    /// Loads inputs, which waits for the step that is running.
    pub fn inputs(&mut self, inputs: &Inputs) {
        self.sink.command(Command::Inputs(inputs));
    }

    /// Starts a step. The loads come first, so that they overlap the step before.
    pub fn step(&mut self, round: Option<Round>) {
        let [first, second, third, finished] = self.stages;
        self.stages = [round, first, second, third];
        if let Some(round) = &round {
            self.sink.command(Command::Weights(round));
        }
        if let Some(round) = third.as_ref().filter(|round| round.work.new_key) {
            self.sink.command(Command::Key(round));
        }
        if let Some(round) = &finished
            && let Some(drain) = round.work.drain
        {
            self.sink.command(Command::Drain(round, drain));
        }
        if self.stages.iter().any(Option::is_some) {
            self.sink.command(Command::Step(&self.stages));
        }
    }

    /// Runs the pipeline empty.
    pub fn finish(mut self) -> S {
        (0..self.stages.len()).for_each(|_| self.step(None));
        self.sink
    }

    /// Runs `body` `count` times. All runs but the first and the last must cost the same.
    ///
    /// Once a run leaves the pipeline as it found it, a sink may skip to the last run.
    fn repeat(&mut self, count: usize, mut body: impl FnMut(&mut Self, usize)) {
        let mut index = 0;
        while index < count {
            let worth_skipping = index > 0 && index + 2 < count;
            let mark = if worth_skipping { self.sink.mark() } else { None };
            let before = mark.map(|mark| (mark, self.works()));
            body(self, index);
            index += 1;
            if let Some((mark, works)) = &before
                && *works == self.works()
                && self.sink.skip(mark, count - 1 - index)
            {
                index = count - 1;
            }
        }
    }

    /// What the round in each stage costs.
    fn works(&self) -> [Option<Work>; STAGES] {
        self.stages.map(|round| round.map(|round| round.work))
    }
}

impl Trip {
    /// Gives every command of the trip to `sink`. From the outside in, the loops are over:
    ///
    /// 1. groups of blocks;
    /// 2. tiles: the outputs that are in the output memories together;
    /// 3. fills: the terms whose inputs are in the input buffers together;
    /// 4. rotations;
    /// 5. passes: the digits of a rotation that a lane's NTTs take together;
    /// 6. the outputs of the tile;
    /// 7. the terms of the fill, a round at a time.
    pub fn walk<S: Sink>(&self, sink: S) -> S {
        let mut issuer = Issuer::new(sink);
        let tiles = self.outputs_per_pe().div_ceil(self.tile);
        let fills = self.steps().div_ceil(self.fill());
        if self.replies() {
            issuer.sink.command(Command::OpenReply);
        }
        issuer.repeat(self.groups(), |issuer, group| {
            issuer.repeat(tiles, |issuer, tile| {
                issuer.repeat(fills, |issuer, fill| {
                    if fills > 1 || tile == 0 {
                        self.load(issuer, group, fill);
                    }
                    self.rotations(issuer, group, tile, fill);
                });
            });
        });
        issuer.finish()
    }

    /// PEs that have an `nth_output` in the `group`.
    fn pes(&self, group: usize, nth_output: usize) -> usize {
        let left = if self.private {
            self.blocks - group * self.p.pes
        } else {
            self.outputs - nth_output * self.p.pes
        };
        left.min(self.p.pes)
    }

    /// The round of `step`, before its rotation and its output slot are filled in.
    pub(super) fn round(&self, group: usize, nth_output: usize, step: usize) -> Round {
        let term = step * self.p.lanes * self.chunk;
        let count = (self.terms - term).min(self.p.lanes * self.chunk);
        let lanes = count.div_ceil(self.chunk);
        let terms = self.chunk.min(count);
        let work = Work {
            pes: self.pes(group, nth_output),
            lanes,
            depth: terms.div_ceil(self.p.macs),
            terms,
            tail: count - (lanes - 1) * self.chunk,
            weight_words: self.weight_words,
            ..Work::default()
        };
        let input_slot = step % self.fill() * self.depth();
        Round { work, group, nth_output, term, input_slot, ..Round::default() }
    }

    /// The first step of a fill, and how many it has.
    fn fill_steps(&self, fill: usize) -> (usize, usize) {
        let first = fill * self.fill();
        (first, self.fill().min(self.steps() - first))
    }

    /// Loads the inputs of a fill. A last round that is not full has a load of its own.
    fn load<S: Sink>(&self, issuer: &mut Issuer<S>, group: usize, fill: usize) {
        let (first, count) = self.fill_steps(fill);
        let full = (self.terms / (self.p.lanes * self.chunk) - first).min(count);
        let copies = if self.private { self.pes(group, 0) } else { 1 };
        issuer.repeat(copies, |issuer, pe| {
            let pe = self.private.then_some(pe);
            if self.unpacks_inputs {
                let round = |index| self.round(group, 0, first + index);
                return issuer.repeat(count, |issuer, index| self.unpack(issuer, round(index), pe));
            }
            for (step, rounds) in [(first, full), (first + full, count - full)] {
                if rounds > 0 {
                    issuer.inputs(&Inputs { first: self.round(group, 0, step), rounds, pe });
                }
            }
        });
    }

    /// Loads the seeded inputs of a round.
    fn unpack<S: Sink>(&self, issuer: &mut Issuer<S>, round: Round, pe: Option<usize>) {
        let Work { lanes, tail, .. } = round.work;
        let macs = self.p.macs;
        for depth in 0..round.work.depth {
            let units = (lanes - 1) * macs + tail.saturating_sub(depth * macs).min(macs);
            issuer.sink.command(Command::Unpack(&Unpack { round, depth, units, pe }));
        }
    }

    /// The rounds of one fill of one tile.
    fn rotations<S: Sink>(&self, issuer: &mut Issuer<S>, group: usize, tile: usize, fill: usize) {
        let (first_step, steps) = self.fill_steps(fill);
        let last_fill = first_step + steps == self.steps();
        let first_output = tile * self.tile;
        let outputs = self.tile.min(self.outputs_per_pe() - first_output);
        let drain = Drain {
            slots: outputs,
            pes: self.pes(group, first_output),
            last_pes: self.pes(group, first_output + outputs - 1),
        };
        // In a product, every rotation adds to every output. A rotation of inputs makes one.
        let rotations = if self.rotates_inputs { outputs } else { self.rotations };
        issuer.repeat(rotations, |issuer, index| {
            let first = if self.rotates_inputs { first_output + self.first_rotation() } else { 0 };
            let rotation = first + index;
            let output_slots = if self.rotates_inputs { index..index + 1 } else { 0..outputs };
            let digits = if rotation == 0 { 0 } else { self.digits };
            let passes = digits.div_ceil(self.p.digits).max(1);
            issuer.repeat(passes, |issuer, pass| {
                let first_digit = pass * self.p.digits;
                let first_pass = (rotation == 0 || self.rotates_inputs) && pass == 0;
                let last_pass = last_fill && index + 1 == rotations && pass + 1 == passes;
                issuer.repeat(output_slots.len(), |issuer, output| {
                    let output_slot = output_slots.start + output;
                    let last_output = last_pass && output_slot + 1 == output_slots.end;
                    issuer.repeat(steps, |issuer, step| {
                        let mut round =
                            self.round(group, first_output + output_slot, first_step + step);
                        round.rotation = rotation;
                        round.first_digit = first_digit;
                        round.output_slot = output_slot;
                        round.replace = first_pass && round.term == 0;
                        round.work.digits = self.p.digits.min(digits - first_digit);
                        round.work.new_key = digits > 0 && output == 0 && step == 0;
                        round.work.drain = (last_output && step + 1 == steps).then_some(drain);
                        issuer.step(Some(round));
                    });
                });
            });
        });
    }
}
