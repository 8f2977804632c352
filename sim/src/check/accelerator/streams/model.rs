//! The chip by its manual: one command after another, with no cycles. It says which commands raise
//! an error, and which words leave.

use std::collections::BTreeSet;

use cheetah_bfv::Ciphertext;
use cheetah_hdl::accelerator::{Cause, LoadTarget, STAGES, STATUS_FORMAT, StatusWord};
use cheetah_host::Host;
use cheetah_host::accelerator::interleave;

use super::command::{DrainFields, Issued, LoadFields, StepFields};
use super::memory::Banks;
use crate::script::Stream;

/// A round that has yet to write its sum.
struct Pending {
    round: StepFields,
    /// For each PE, what its lanes hold.
    sums: Vec<Option<Vec<Ciphertext>>>,
}

/// What is known of one output memory.
#[derive(Default)]
struct OutputMemory {
    filled_slots: usize,
    filled_pes: usize,
    /// The output slots that rounds have written since its last drain.
    unsent: BTreeSet<usize>,
}

impl OutputMemory {
    fn fill(&mut self, slots: usize, pes: usize) {
        self.filled_slots = self.filled_slots.max(slots);
        self.filled_pes = self.filled_pes.max(pes);
    }

    fn has(&self, slots: usize, pes: usize) -> bool {
        slots <= self.filled_slots && pes <= self.filled_pes
    }

    /// Whether `slot` lies between the lowest and the highest that are unsent.
    fn spans(&self, slot: usize) -> bool {
        self.unsent.range(..=slot).next().is_some() && self.unsent.range(slot..).next().is_some()
    }
}

pub(super) struct Interpreter<'a> {
    /// The settings in use. They mean nothing until it is `configured`.
    pub host: Host<'a>,
    configured: bool,
    memory: Banks,
    /// By stage.
    pending: [Option<Pending>; STAGES - 1],
    outputs: [OutputMemory; 2],
    /// The targets and halves that a load has reached.
    loaded: Vec<(LoadTarget, usize)>,
    /// The first error, and the opcode of its command.
    error: Option<(Cause, u64)>,
    commands: u64,
    /// What has left.
    pub reply: Stream,
    /// The places in it of counts of cycles.
    pub counters: Vec<usize>,
}

impl<'a> Interpreter<'a> {
    /// The chip after a reset.
    pub fn new(host: Host<'a>) -> Self {
        Self {
            host,
            configured: false,
            memory: Banks::default(),
            pending: Default::default(),
            outputs: Default::default(),
            loaded: Vec::new(),
            error: None,
            commands: 0,
            reply: Stream::default(),
            counters: Vec::new(),
        }
    }

    /// The rounds that have yet to write, oldest first.
    pub fn rounds(&self) -> impl Iterator<Item = &StepFields> {
        self.pending.iter().rev().flatten().map(|pending| &pending.round)
    }

    fn round_in(&self, stage: usize) -> Option<&StepFields> {
        self.pending[stage].as_ref().map(|pending| &pending.round)
    }

    fn has(&self, target: LoadTarget, half: usize) -> bool {
        self.loaded.contains(&(target, half))
    }

    fn drain_fault(&self, drain: &DrainFields) -> Option<Cause> {
        let outputs = &self.outputs[drain.half];
        let is_hit = |round: &&StepFields| {
            round.output_half == drain.half && round.output_slot < drain.slots
        };
        let may_pass =
            |round: &StepFields| (round.replace || round.opens) && outputs.spans(round.output_slot);
        if !self.rounds().find(is_hit).is_none_or(may_pass) {
            return Some(Cause::Unfinished);
        }
        let pes = if drain.slots == 1 { drain.last_pes } else { drain.pes };
        (!outputs.has(drain.slots, pes)).then_some(Cause::Unwritten)
    }

    fn step_fault(&self, round: Option<&StepFields>) -> Option<Cause> {
        let settings = self.host.settings;
        if let Some(round) = round {
            let names_digit = round.first_bit < settings.bits()
                && round.first_bit.is_multiple_of(settings.digit_bits);
            if round.terms > round.depth * self.host.p.macs || (round.digits > 0 && !names_digit) {
                return Some(Cause::Field);
            }
            if !self.has(LoadTarget::Inputs, 0) || !self.has(LoadTarget::Weights, round.weight_half)
            {
                return Some(Cause::Unloaded);
            }
        }
        let rotating = |stage| self.round_in(stage).filter(|round| round.digits > 0);
        if rotating(0).is_some() && !self.has(LoadTarget::Twiddles, 0)
            || rotating(2).is_some_and(|round| !self.has(LoadTarget::Key, round.key_half))
        {
            return Some(Cause::Unloaded);
        }
        let adding = self.round_in(2).filter(|round| !round.replace)?;
        let is_filled = self.outputs[adding.output_half].has(adding.output_slot + 1, adding.pes);
        (!is_filled).then_some(Cause::NothingToAddTo)
    }

    pub fn fault(&self, command: &Issued) -> Option<Cause> {
        match command {
            Issued::Clear | Issued::Status => None,
            Issued::Configure(_) => self.rounds().next().map(|_| Cause::RoundInside),
            Issued::Load(_) | Issued::Step(_) | Issued::Drain(_) if !self.configured => {
                Some(Cause::Unconfigured)
            }
            Issued::Load(_) => None,
            Issued::Step(round) => self.step_fault(round.as_ref()),
            Issued::Drain(drain) => self.drain_fault(drain),
        }
    }

    /// The words of a drain, if the commands so far have set them all.
    pub fn drained(&self, drain: &DrainFields) -> Option<Vec<u64>> {
        let mut words = Vec::new();
        for (slot, pe) in drain.places() {
            let output = self.memory.output(&self.host, drain.half, slot, pe)?;
            words.extend(interleave(&self.host, &output));
        }
        Some(words)
    }

    fn configure(&mut self, new: Host<'a>) {
        let [old_settings, settings] = [self.host.settings, new.settings];
        if settings.n != old_settings.n {
            self.outputs.iter_mut().for_each(|half| (half.filled_slots, half.filled_pes) = (0, 0));
        }
        if settings.n != old_settings.n || settings.q != old_settings.q {
            self.loaded.retain(|(target, _)| *target != LoadTarget::Twiddles);
        }
        self.host = new;
        self.configured = true;
    }

    fn load(&mut self, load: &LoadFields) {
        let has_halves = matches!(load.target, LoadTarget::Weights | LoadTarget::Key);
        self.loaded.push((load.target, if has_halves { load.half } else { 0 }));
        if load.target == LoadTarget::Outputs {
            self.outputs[load.half].fill(load.rows.end / self.host.rows(), load.pes.end);
        }
        self.memory.load(load);
    }

    fn step(&mut self, round: Option<StepFields>) {
        let host = self.host;
        if !self.has(LoadTarget::Twiddles, 0) {
            let rotating = self.pending.iter_mut().flatten().filter(|each| each.round.digits > 0);
            rotating.for_each(|pending| pending.sums.fill(None));
        }
        self.pending.rotate_right(1);
        if let Some(Pending { round, sums }) = self.pending[0].take() {
            for (pe, sums) in sums.iter().enumerate() {
                self.memory.write(&host, &round, pe, sums.as_deref());
            }
            let outputs = &mut self.outputs[round.output_half];
            outputs.unsent.insert(round.output_slot);
            if round.replace {
                outputs.fill(round.output_slot + 1, round.pes);
            }
        }
        self.pending[0] = round.map(|round| Pending {
            round,
            sums: (0..round.pes).map(|pe| self.memory.sums(&host, &round, pe)).collect(),
        });
    }

    fn status(&mut self) {
        let p = self.host.p;
        let (cause, opcode) = self.error.unwrap_or((Cause::None, 0));
        let rounds =
            self.pending.iter().rev().fold(0, |bits, each| 2 * bits + u64::from(each.is_some()));
        let mut words = Vec::new();
        for word in StatusWord::ALL {
            let value = match word {
                StatusWord::Format => STATUS_FORMAT,
                StatusWord::Identity => p.spec().identity(),
                StatusWord::Cause => cause as u64,
                StatusWord::Opcode => opcode,
                StatusWord::Commands => self.commands,
                StatusWord::Rounds => rounds,
                StatusWord::BusyCycles | StatusWord::StalledCycles => {
                    self.counters.push(self.reply.words.len() + words.len());
                    0
                }
            };
            words.push(value);
            words.extend(vec![0; p.out_words - 1]);
        }
        self.reply.append(Stream::packet(words, p.out_words));
    }

    /// Takes a command. A drain that is taken must have its words, by [`Self::drained`].
    pub fn take(&mut self, command: &Issued<'a>) {
        let fault = self.fault(command);
        if self.error.is_none() {
            self.commands += 1;
            self.error = fault.map(|cause| (cause, command.opcode() as u64));
        }
        if fault.is_some_and(Cause::drops_command) {
            return;
        }
        match command {
            Issued::Configure(host) => self.configure(*host),
            Issued::Load(load) => self.load(load),
            Issued::Step(round) => self.step(*round),
            Issued::Drain(drain) => {
                let words = self.drained(drain).unwrap_or_default();
                self.reply.append(Stream::packet(words, self.host.p.out_words));
                self.outputs[drain.half].unsent.clear();
            }
            Issued::Clear => (self.error, self.commands) = (None, 0),
            Issued::Status => self.status(),
        }
    }
}
