//! Random command streams, against a model of the commands. Each command must be done right, wait,
//! or raise the error that the model names.

mod command;
mod draw;
mod memory;
mod model;
mod partial;
mod script;

use cheetah_bfv::Ring;
use cheetah_hdl::accelerator::{LoadTarget, STAGES, StatusWord};
use cheetah_hdl::{Accelerator, Design};
use cheetah_host::Host;

use crate::check::case::{Case, STALLS};
use crate::check::operands::{self, Operands};
use crate::error::Result;
use crate::script::Response;
use command::{DrainFields, Issued, StepFields};
use script::{NEEDED, Script};

/// Streams of each kind in a check. Each of the first random ones lacks one of [`NEEDED`] at its start.
const STREAMS: usize = 10;

/// A chip with more butterflies than this is slow to simulate, and gets two streams.
const MANY_BUTTERFLIES: usize = 256;

/// Random choices in a stream. A choice is a few commands.
const CHOICES: usize = 50;

fn random(hosts: &[Host], index: usize, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(hosts[0], operands);
    script.drain(index % 2);
    script.send(Issued::Configure(hosts[0]));
    script.drain(index % 2);
    for (_, &(target, half)) in NEEDED.iter().enumerate().filter(|(place, _)| *place != index) {
        script.load(target, half, true);
    }
    // These two rounds read every buffer, and so find the one that is lacking.
    for half in 0..2 {
        let plain = script.draw().plain_round();
        let round =
            StepFields { weight_half: half, key_half: half, digits: 1, replace: true, ..plain };
        for round in [Some(round)].into_iter().chain([None; STAGES - 1]) {
            script.send(Issued::Clear);
            script.send(Issued::Step(round));
        }
    }
    (0..CHOICES).for_each(|_| script.choose(hosts));
    script.empty_pipeline();
    [0, 1].into_iter().for_each(|half| script.drain(half));
    script.send(Issued::Status);
    script.send(Issued::Clear);
    let [reset, mut case] = script.cases(&format!("random command stream {index}"));
    // A fast host and a slow reader bring commands closest together.
    case.phase.stalls = STALLS[[0, 2, 0, 1, 4][index % 5]];
    [reset, case]
}

/// Quick rounds and many drains, which try the orders in which sums may open, close and leave.
fn sums(host: Host, index: usize, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(host, operands);
    script.send(Issued::Configure(host));
    NEEDED[..2].iter().for_each(|&(target, half)| script.load(target, half, true));
    for _ in 0..CHOICES {
        // Most of a stream is about one output memory.
        let half = (index % 2) ^ usize::from(script.draw().one_in(5));
        let round = StepFields { output_half: half, ..script.draw().plain_round() };
        let has_round = !script.draw().one_in(3);
        script.send(Issued::Step(has_round.then_some(round)));
        script.drain(half);
        if script.draw().one_in(16) {
            script.load(LoadTarget::Outputs, half, false);
        }
    }
    script.empty_pipeline();
    script.send(Issued::Status);
    script.send(Issued::Clear);
    script.cases(&format!("random sums and drains {index}"))
}

/// Rounds that a reset cuts short, which leaves every register that has no reset in mid-count.
fn interrupted(host: Host, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(host, operands);
    script.send(Issued::Configure(host));
    NEEDED[..2].iter().for_each(|&(target, half)| script.load(target, half, true));
    let loading = script.commands.lasts.len();
    for _ in 0..4 * STAGES {
        let round = StepFields { replace: true, depth: 1, ..script.draw().plain_round() };
        script.send(Issued::Step(Some(round)));
    }
    // No step is shorter than this, so the reset comes before the last one.
    let step = host.rows() * host.p.ii + 16;
    let cut = loading + script.draw().any(STAGES * step..=3 * STAGES * step);
    let [reset, mut case] = script.cases("rounds, cut short by a reset");
    case.phase.reset_after = cut as u64;
    [reset, case]
}

/// Both output memories are loaded and drained, with no round. Each must keep its own words.
fn kept(host: Host, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(host, operands);
    script.send(Issued::Configure(host));
    let first = script.draw().any(0..=1);
    for half in [first, 1 - first] {
        script.load(LoadTarget::Outputs, half, true);
    }
    for half in 0..2 {
        let whole = script.draw().whole(LoadTarget::Outputs, half);
        let [slots, pes] = [whole.rows.len() / host.rows(), whole.pes.len()];
        script.send(Issued::Drain(DrainFields { half, slots, pes, last_pes: pes }));
    }
    script.cases("outputs that are only loaded")
}

/// The largest drain, of a memory that holds nothing. Its fields must not be what is refused.
fn widest_drain(host: Host, operands: &mut Operands) -> [Case; 2] {
    let p = host.p;
    let slots = p.output_slots * p.n / host.settings.n;
    let mut script = Script::new(host, operands);
    script.send(Issued::Configure(host));
    script.send(Issued::Drain(DrainFields { half: 0, slots, pes: p.pes, last_pes: p.pes }));
    script.send(Issued::Clear);
    script.cases("the widest drain")
}

/// One pass of a rotation with digits of one bit, which have no bit below their sign.
fn narrowest_digits(host: Host, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(host, operands);
    script.send(Issued::Configure(host));
    for target in [LoadTarget::Inputs, LoadTarget::Weights, LoadTarget::Key, LoadTarget::Twiddles] {
        script.load(target, 0, true);
    }
    let plain =
        StepFields { output_half: 0, output_slot: 0, replace: true, ..script.draw().plain_round() };
    script.send(Issued::Step(Some(StepFields { digits: host.p.digits, key_half: 0, ..plain })));
    script.empty_pipeline();
    script.send(Issued::Drain(DrainFields { half: 0, slots: 1, pes: 1, last_pes: 1 }));
    script.cases("digits of one bit")
}

/// A stream that stops with a round in `stage`, so that `idle_o` must stay low.
fn round_inside(host: Host, stage: usize, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(host, operands);
    script.send(Issued::Configure(host));
    script.load(LoadTarget::Inputs, 0, false);
    script.load(LoadTarget::Weights, 0, false);
    let round = script.draw().plain_round();
    script.send(Issued::Step(Some(round)));
    (0..stage).for_each(|_| script.send(Issued::Step(None)));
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
    script.send(Issued::Configure(host));
    script.load(LoadTarget::Inputs, 0, false);
    (0..EMPTY_STEPS).for_each(|_| script.send(Issued::Step(None)));
    script.send(Issued::Status);
    let [reset, case] = script.cases("the counters");
    let also = |design: &Design, response: &Response| {
        let Design::Accelerator(p) = design else { return Ok(()) };
        let word = |word: StatusWord| response.output.words[word as usize * p.out_words];
        let found = [StatusWord::BusyCycles, StatusWord::StalledCycles].map(word);
        // Such a step runs for one interval, and for the cycle in which the lanes see its start.
        let busy = EMPTY_STEPS * (p.ii as u64 + 1);
        let uncounted = (StatusWord::ALL.len() + p.ports.cycles()) as u64;
        let expected = [busy, response.cycles.saturating_sub(busy + uncounted)];
        match found == expected {
            true => Ok(()),
            false => Err(format!("the busy and stalled cycles are {found:?}, not {expected:?}")),
        }
    };
    [reset, Case { also, ..case }]
}

/// A small ring, one with another modulus, and one with another degree. A narrow modulus may have
/// no ring as large as the least degree.
fn rings(p: &Accelerator) -> Result<Vec<Ring>> {
    let n = (2 * p.least_n()).clamp(16, p.n);
    let first = operands::widest_ring(p, n)?;
    let other = operands::neighbour(p, &first)?;
    let smaller = Ring::new(first.n() / 2, first.modulus().value())?;
    Ok([first, other, smaller].into_iter().filter(|ring| ring.n() >= p.least_n()).collect())
}

pub(super) fn cases(p: &Accelerator, operands: &mut Operands) -> Result<Vec<Case>> {
    let rings = rings(p)?;
    let mut hosts = Vec::new();
    for ring in &rings {
        for digits in [p.digits + 1, p.digits] {
            hosts.push(Host::new(p, ring, Operands::digit_bits(ring.modulus(), digits))?);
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
    cases.extend(widest_drain(host, operands));
    cases.extend(narrowest_digits(Host::new(p, &rings[0], 1)?, operands));
    let last = hosts[hosts.len() - 1];
    cases.extend(partial::operands(last, operands));
    cases.extend(partial::outputs(host, last, operands));
    for index in streams {
        let streams = [
            random(&hosts, index, operands),
            sums(last, index, operands),
            kept(host, operands),
            kept(host, operands),
        ];
        for [_, stream] in streams {
            cases.extend(interrupted(host, operands));
            cases.push(stream);
        }
    }
    Ok(cases)
}
