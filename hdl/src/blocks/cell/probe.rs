//! Probes: small modules that stand in synthesis for the logic between cells.

use cheetah_netlist::{Builder, Glue, Module, Sig};
use num_bigint::BigUint;

use super::draw::{Draw, Values, wrap};

/// A library's smallest multiplexer inverts. Ours stand in networks, which undo that once for
/// several layers, so their probe is a rotator of this depth.
const MUX_LAYERS: usize = 3;

/// The probe of `glue` works on a word of data, or on a counter.
pub(super) fn word_bits(glue: Glue) -> usize {
    if glue == Glue::Adder { 16 } else { 60 }
}

/// Bits of `glue` in its probe.
pub fn probe_bits(glue: Glue) -> usize {
    word_bits(glue) * if glue == Glue::Mux { MUX_LAYERS } else { 1 }
}

fn rotator(mut word: Sig) -> Sig {
    let m = word.builder();
    let turns = m.input("turn_i", MUX_LAYERS, "");
    for layer in 0..MUX_LAYERS {
        let turned = m.join([word.above(1 << layer), word.fit(1 << layer)]);
        word = m.wire(&format!("layer{layer}"), turns.bit(layer).pick(turned, word));
    }
    word
}

pub(super) fn circuit(glue: Glue) -> Module {
    let m = &Builder::default();
    let a = m.input("a_i", word_bits(glue), "");
    let (name, latency, result) = match glue {
        Glue::Register => ("register", 1, m.hold("r", m.ones(1), a)),
        Glue::EnableRegister => ("enable_register", 1, m.stage("r", a)),
        Glue::Mux => ("mux", 0, rotator(a)),
        Glue::Gate => ("gate", 0, a.when(m.input("select_i", 1, ""))),
        Glue::Adder => ("adder", 0, a + m.input("b_i", word_bits(glue), "")),
    };
    m.output("r_o", result, "");
    m.finish(&format!("probe_{name}"), latency, "Stands for the logic between cells.")
}

/// Steering changes seldom, so the probes pass their data straight in all but a few operations.
pub(super) fn operation(glue: Glue, draw: &Draw) -> Values {
    let Draw { a, b, is_rare, .. } = draw;
    let bits = draw.settings.q_bits;
    let turn: u8 = if *is_rare { (1 << MUX_LAYERS) - 1 } else { 0 };
    let result = match glue {
        Glue::Adder => wrap(a + b, bits),
        Glue::Mux => wrap((a << bits | a) >> turn, bits),
        Glue::Gate if *is_rare => BigUint::ZERO,
        Glue::Gate | Glue::Register | Glue::EnableRegister => a.clone(),
    };
    let mut values = draw.binary(result);
    values.extend([("select_i", u8::from(!is_rare).into()), ("turn_i", turn.into())]);
    values
}
