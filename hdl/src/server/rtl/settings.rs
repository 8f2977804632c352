//! Checks a layer's header, and turns it into the settings that every unit reads.

use std::sync::Arc;

use cheetah_netlist::{Activity, Builder, Module, Sig, bits_for, index_bits};

use crate::blocks::arith::{SHIFT_BITS, SUM_BITS};
use crate::blocks::axi::WORD;
use crate::server::header::{HEADER_WORDS, HeaderField as Field};
use crate::server::parameters::Server;

/// The narrowest q. An error must be smaller than it.
pub const LEAST_WIDTH: usize = 6;

/// The bits of a field that a valid header may set.
fn used_bits(p: &Server, field: Field) -> usize {
    match field {
        Field::Q => p.q_bits,
        Field::WIDE_MU => p.q_bits + SUM_BITS + 3,
        Field::WIDTH | Field::DROPPED0 | Field::DROPPED1 => SHIFT_BITS,
        Field::PLANE_BITS => bits_for(index_bits(p.n)),
        Field::LAST_SHIFT => index_bits(p.taps),
        Field::LAST_SLOT => index_bits(p.input_slots),
        Field::LAST_MAC => index_bits(p.macs),
        Field::LAST_PE => index_bits(p.pes),
        _ => field.bits,
    }
}

/// The input of a unit that holds `field`.
pub(super) fn setting<'m>(m: &'m Builder, p: &Server, field: Field) -> Sig<'m> {
    m.input(&format!("{}_i", field.name), used_bits(p, field), "")
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    let m = &Builder::default();
    m.switching(Activity::Settings);
    let header = m.input("header_i", HEADER_WORDS * WORD, "");
    let of = |field: Field| field.of(header);
    for &field in Field::ALL {
        m.output(&format!("{}_o", field.name), of(field).fit(used_bits(p, field)), "");
    }
    let width = of(Field::WIDTH);
    m.output("mu_o", of(Field::WIDE_MU).above(SUM_BITS).fit(p.q_bits + 3), "");
    m.output("window_o", m.hold("window", m.ones(1), width.fit(SHIFT_BITS) - 3), "");

    let folded = header.words(WORD).fold(m.zeros(WORD), |folded, word| folded ^ word);
    let sealed = m.wire("folded", folded).is(m.number(p.spec().identity() as usize, WORD));
    let q = of(Field::Q);
    let q_fits = (q >> (width - 1)).is(1) & q.bit(0);
    let rules = [
        ("sealed", sealed),
        ("q_fits", q_fits & !width.below(LEAST_WIDTH) & !width.exceeds(p.q_bits)),
        ("reply_fits", of(Field::DROPPED0).below(width) & of(Field::DROPPED1).below(width)),
        ("plane_fits", !of(Field::PLANE_BITS).exceeds(index_bits(p.n))),
        ("shifts_fit", of(Field::LAST_SHIFT).below(p.taps)),
        (
            "inputs_fit",
            of(Field::LAST_SLOT).below(p.input_slots) & of(Field::LAST_MAC).below(p.macs),
        ),
        ("outputs_fit", of(Field::LAST_PE).below(p.pes)),
    ];
    let holds =
        rules.map(|(name, rule)| m.wire(name, rule)).into_iter().fold(m.ones(1), |a, b| a & b);
    m.output("header_valid_o", m.hold("valid", m.ones(1), holds), "a cycle after the header");
    Arc::new(m.finish("server_settings", 0, "The fields of a layer's header, and their check."))
}
