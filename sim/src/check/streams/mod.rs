//! Random command streams, against a model of the commands. Each command must be done right, wait,
//! or raise the error that the model names.

mod command;
mod draw;
mod memory;
mod model;

use cheetah_bfv::Ring;
use cheetah_hdl::Parameters;
use cheetah_hdl::internal::{STAGES, StatusWord, Target};
use cheetah_host::internal::Host;

use super::{Case, Operands, STALLS, operands};
use crate::error::Result;
use crate::script::{Phase, Response, Stream};
use command::{Command, Round};
use draw::Draw;
use model::Model;

/// The loads that rounds need, each with its half.
const NEEDED: [(Target, usize); 6] = [
    (Target::Inputs, 0),
    (Target::Weights, 0),
    (Target::Weights, 1),
    (Target::Key, 0),
    (Target::Key, 1),
    (Target::Twiddles, 0),
];

/// Streams in a check. Each of the first lacks one of [`NEEDED`] at its start.
const STREAMS: usize = 10;

/// A chip with more butterflies than this is slow to simulate, and gets two streams.
const MANY_BUTTERFLIES: usize = 256;

/// Random choices in a stream. A choice is a few commands.
const CHOICES: usize = 50;

/// A stream that is being written, and the model that follows it.
struct Script<'a, 'o> {
    model: Model<'a>,
    commands: Stream,
    operands: &'o mut Operands,
}

impl<'a, 'o> Script<'a, 'o> {
    fn new(host: Host<'a>, operands: &'o mut Operands) -> Self {
        Self { model: Model::new(host), commands: Stream::default(), operands }
    }

    fn draw(&mut self) -> Draw<'a, '_> {
        Draw { host: self.model.host, operands: self.operands }
    }

    /// An error is read at once, and most often cleared.
    fn send(&mut self, command: Command<'a>) {
        let is_fault = self.model.fault(&command).is_some();
        self.commands.append(command.packet(&self.model.host));
        self.model.take(&command);
        if is_fault {
            self.send(Command::Status);
            if !self.draw().one_in(8) {
                self.send(Command::Clear);
            }
        }
    }

    fn load(&mut self, target: Target, half: usize, whole: bool) {
        let load = self.draw().load(target, half, whole);
        self.send(Command::Load(load));
    }

    /// A drain, unless it would send words that no command has set.
    fn drain(&mut self, half: usize) {
        let drain = self.draw().drain(half);
        let command = Command::Drain(drain);
        if self.model.fault(&command).is_some() || self.model.drained(&drain).is_some() {
            self.send(command);
        }
    }

    fn empty_pipeline(&mut self) {
        while self.model.rounds().next().is_some() {
            self.send(Command::Step(None));
        }
    }

    /// A step, and often a command that needs what it uses.
    fn step(&mut self, round: Option<Round>) {
        let oldest = self.model.rounds().next().copied();
        if let Some(oldest) = oldest.filter(|_| self.draw().one_in(4)) {
            self.drain(oldest.output_half);
        }
        self.send(Command::Step(round));
        match (self.draw().any(0..=7), round, oldest) {
            (0 | 1, Some(round), _) => self.load(Target::Weights, round.weight_half, false),
            (2 | 3, _, Some(oldest)) => self.load(Target::Key, oldest.key_half, false),
            (4, _, Some(oldest)) => self.load(Target::Outputs, oldest.output_half, false),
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
        self.send(Command::Configure(host));
        if self.draw().one_in(2) {
            self.load(Target::Twiddles, 0, true);
        }
    }

    fn choose(&mut self, hosts: &[Host<'a>]) {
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
                self.load(Target::Outputs, half, whole);
            }
            17 => self.load(Target::Outputs, half, whole),
            18 => self.load(Target::Inputs, half, whole),
            19 => self.load(Target::Weights, half, whole),
            20 => self.load(Target::Key, half, whole),
            21 => self.load(Target::Twiddles, half, whole),
            22 => self.configure(hosts),
            _ => self.send(Command::Status),
        }
    }

    /// A reset, and the stream after it.
    fn cases(self, name: &str) -> [Case; 2] {
        let Model { host, reply, counters, .. } = self.model;
        let phase = Phase::new(host.name(name), host.settings, vec![("axis", self.commands)], 0);
        [Case::reset(host.settings), Case { unchecked: counters, ..Case::new(phase, reply) }]
    }
}

fn random(hosts: &[Host], index: usize, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(hosts[0], operands);
    script.drain(index % 2);
    script.send(Command::Configure(hosts[0]));
    script.drain(index % 2);
    for (_, &(target, half)) in NEEDED.iter().enumerate().filter(|(place, _)| *place != index) {
        script.load(target, half, true);
    }
    (0..CHOICES).for_each(|_| script.choose(hosts));
    script.empty_pipeline();
    [0, 1].into_iter().for_each(|half| script.drain(half));
    script.send(Command::Status);
    script.send(Command::Clear);
    let [reset, mut case] = script.cases(&format!("random command stream {index}"));
    // A fast host and a slow reader bring commands closest together.
    case.phase.stalls = STALLS[[0, 2, 0, 1, 4][index % 5]];
    [reset, case]
}

/// A stream that stops with a round in `stage`, so that `idle_o` must stay low.
fn round_inside(host: Host, stage: usize, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(host, operands);
    script.send(Command::Configure(host));
    script.load(Target::Inputs, 0, false);
    script.load(Target::Weights, 0, false);
    let round = Round { weight_half: 0, digits: 0, terms: 1, tail: 1, ..script.draw().round() };
    script.send(Command::Step(Some(round)));
    (0..stage).for_each(|_| script.send(Command::Step(None)));
    let beats = script.commands.lasts.len();
    let [reset, mut case] = script.cases(&format!("a round that stays in stage {stage}"));
    case.phase.reset_after = (beats + (4 * host.rows() + 128) * host.p.ii) as u64;
    case.also = |_, response| match response.idle {
        true => Err("idle_o was high with a round inside".into()),
        false => Ok(()),
    };
    [reset, case]
}

/// Steps with no round in [`counters`].
const EMPTY_STEPS: u64 = 5;

/// With no stalls, each cycle before the status counts as busy or as stalled.
fn counters(host: Host, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(host, operands);
    script.send(Command::Configure(host));
    script.load(Target::Inputs, 0, false);
    (0..EMPTY_STEPS).for_each(|_| script.send(Command::Step(None)));
    script.send(Command::Status);
    let [reset, case] = script.cases("the counters");
    let also = |p: &Parameters, response: &Response| {
        let word = |word: StatusWord| response.output.words[word as usize * p.out_words];
        let found = [StatusWord::BusyCycles, StatusWord::StalledCycles].map(word);
        // Such a step runs for one interval, and for the cycle in which the lanes see its start.
        let busy = EMPTY_STEPS * (p.ii as u64 + 1);
        let expected = [busy, response.cycles.saturating_sub(busy + StatusWord::ALL.len() as u64)];
        match found == expected {
            true => Ok(()),
            false => Err(format!("the busy and stalled cycles are {found:?}, not {expected:?}")),
        }
    };
    [reset, Case { also, ..case }]
}

/// A small ring, one with another modulus, and one with another degree. A narrow modulus may have
/// no ring as large as the least degree.
fn rings(p: &Parameters) -> Result<Vec<Ring>> {
    let n = (2 * p.least_n()).clamp(16, p.n);
    let first = operands::ring(n, 1 << p.q_bits, false, p.q_bits)?;
    let q = first.modulus().value();
    let other = operands::ring(n, q - 2, false, p.q_bits)?;
    let smaller = Ring::new(first.n() / 2, q)?;
    Ok([first, other, smaller].into_iter().filter(|ring| ring.n() >= p.least_n()).collect())
}

pub(super) fn cases(p: &Parameters, operands: &mut Operands) -> Result<Vec<Case>> {
    let rings = rings(p)?;
    let mut hosts = Vec::new();
    for ring in &rings {
        for digits in [p.digits + 1, p.digits] {
            hosts.push(Host::new(p, ring, Operands::digit_bits(ring, digits))?);
        }
    }
    let Some(&host) = hosts.first() else { return Ok(Vec::new()) };
    let is_large = p.pes * p.lanes * p.unroll > MANY_BUTTERFLIES;
    let streams = if is_large { STREAMS - 2..STREAMS } else { 0..STREAMS };
    let mut cases = Vec::new();
    for stage in 0..STAGES - 1 {
        cases.extend(round_inside(host, stage, operands));
    }
    cases.extend(counters(host, operands));
    for index in streams {
        cases.extend(random(&hosts, index, operands));
    }
    Ok(cases)
}
