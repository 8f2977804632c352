//! The accelerator's RTL: a command decoder, PEs in lockstep, and the path that drains their outputs.

mod buffers;
mod checks;
mod deal;
mod decoder;
mod drain;
mod frame;
mod ledger;
pub(crate) mod link;
mod opcodes;
mod outputs;
mod pe;
mod queue;
mod segments;
mod settings;
mod status;

use cheetah_netlist::{Builder, Module, index_bits};

use crate::accelerator::command::{Field, SEAL_WORD};
use crate::accelerator::lane::NOTICE_INTERVALS;
use crate::accelerator::parameters::Accelerator;
use crate::blocks::axi::{Inlet, Offer, Outlet, Used, WORD};
use crate::blocks::cell::CellKind;
use crate::blocks::framing::Framing;
use crate::blocks::slice::Ports;
use crate::unit::Unit;
pub(crate) use decoder::COMMAND_CYCLES;
pub(crate) use drain::DRAIN_CYCLES;
use segments::Segment;

/// Intervals from the notice of a result to its write in the output memory.
pub(crate) fn accumulate_intervals(p: &Accelerator) -> usize {
    NOTICE_INTERVALS + (index_bits(p.lanes) + 1) * p.cell(CellKind::ModAdd).latency
}

/// Cycles that the register slices, the segments and their queue add to a trip. No command waits
/// for them, so they count once.
pub(crate) fn transit_cycles(p: &Accelerator) -> usize {
    p.ports.cycles() + if p.segments > 1 { p.segments - 1 + queue::QUEUE_CYCLES } else { 0 }
}

/// The beats of whole outputs that may wait for the port after their drain has ended.
pub(crate) fn waiting_beats(p: &Accelerator) -> usize {
    let queued =
        if p.segments > 1 { queue::depth(DRAIN_CYCLES as usize + p.segments - 1) + 1 } else { 0 };
    queued + p.ports.held_beats()
}

pub(crate) fn accelerator(p: &Accelerator, name: &str) -> Module {
    let m = &Builder::default();
    let meaning = match p.framing {
        Framing::Length => "commands and their data; tlast is ignored",
        Framing::Tlast | Framing::Resync => "commands and their data; tlast ends each",
    };
    let inlet = Inlet::new(m, "axis", p.bus_words, meaning);
    let plain = Used { whole: SEAL_WORD + 1, bits: p.q_bits + 1 };
    let inlet =
        inlet.sliced(p.ports, if p.has_packed_link() { Used::whole(inlet.data) } else { plain });
    let outlet = if p.has_packed_link() { Outlet::forked } else { Outlet::new }(m, p.ports);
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
    let feedback = p.has_packed_link().then(|| link::Feedback::new(m, &decoder));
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
    let idle =
        if feedback.is_some() { m.wire("at_rest", idle & !decoder["is_open"]) } else { idle };
    let has_transit = p.ports != Ports::Direct || p.segments > 1;
    let in_transit = m.later("in_transit", usize::from(has_transit));
    m.output("idle_o", idle & !in_transit.fit(1), "no command, round or output is inside");

    m.section(Unit::Outputs, "Outputs leave while the PEs work on the other output memory.");
    let gathered = m.later("gathered", p.out_words * p.q_bits);
    let ready = outlet.ready();
    let taken = feedback.as_ref().map_or(ready, |link| link.drain_ready(&decoder, ready));
    let drain = m.instance("drain", &drain::drain(p), &[("words", gathered), ("ready", taken)]);
    drain.offer();
    m.assign(draining, drain["drain_on"]);
    m.assign(drain_half, drain["drain_half"]);
    let drain_holds = draining | drain["valid"] | drain["queued"].fit(1);
    let link = feedback.map(|feedback| {
        m.assign(feedback.drain_holds, drain_holds);
        feedback.connect(p, inlet, [&decoder, &drain], ready)
    });
    m.assign(sending, link.as_ref().map_or(drain_holds, |link| drain_holds | link.replying));

    m.section(Unit::Control, "The status and the drain share the port.");
    let inputs = [
        ("identity", m.number(p.spec().identity() as usize, WORD)),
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
        valid: link.as_ref().map_or(drain["valid"], |link| drain["valid"] & !link.to_link)
            | decoder["replying"],
        last: decoder["replying"].pick(status["last"], drain["last"]),
    };
    let one_sender = || !(sending & decoder["replying"]);
    m.assertion("one_sender", one_sender, "the status and a drain are on the port together");
    let leaving = match &link {
        Some(link) => link.drive(outlet, offer),
        None => {
            outlet.drive(offer, "rows of c0 and c1 in turn, or the status; tlast ends each reply")
        }
    };
    if has_transit {
        m.note("The chip is not idle while a slice holds a beat, or a later segment works.");
        let entering = if p.ports == Ports::Registered { inlet.valid } else { m.zeros(1) };
        let worked = m
            .replacing([("en_i".into(), m.ones(1))], || m.history("worked", !idle, p.segments - 1));
        m.assign(in_transit, entering | leaving | worked.any());
    }

    m.section(Unit::Control, "All PEs see the whole beat, and each has its own share of it.");
    let plain = [decoder["payload"], inlet.packed(p.q_bits + 1)];
    let [loads, beat] = link.map_or(plain, |link| link.on_bus(p, plain));
    let bus = m.hold("bus", loads, beat);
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
