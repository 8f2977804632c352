//! From beats to rows. The stream has its words with no gaps, each as wide as the layer's q.

use std::sync::Arc;

use super::geometry::{Geometry, SEED_BITS};
use super::header::HeaderField;
use super::settings::setting;
use super::shifter;
use crate::arith::SHIFT_BITS;
use crate::axi::WORD;
use crate::netlist::{Builder, Module, Sig, Timed, bits_for, cached, index_bits};
use crate::parameters::Parameters;

/// The most bits that are read in a cycle.
pub(super) fn head_bits(p: &Parameters) -> usize {
    (p.stream_words * p.q_bits).max(SEED_BITS)
}

/// The grains of a read, of a beat, and of the window that holds both.
fn grains(p: &Parameters) -> [usize; 3] {
    let grain = Geometry::of(p).grain_bits();
    let [head, beat] = [head_bits(p), p.bus_words * WORD].map(|bits| bits / grain);
    [head, beat, head + beat]
}

/// Bits that count the grains of a read.
pub(super) fn need_bits(p: &Parameters) -> usize {
    bits_for(grains(p)[0])
}

/// The window over the stream. It takes a beat whenever the next read could fall short, so either
/// the port or the reader works in every cycle.
pub(super) fn window(p: &Parameters) -> Arc<Module> {
    let m = &Builder::default();
    let grain = Geometry::of(p).grain_bits();
    let [head_grains, beat_grains, all_grains] = grains(p);
    let beat = m.input("beat_i", p.bus_words * WORD, "");
    let offered = m.input("valid_i", 1, "");
    let need = m.input("need_i", need_bits(p), &format!("grains of {grain} bits to read"));
    let wanted = m.input("wanted_i", 1, "the reader can take them");
    let knows_length = m.input("knows_length_i", 1, "the header is in");
    let closes = m.input("closes_i", 1, "the layer has been read; the rest of its beat is dropped");

    let bits = m.state("bits", all_grains * grain);
    let fill = m.state("fill", bits_for(all_grains));
    let beats = m.state("beats", HeaderField::BEATS.bits);
    let has_enough = m.wire("has_enough", !fill.below(need));
    let reads = m.wire("reads", wanted & has_enough);
    let read = m.wire("read", need.when(reads));
    let rest = m.wire("rest", fill - read.fit(fill.width()));

    m.note("No beat of the next layer may enter. Until the length is known, none enters ahead.");
    let has_all = m.wire("has_all", !beats.below(setting(m, p, HeaderField::BEATS)));
    let is_due = m.wire("is_due", knows_length.pick(!has_all, wanted & !has_enough));
    let ready = m.wire("ready", is_due & !rest.exceeds(head_grains));
    let enters = m.wire("enters", offered & ready);
    let kept = shifter::down("kept", bits, read, grain, bits.width());
    let entering = m.wire("entering", beat.when(enters));
    let placed = shifter::up("placed", entering, rest.fit(need.width()), grain, bits.width());
    let clear = |state: Sig| (closes, m.zeros(state.width()));
    let more = m.number(beat_grains, fill.width()).when(enters);
    m.update_from(0, bits, &[clear(bits), (reads | enters, kept | placed)]);
    m.update_from(0, fill, &[clear(fill), (m.ones(1), rest + more)]);
    m.update_from(0, beats, &[clear(beats), (enters, beats + 1)]);

    m.output("ready_o", ready, "");
    m.output("reads_o", reads, "");
    m.output("head_o", m.hold("head", reads, bits.fit(head_bits(p))), "a cycle after the read");
    m.output("empty_o", !beats.any(), "no beat of a layer has come");
    m.output("starved_o", knows_length & has_all & wanted & !has_enough, "the layer is too short");
    let is_spent = beats.is(setting(m, p, HeaderField::BEATS)) & fill.below(beat_grains);
    m.output("spent_o", is_spent, "only padding is left of the layer");
    Arc::new(m.finish("server_window", 0, "Reads any number of grains from a stream of beats."))
}

/// Cuts twice `words` words of the layer's width into two runs, each with room for full words.
fn split(&(words, q_bits): &(usize, usize)) -> Module {
    let m = &Builder::default();
    let half = words * q_bits;
    let packed = m.input("packed_i", 2 * half, "");
    let width = m.input("width_i", SHIFT_BITS, "").fit(bits_for(q_bits));
    let high = shifter::down("high", packed, width, words, half);
    m.output("runs_o", m.stage("runs", m.join([packed.fit(half), high])), "");
    let summary = format!("Moves word {words} of a packed run to the middle of the bus.");
    m.finish(&format!("server_split{words}_q{q_bits}"), 1, &summary)
}

/// Cycles from a read's bits to its words.
pub(super) fn spread_latency(p: &Parameters) -> usize {
    index_bits(p.stream_words)
}

/// The words of a row, from the bits that were read.
pub(super) fn spread<'m>(p: &Parameters, head: Sig<'m>) -> Timed<Sig<'m>> {
    let m = head.builder();
    let mut runs = head.fit(p.stream_words * p.q_bits);
    for count in (0..spread_latency(p)).map(|level| 1 << level) {
        let words = p.stream_words / count / 2;
        let split = cached(&(words, p.q_bits), split);
        runs = m.array(&format!("split{words}"), &split, count, &[("packed", runs)])["runs"];
    }
    let own = m.wire("own_bits", m.thermometer(setting(m, p, HeaderField::WIDTH), p.q_bits));
    Timed { value: m.wire("words", runs & own.repeat(p.stream_words)), latency: spread_latency(p) }
}
