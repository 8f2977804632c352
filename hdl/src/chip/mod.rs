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
mod settings;
mod status;
mod target;

use crate::axi::{self, Inlet, Outlet, WORD};
use crate::cell::CellKind;
use crate::command::Field;
use crate::framing::Framing;
use crate::lane::NOTICE_INTERVALS;
use crate::netlist::{Builder, Module, Sig, index_bits};
use crate::parameters::Parameters;
use crate::unit::Unit;
pub(crate) use decoder::COMMAND_CYCLES;
pub(crate) use drain::DRAIN_CYCLES;
pub use target::Target;

/// Intervals from the notice of a result to its write in the output memory.
pub(crate) fn accumulate_intervals(p: &Parameters) -> usize {
    NOTICE_INTERVALS + (index_bits(p.lanes) + 1) * p.cell(CellKind::ModAdd).latency
}

pub(crate) fn accelerator(p: &Parameters, name: &str) -> Module {
    let m = &Builder::default();
    let meaning = match p.framing {
        Framing::Length => "commands and their data; tlast is ignored",
        Framing::Tlast | Framing::Resync => "commands and their data; tlast ends each",
    };
    let inlet = Inlet::new(m, "axis", p.bus_words, meaning);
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
    m.output("idle_o", idle, "no command, round or output is inside");

    m.section(Unit::Outputs, "Outputs leave while the PEs work on the other output memory.");
    let gathered = m.later("gathered", p.out_words * p.q_bits);
    let ready = axi::outlet_ready(m);
    let drain = m.instance("drain", &drain::drain(p), &[("words", gathered), ("ready", ready)]);
    drain.offer();
    m.assign(draining, drain["drain_on"]);
    m.assign(drain_half, drain["drain_half"]);
    m.assign(sending, draining | drain["valid"]);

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
    let words = m.join(drained.words(p.q_bits).map(|word| word.fit(WORD)));
    let word0 = m.wire("word0", status["data"] | words.fit(WORD));
    let outlet = Outlet {
        data: m.join([word0, words.above(WORD)]),
        word_bits: WORD,
        valid: drain["valid"] | decoder["replying"],
        last: decoder["replying"].pick(status["last"], drain["last"]),
    };
    let one_sender = || !(sending & decoder["replying"]);
    m.assertion("one_sender", one_sender, "the status and a drain are on the port together");
    outlet.drive("rows of c0 and c1 in turn, or the status; tlast ends each reply");

    m.section(Unit::Control, "All PEs see the whole beat, and each has its own share of it.");
    let bus = m.hold("bus", decoder["payload"], inlet.packed(p.q_bits + 1));
    let words = m.wire("bus_words", m.join(bus.words(p.q_bits + 1).map(|word| word.fit(p.q_bits))));
    let (pes_in_beat, _) = Target::Weights.stripe(p);
    let share = words.width() / pes_in_beat;
    let active_count = Field::PES.of(decoder["round"]).fit(index_bits(p.pes + 1));
    let active = m.thermometer(active_count, p.pes);
    let inputs = [
        ("wide_bus", bus),
        ("bus", words),
        ("own_bus", words.tile(p.pes * share)),
        ("active", active),
    ];
    let pes = m.array("pe", &pe::pe(p), p.pes, &inputs);
    m.update_from(0, busy, &[(m.ones(1), decoder["start"] | pes["busy"].any())]);

    m.section(Unit::Outputs, "Only the PE that is being drained gives words other than zero.");
    m.assign(gathered, or_tree(pes["drained"], gathered.width()));
    let summary = format!(
        "An accelerator for BFV linear layers: {} PEs of {} lanes, degrees up to {}, moduli \
         up to {} bits. README.md gives the commands.",
        p.pes, p.lanes, p.n, p.q_bits
    );
    m.finish(name, 0, &summary)
}

/// The bitwise or of all parts of `parts`, which have `width` bits each.
fn or_tree(mut parts: Sig, width: usize) -> Sig {
    let m = parts.builder();
    while parts.width() > width {
        let half = parts.width() / width / 2 * width;
        let merged = m.join([parts.word(0, half) | parts.word(1, half), parts.above(2 * half)]);
        parts = m.wire(&format!("drained_in{}", merged.width() / width), merged);
    }
    parts
}
