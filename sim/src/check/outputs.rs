//! Cases for `load_outputs` that no product has: loads of c1, padding that is not zero, and loads
//! that come while their memory is in use.

use std::ops::Range;

use cheetah_bfv::{Ciphertext, NttPoly, Ring};
use cheetah_hdl::Design;
use cheetah_hdl::internal::{Field, Opcode, Round, STAGES, Target, Work};
use cheetah_host::internal::{Host, configure_fields, header, interleave, round_fields, widen};
use itertools::iproduct;

use super::{Case, Operands, STALLS, operands};
use crate::error::Result;
use crate::script::{Phase, Stream};

/// Commands for output slot 0 of one output memory, and the words that they must give.
struct Script<'a> {
    host: Host<'a>,
    half: usize,
    commands: Stream,
    reply: Stream,
    /// What each PE holds in that output slot, once every command so far is done.
    held: Vec<Ciphertext>,
}

impl<'a> Script<'a> {
    fn new(host: Host<'a>, half: usize) -> Self {
        let commands = header(Opcode::Configure, &configure_fields(&host), host.p.bus_words);
        let held = vec![Ciphertext::zero(host.ring); host.p.pes];
        Self { host, half, commands, reply: Stream::default(), held }
    }

    /// Loads one polynomial into each of the first banks of the first PEs. The padding is ones.
    fn load(&mut self, target: Target, by_pe: &[Vec<&[u64]>]) {
        let host = self.host;
        let p = host.p;
        let banks = by_pe[0].len();
        let pes = if target.differs_by_pe() { by_pe.len() } else { p.pes };
        let fields = widen(&[
            (Field::HALF, self.half),
            (Field::PES, pes),
            (Field::BANKS, banks),
            (Field::ROWS, host.rows()),
        ]);
        let mut words = header(target.opcode(), &fields, p.bus_words).words;
        let groups = |count: usize, size: usize| {
            (0..count).step_by(size).map(move |first| -> Range<usize> { first..first + size })
        };
        let (pes_in_beat, banks_in_beat) = target.stripe(p);
        let beats = iproduct!(
            groups(by_pe.len(), pes_in_beat),
            groups(banks, banks_in_beat),
            0..host.rows()
        );
        for (pes, banks, row) in beats {
            for (pe, bank) in iproduct!(pes, banks) {
                let polynomial = by_pe.get(pe).and_then(|banks| banks.get(bank));
                words.extend(host.row(polynomial.unwrap_or(&&[1][..]), row));
            }
        }
        self.commands.append(Stream::packet(words, p.bus_words));
    }

    /// Loads random words into the first `banks` of the first `pes`.
    fn load_outputs(&mut self, pes: usize, banks: usize, operands: &mut Operands) -> Result<()> {
        let ring = self.host.ring;
        let loaded: Vec<Ciphertext> =
            (0..pes).map(|_| operands.ciphertext(ring)).collect::<Result<_>>()?;
        let by_pe: Vec<_> = loaded.iter().map(|each| each.words()[..banks].to_vec()).collect();
        self.load(Target::Outputs, &by_pe);
        for (held, Ciphertext { c0, c1 }) in self.held.iter_mut().zip(loaded) {
            *held = Ciphertext { c0, c1: if banks == 2 { c1 } else { NttPoly::zero(ring) } };
        }
        Ok(())
    }

    /// Adds `input` to what each PE holds, by a round with the weight 1.
    fn add(&mut self, input: &Ciphertext) {
        let host = self.host;
        let p = host.p;
        self.load(Target::Inputs, &[input.words().to_vec()]);
        self.load(Target::Weights, &vec![vec![&[1][..]]; p.pes]);
        let work = Work {
            pes: p.pes,
            lanes: 1,
            depth: 1,
            terms: 1,
            tail: 1,
            weight_words: host.settings.n,
            ..Work::default()
        };
        let mut fields = round_fields(&host, &Round { work, ..Round::default() }, 1);
        fields.extend(widen(&[(Field::HALF, self.half), (Field::OUTPUT_HALF, self.half)]));
        self.commands.append(header(Opcode::Step, &fields, p.bus_words));
        for _ in 1..STAGES {
            self.commands.append(header(Opcode::Step, &[], p.bus_words));
        }
        self.held.iter_mut().for_each(|held| *held = host.ring.add(held, input));
    }

    fn drain(&mut self) {
        let p = self.host.p;
        let fields = widen(&[
            (Field::HALF, self.half),
            (Field::SLOTS, 1),
            (Field::PES, p.pes),
            (Field::LAST_PES, p.pes),
        ]);
        self.commands.append(header(Opcode::Drain, &fields, p.bus_words));
        let words = self.held.iter().flat_map(|held| interleave(&self.host, held));
        self.reply.append(Stream::packet(words.collect(), p.out_words));
    }
}

fn case(design: &Design, ring: &Ring, half: usize, operands: &mut Operands) -> Result<Case> {
    let p = design.parameters();
    let host = Host::new(p, ring, 1)?;
    let mut script = Script::new(host, half);
    script.load_outputs(p.pes, 2, operands)?;
    script.add(&operands.ciphertext(ring)?);
    script.drain();
    // This load waits for the drain, and its padding spares the last PE.
    script.load_outputs((p.pes - 1).max(1), 1, operands)?;
    script.add(&operands.ciphertext(ring)?);
    // This one waits for the step that writes the sum.
    script.load_outputs(1, 2 - half, operands)?;
    script.drain();
    let name = host.name(&format!("loads of output memory {half}"));
    let phase = Phase::new(name, host.settings, vec![("axis", script.commands)], 0);
    Ok(Case::new(phase, script.reply))
}

/// Each output memory, under each kind of stall.
pub(super) fn cases(design: &Design, operands: &mut Operands) -> Result<Vec<Case>> {
    let p = design.parameters();
    let ring = operands::ring(p.n.min(16 * p.least_n()), 1 << p.q_bits, false, p.q_bits)?;
    let stalled = |(half, stalls)| {
        let mut case = case(design, &ring, half, operands)?;
        case.phase.stalls = stalls;
        Ok(case)
    };
    iproduct!(0..2, STALLS).map(stalled).collect()
}
