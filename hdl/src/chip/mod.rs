//! The accelerator: a command decoder, PEs in lockstep, and the path that drains their outputs.

mod buffers;
mod checks;
mod deal;
mod decoder;
mod drain;
mod frame;
mod ledger;
mod outputs;
mod pe;
mod queue;
mod segments;
mod settings;
mod status;
mod target;

use crate::axi::{Inlet, Offer, Outlet, Used, WORD};
use crate::cell::CellKind;
use crate::command::{Field, SEAL_WORD};
use crate::framing::Framing;
use crate::lane::NOTICE_INTERVALS;
use crate::netlist::{Builder, Module, index_bits};
use crate::parameters::Parameters;
use crate::slice::Ports;
use crate::unit::Unit;
pub(crate) use decoder::COMMAND_CYCLES;
pub(crate) use drain::DRAIN_CYCLES;
use segments::Segment;
pub use target::Target;

/// Intervals from the notice of a result to its write in the output memory.
pub(crate) fn accumulate_intervals(p: &Parameters) -> usize {
    NOTICE_INTERVALS + (index_bits(p.lanes) + 1) * p.cell(CellKind::ModAdd).latency
}

/// Cycles that the register slices, the segments and their queue add to a trip. No command waits
/// for them, so they count once.
pub(crate) fn transit_cycles(p: &Parameters) -> usize {
    p.ports.cycles() + if p.segments > 1 { p.segments - 1 + queue::QUEUE_CYCLES } else { 0 }
}

pub(crate) fn accelerator(p: &Parameters, name: &str) -> Module {
    let m = &Builder::default();
    let meaning = match p.framing {
        Framing::Length => "commands and their data; tlast is ignored",
        Framing::Tlast | Framing::Resync => "commands and their data; tlast ends each",
    };
    let inlet = Inlet::new(m, "axis", p.bus_words, meaning);
    let inlet = inlet.sliced(p.ports, Used { whole: SEAL_WORD + 1, bits: p.q_bits + 1 });
    let outlet = Outlet::new(m, p.ports);
    let phase = m.state("phase", index_bits(p.ii));
    m.update_from(0, phase, &[(m.ones(1), phase + 1)]);
    m.offer("phase_i", phase);
    m.share("en_i", m.wire("interval_ends", phase.is(p.ii - 1)));

    let busy = m.state("busy", 1);
    let draining = m.later("draining", 1);
    let drain_half = m.later("drained_half", 1);
    let sending = m.later("sending", 1);
    let replied = m.later("replied", 1);
    let decoder = decoder::decoder(p);
    let inputs = [
        ("header", inlet.data.fit(decoder.port("header_i").width)),
        ("valid", inlet.valid),
        ("last", inlet.last.fit(decoder.port("last_i").width)),
        ("busy", busy),
        ("draining", draining),
        ("drain_half", drain_half),
        ("sending", sending),
        ("replied", replied),
    ];
    let decoder = m.instance("decoder", &decoder, &inputs);
    decoder.offer();
    inlet.accept(decoder["ready"]);
    let meaning = "a command was wrong, and `status` says why; stays high until `clear`";
    m.output("error_o", decoder["cause"].any(), meaning);
    let idle = m.wire("idle", decoder["waiting"] & !decoder["rounds"].any() & !busy & !sending);
    let has_transit = p.ports != Ports::Direct || p.segments > 1;
    let in_transit = m.later("in_transit", usize::from(has_transit));
    m.output("idle_o", idle & !in_transit.fit(1), "no command, round or output is inside");

    m.section(Unit::Outputs, "Outputs leave while the PEs work on the other output memory.");
    let gathered = m.later("gathered", p.out_words * p.q_bits);
    let ready = outlet.ready();
    let drain = m.instance("drain", &drain::drain(p), &[("words", gathered), ("ready", ready)]);
    drain.offer();
    m.assign(draining, drain["drain_on"]);
    m.assign(drain_half, drain["drain_half"]);
    m.assign(sending, draining | drain["valid"] | drain["queued"].fit(1));

    m.section(Unit::Control, "The status and the drain share the port.");
    let inputs = [
        ("identity", m.number(p.identity() as usize, WORD)),
        ("busy", busy),
        ("under_way", !idle | inlet.valid),
        ("ready", ready),
    ];
    let status = m.instance("status", &status::status(), &inputs);
    m.assign(replied, status["last"] & ready);
    let drained = m.wire("drained", drain["data"].when(!decoder["replying"]));
    let words = drained.fit_words(p.q_bits, WORD);
    let word0 = m.wire("word0", status["data"] | words.fit(WORD));
    let offer = Offer {
        data: m.join([word0, words.above(WORD)]),
        used: Used { whole: 1, bits: p.q_bits },
        valid: drain["valid"] | decoder["replying"],
        last: decoder["replying"].pick(status["last"], drain["last"]),
    };
    let one_sender = || !(sending & decoder["replying"]);
    m.assertion("one_sender", one_sender, "the status and a drain are on the port together");
    let leaving =
        outlet.drive(offer, "rows of c0 and c1 in turn, or the status; tlast ends each reply");
    if has_transit {
        m.note("The chip is not idle while a slice holds a beat, or a later segment works.");
        let entering = if p.ports == Ports::Registered { inlet.valid } else { m.zeros(1) };
        let worked = m
            .replacing([("en_i".into(), m.ones(1))], || m.history("worked", !idle, p.segments - 1));
        m.assign(in_transit, entering | leaving | worked.any());
    }

    m.section(Unit::Control, "All PEs see the whole beat, and each has its own share of it.");
    let bus = m.hold("bus", decoder["payload"], inlet.packed(p.q_bits + 1));
    let active_count = Field::PES.of(decoder["round"]).fit(index_bits(p.pes + 1));
    let pe = pe::pe(p);
    let first = Segment::first(p, &pe, bus, m.thermometer(active_count, p.pes));
    m.update_from(0, busy, &[(m.ones(1), decoder["start"] | first.busy().any())]);
    m.assign(gathered, first.finish());
    let summary = format!(
        "An accelerator for BFV linear layers: {} PEs of {} lanes, degrees up to {}, moduli \
         up to {} bits. README.md gives the commands.",
        p.pes, p.lanes, p.n, p.q_bits
    );
    m.finish(name, 0, &summary)
}
