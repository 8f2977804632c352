//! The accelerator: a command decoder, PEs in lockstep, and the path that drains their outputs.

mod buffers;
mod decoder;
mod drain;
mod pe;

use crate::axi::{self, Inlet};
use crate::bill::Unit;
use crate::cell::CellKind;
use crate::command::{COMMAND_BITS, Field};
use crate::design::Parameters;
use crate::lane::NOTICE_BEATS;
use crate::netlist::{Builder, Module, index_bits};

/// A set of banks that load commands fill. Every bank is one row wide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// c0 and c1 of each MAC unit, lane by lane.
    Inputs,
    /// One bank for each MAC unit, lane by lane.
    Weights,
    /// k0 and k1 of each digit.
    Key,
    /// The forward table, then the inverse one.
    Twiddles,
}

impl Target {
    const ALL: [Self; 4] = [Self::Inputs, Self::Weights, Self::Key, Self::Twiddles];

    /// Its banks in one PE.
    pub fn banks(self, p: &Parameters) -> usize {
        match self {
            Self::Inputs => 2 * p.lanes * p.macs,
            Self::Weights => p.lanes * p.macs,
            Self::Key => 2 * p.digits,
            Self::Twiddles => 2 * p.ntt(false).twiddle_banks(),
        }
    }

    /// Rows in each bank.
    pub fn rows(self, p: &Parameters) -> usize {
        match self {
            Self::Inputs => p.input_slots * p.n / p.stream_words,
            Self::Weights | Self::Key => p.n / p.stream_words,
            Self::Twiddles => p.n / p.unroll,
        }
    }

    /// The PEs that have rows of their own in a beat, and the banks of each that the beat fills.
    /// Only weights differ from PE to PE; the rest is broadcast.
    pub fn stripe(self, p: &Parameters) -> (usize, usize) {
        let rows = p.bus_words / p.stream_words;
        let most = if self == Self::Weights { p.pes.min(rows) } else { 1 };
        let pes = (1..=most).rev().find(|pes| rows.is_multiple_of(*pes)).unwrap_or(1);
        (pes, rows / pes)
    }
}

/// Beats from the notice of a result to its write in the output memory.
pub(crate) fn accumulate_beats(p: &Parameters) -> usize {
    NOTICE_BEATS + (index_bits(p.lanes) + 1) * p.cell(CellKind::ModAdd).latency
}

pub(crate) use decoder::COMMAND_CYCLES;
pub(crate) use drain::DRAIN_CYCLES;

pub(crate) fn accelerator(p: &Parameters, name: &str) -> Module {
    let m = &Builder::default();
    let inlet = Inlet::new(m, "axis", p.bus_words, "commands and their data; tlast ends each");
    let phase = m.state("phase", index_bits(p.ii));
    m.update_from(0, phase, &[(m.ones(1), phase + 1)]);
    m.share("phase_i", phase);
    m.share("en_i", m.wire("beat_ends", phase.is(p.ii - 1)));

    let (busy, draining) = (m.state("busy", 1), m.later("draining", 1));
    let inputs = [
        ("header", inlet.data.fit(COMMAND_BITS)),
        ("valid", inlet.valid),
        ("last", inlet.last),
        ("busy", busy),
        ("draining", draining),
    ];
    let decoder = m.instance("decoder", &decoder::decoder(p), &inputs);
    decoder.share();
    inlet.accept(decoder["ready"]);
    m.output("error_o", decoder["error"], "a command was malformed; stays high until `clear`");
    m.output("idle_o", decoder["waiting"] & !busy & !draining, "no command is under way");

    m.section(Unit::Outputs, "Outputs leave while the PEs work on the other output memory.");
    let gathered = m.later("gathered", p.out_words * p.q_bits);
    let drain = m.instance(
        "drain",
        &drain::drain(p),
        &[("words", gathered), ("ready", axi::outlet_ready(m))],
    );
    drain.share();
    m.assign(draining, drain["drain_on"]);
    axi::outlet(
        m,
        drain["data"],
        p.q_bits,
        [drain["valid"], drain["last"]],
        "rows of c0 and c1 in turn; tlast ends a drain",
    );

    m.section(Unit::Control, "All PEs see the whole beat, and each has a share of it for weights.");
    let bus = m.hold("bus", decoder["payload"], inlet.packed(p.q_bits + 1));
    let words = m.wire("bus_words", m.join(bus.words(p.q_bits + 1).map(|word| word.fit(p.q_bits))));
    let share = words.width() / Target::Weights.stripe(p).0;
    let active = m.thermometer(Field::PES.of(decoder["round"]).fit(index_bits(p.pes + 1)), p.pes);
    let inputs = [
        ("wide_bus", bus),
        ("bus", words),
        ("weight_bus", words.tile(p.pes * share)),
        ("active", active),
    ];
    let pes = m.array("pe", &pe::pe(p), p.pes, &inputs);
    m.update_from(0, busy, &[(m.ones(1), decoder["start"] | pes["busy"].any())]);

    m.section(Unit::Outputs, "Only the PE that is being drained gives words other than zero.");
    let mut words = pes["drained"];
    while words.width() > gathered.width() {
        let half = words.width() / gathered.width() / 2 * gathered.width();
        let merged = m.join([words.word(0, half) | words.word(1, half), words.above(2 * half)]);
        words = m.wire(&format!("drained_in{}", merged.width() / gathered.width()), merged);
    }
    m.assign(gathered, words);
    let summary = format!(
        "An accelerator for BFV linear layers: {} PEs of {} lanes, degrees up to {}, moduli up to {} bits. README.md gives the commands.",
        p.pes, p.lanes, p.n, p.q_bits
    );
    m.finish(name, 0, &summary)
}
