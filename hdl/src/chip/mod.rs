//! The accelerator: a command decoder, PEs in lockstep, and the path that drains their outputs.

mod buffers;
mod checks;
mod decoder;
mod drain;
mod outputs;
mod pe;
mod target;

use crate::axi::{self, Inlet, Outlet};
use crate::cell::CellKind;
use crate::command::{COMMAND_BITS, Field};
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
    let inlet = Inlet::new(m, "axis", p.bus_words, "commands and their data; tlast ends each");
    let phase = m.state("phase", index_bits(p.ii));
    m.update_from(0, phase, &[(m.ones(1), phase + 1)]);
    m.offer("phase_i", phase);
    m.share("en_i", m.wire("interval_ends", phase.is(p.ii - 1)));

    let busy = m.state("busy", 1);
    let draining = m.later("draining", 1);
    let drain_half = m.later("drained_half", 1);
    let inputs = [
        ("header", inlet.data.fit(COMMAND_BITS)),
        ("valid", inlet.valid),
        ("last", inlet.last),
        ("busy", busy),
        ("draining", draining),
        ("drain_half", drain_half),
    ];
    let decoder = m.instance("decoder", &decoder::decoder(p), &inputs);
    decoder.offer();
    inlet.accept(decoder["ready"]);
    m.output("error_o", decoder["error"], "a command was malformed; stays high until `clear`");
    m.output("idle_o", decoder["waiting"] & !busy & !draining, "no command is under way");

    m.section(Unit::Outputs, "Outputs leave while the PEs work on the other output memory.");
    let gathered = m.later("gathered", p.out_words * p.q_bits);
    let inputs = [("words", gathered), ("ready", axi::outlet_ready(m))];
    let drain = m.instance("drain", &drain::drain(p), &inputs);
    drain.offer();
    m.assign(draining, drain["drain_on"]);
    m.assign(drain_half, drain["drain_half"]);
    Outlet { data: drain["data"], word_bits: p.q_bits, valid: drain["valid"], last: drain["last"] }
        .drive("rows of c0 and c1 in turn; tlast ends a drain");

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
