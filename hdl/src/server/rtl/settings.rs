//! Checks a layer's header, and turns it into the settings that every unit reads.

use std::sync::Arc;

use cheetah_netlist::{Activity, Builder, Module, Sig, bits_for, index_bits};

use crate::blocks::arith::SHIFT_BITS;
use crate::blocks::axi::WORD;
use crate::blocks::link::unpack::Window;
use crate::server::geometry::{Geometry, OFFSET_BYTES};
use crate::server::header::{HEADER_WORDS, HeaderField as Field};
use crate::server::parameters::Server;

/// The bits of a field that a valid header may set.
fn used_bits(p: &Server, field: Field) -> usize {
    let g = Geometry::of(p);
    match field {
        Field::WIDTH => SHIFT_BITS,
        Field::WORD_BYTES => bits_for(g.word_bytes),
        Field::LAST_WORD => address_bits(p),
        Field::LAST_FILTER => index_bits(p.pes),
        Field::LAST_PLACE | Field::LAST_COLUMN | Field::GAP => index_bits(p.n),
        _ => field.bits,
    }
}

/// The most bytes of weights that are read together.
pub(super) fn piece_bytes(p: &Server) -> usize {
    Geometry::of(p).piece_pes.min(p.pes) * p.macs
}

/// The window through which the stream is read.
pub(crate) fn window(p: &Server) -> Window {
    let head_bits = (p.stream_words * p.q_bits).max(8 * (OFFSET_BYTES + piece_bytes(p)));
    Window { grain: 8, head_bits, bus_words: p.bus_words, is_paced: p.target.is_fpga() }
}

/// Bits that number the words in half of a lane.
pub(super) fn address_bits(p: &Server) -> usize {
    index_bits(p.input_slots * p.n)
}

/// The input of a unit that holds `field`.
pub(super) fn setting<'m>(m: &'m Builder, p: &Server, field: Field) -> Sig<'m> {
    m.input(&format!("{}_i", field.name), used_bits(p, field), "")
}

/// The last chunk of a block.
pub(super) fn last_chunk<'m>(m: &'m Builder, p: &Server) -> Sig<'m> {
    setting(m, p, Field::LAST_PLACE).above(index_bits(p.stream_words))
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    let m = &Builder::default();
    let g = Geometry::of(p);
    m.switching(Activity::Settings);
    let header = m.input("header_i", HEADER_WORDS * WORD, "");
    let whole: Vec<Sig> =
        Field::ALL.iter().map(|field| m.wire(field.name, field.of(header))).collect();
    let of = |field| whole[Field::ALL.iter().position(|&each| each == field).expect("a field")];
    let used = |field| of(field).fit(used_bits(p, field));
    Field::ALL.iter().for_each(|&field| m.output(&format!("{}_o", field.name), used(field), ""));

    m.note("What follows from the fields, a cycle later.");
    let derived = |name: &str, value, meaning| {
        let value = m.hold(name, m.ones(1), value);
        m.output(&format!("{name}_o"), value, meaning);
    };
    // The seal comes last, which leaves time for one more stage.
    let settled = |name: &str, value| {
        if p.target.is_fpga() { m.hold(name, m.ones(1), value) } else { m.wire(name, value) }
    };
    let (width, lane_bits, need_bits) =
        (used(Field::WIDTH), index_bits(p.stream_words), window(p).need_bits());
    derived("row_bytes", width.raised(lane_bits - 3).fit(need_bits), "of a whole row");
    let last_of_key =
        m.wire("last_of_key", used(Field::LAST_PLACE).fit(address_bits(p)) + (p.n - 1));
    for (name, last) in [("key", last_of_key), ("channel", used(Field::LAST_WORD))] {
        let words =
            settled(&format!("{name}_tail_words"), last.fit(lane_bits).fit(lane_bits + 1) + 1);
        let bits = m.wire(&format!("{name}_tail_bits"), words.times(width, need_bits + 3) + 7);
        derived(&format!("{name}_tail_bytes"), bits.above(3), "of its last row");
        derived(&format!("{name}_last_row"), last.above(lane_bits), "");
    }
    let kept = used(Field::WORD_BYTES).raised(3).fit(SHIFT_BITS + 1);
    let drop = settled("spare_bits", width.fit(SHIFT_BITS + 1) + 7 - kept);
    derived("drop", drop.fit(SHIFT_BITS), "bits below those that leave, once a sum has 7 more");

    let folded = header.words(WORD).fold(m.zeros(WORD), |folded, word| folded ^ word);
    let sealed = m.wire("folded", folded).is(m.number(p.spec().identity() as usize, WORD));
    let below = |fields: &[Field], bound: usize| {
        m.join(fields.iter().map(|&field| !of(field).below(bound))).any()
    };
    let word_bytes = of(Field::WORD_BYTES);
    let faults = [
        ("is_unsealed", !sealed),
        (
            "is_too_wide",
            of(Field::WIDTH).exceeds(p.q_bits)
                | word_bytes.exceeds(g.word_bytes)
                | !word_bytes.any()
                | drop.top(),
        ),
        (
            "is_too_long",
            below(&[Field::LAST_WORD], p.input_slots * p.n)
                | below(&[Field::LAST_PLACE, Field::LAST_COLUMN, Field::GAP], p.n),
        ),
        ("has_one_line", !of(Field::LAST_LINE).any()),
        ("has_too_many_filters", below(&[Field::LAST_FILTER], p.pes)),
        ("has_too_many_lines", !of(Field::STREAMS) & below(&[Field::LAST_LINE], g.weight_lines)),
    ];
    let is_wrong = m.join(faults.map(|(name, fault)| m.wire(name, fault))).any();
    m.output("header_valid_o", m.hold("valid", m.ones(1), !is_wrong), "a cycle after the header");
    Arc::new(m.finish("server_settings", 0, "The fields of a layer's header, and their check."))
}
