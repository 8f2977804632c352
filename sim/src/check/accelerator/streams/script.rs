//! A stream that is being written, and the model that follows it.

use cheetah_hdl::accelerator::LoadTarget;
use cheetah_host::Host;

use super::command::{DrainFields, Issued, LoadFields, StepFields};
use super::draw::Choices;
use super::model::Interpreter;
use crate::check::case::Case;
use crate::check::operands::Operands;
use crate::script::{Phase, Stream};

/// The loads that rounds need, each with its half.
pub(super) const NEEDED: [(LoadTarget, usize); 6] = [
    (LoadTarget::Inputs, 0),
    (LoadTarget::Weights, 0),
    (LoadTarget::Weights, 1),
    (LoadTarget::Key, 0),
    (LoadTarget::Key, 1),
    (LoadTarget::Twiddles, 0),
];

pub(super) struct Script<'a, 'o> {
    model: Interpreter<'a>,
    pub commands: Stream,
    operands: &'o mut Operands,
}

impl<'a, 'o> Script<'a, 'o> {
    pub fn new(host: Host<'a>, operands: &'o mut Operands) -> Self {
        Self { model: Interpreter::new(host), commands: Stream::default(), operands }
    }

    pub fn draw(&mut self) -> Choices<'a, '_> {
        Choices { host: self.model.host, operands: self.operands }
    }

    /// An error is read at once, and most often cleared.
    pub fn send(&mut self, command: Issued<'a>) {
        let is_fault = self.model.fault(&command).is_some();
        self.commands.append(command.packet(&self.model.host));
        self.model.take(&command);
        if is_fault {
            self.send(Issued::Status);
            if !self.draw().one_in(8) {
                self.send(Issued::Clear);
            }
        }
    }

    pub fn load(&mut self, target: LoadTarget, half: usize, whole: bool) {
        let load = self.draw().load(target, half, whole);
        self.send(Issued::Load(load));
    }

    /// Sends `load` with random words.
    pub fn fill(&mut self, load: LoadFields) {
        let load = self.draw().fill(load);
        self.send(Issued::Load(load));
    }

    pub fn drain(&mut self, half: usize) {
        let drain = self.draw().drain(half);
        self.send_drain(drain);
    }

    /// Sends `drain`, unless it would send words that no command has set.
    pub fn send_drain(&mut self, drain: DrainFields) {
        let command = Issued::Drain(drain);
        if self.model.fault(&command).is_some() || self.model.drained(&drain).is_some() {
            self.send(command);
        }
    }

    pub fn empty_pipeline(&mut self) {
        while self.model.rounds().next().is_some() {
            self.send(Issued::Step(None));
        }
    }

    /// A step, and often a command that needs what it uses.
    fn step(&mut self, round: Option<StepFields>) {
        let oldest = self.model.rounds().next().copied();
        if let Some(oldest) = oldest.filter(|_| self.draw().one_in(4)) {
            self.drain(oldest.output_half);
        }
        self.send(Issued::Step(round));
        match (self.draw().any(0..=7), round, oldest) {
            (0 | 1, Some(round), _) => self.load(LoadTarget::Weights, round.weight_half, false),
            (2 | 3, _, Some(oldest)) => self.load(LoadTarget::Key, oldest.key_half, false),
            (4, _, Some(oldest)) => self.load(LoadTarget::Outputs, oldest.output_half, false),
            (5 | 6, _, Some(oldest)) => self.drain(oldest.output_half),
            _ => {}
        }
    }

    /// A `configure`, most often when it is allowed, and then most often with its twiddles.
    fn configure(&mut self, hosts: &[Host<'a>]) {
        if !self.draw().one_in(4) {
            self.empty_pipeline();
        }
        let host = hosts[self.draw().any(0..=hosts.len() - 1)];
        self.send(Issued::Configure(host));
        if self.draw().one_in(2) {
            self.load(LoadTarget::Twiddles, 0, true);
        }
    }

    pub fn choose(&mut self, hosts: &[Host<'a>]) {
        let half = self.draw().any(0..=1);
        let whole = self.draw().one_in(3);
        match self.draw().any(0..=23) {
            0..=9 => {
                let round = self.draw().round();
                self.step(Some(round));
            }
            10..=12 => self.step(None),
            13..=15 => self.drain(half),
            16 => {
                self.drain(half);
                self.load(LoadTarget::Outputs, half, whole);
            }
            17 => self.load(LoadTarget::Outputs, half, whole),
            18 => self.load(LoadTarget::Inputs, half, whole),
            19 => self.load(LoadTarget::Weights, half, whole),
            20 => self.load(LoadTarget::Key, half, whole),
            21 => self.load(LoadTarget::Twiddles, half, whole),
            22 => self.configure(hosts),
            _ => self.send(Issued::Status),
        }
    }

    /// A reset, and the stream after it.
    pub fn cases(self, name: &str) -> [Case; 2] {
        let Interpreter { host, reply, counters, .. } = self.model;
        let phase = Phase::new(host.name(name), host.settings, vec![("axis", self.commands)], 0);
        [Case::reset(host.settings), Case { unchecked: counters, ..Case::new(phase, reply) }]
    }
}
