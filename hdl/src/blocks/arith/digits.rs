//! Signed digits of a coefficient.
//!
//! Adding half of the base to every digit but the last makes those digits plain bit fields, with
//! no carry from one to the next. So any digit can be cut out alone, in any pass.

use cheetah_netlist::{Builder, Module};

use super::{Arithmetic, SHIFT_BITS};

/// The coefficient, centred and biased.
pub(crate) fn centre(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let wide = arith.q_bits + 1;
    let q = arith.modulus(m);
    let meaning = "the sum of 2^(w i + w - 1) over all digits i but the last";
    let bias = m.input("bias_i", arith.q_bits, meaning);
    let x = arith.word(m, "x_i");
    let negative = m.wire("negative", x.exceeds(q.above(1)));
    let biased = m.wire("biased", x.fit(wide) + bias.fit(wide));
    m.output("r_o", m.stage("r", biased - q.when(negative).fit(wide)), "two's complement");
    m.finish(&arith.name("digit_centre"), 1, "r = x + bias, with x taken in -q/2..q/2.")
}

/// One digit of a centred and biased coefficient, mod q.
pub(crate) fn cut(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let w = arith.q_bits;
    let q = arith.modulus(m);
    let shift = m.input("shift_i", SHIFT_BITS, "the digit's lowest bit; all ones for no digit");
    let mask = m.input("mask_i", w, "2^(w - 1) - 1; all ones for the last digit, 0 for none");
    let top = m.input("top_bit_i", w, "the bit above those of the mask");
    let y = m.input("y_i", w + 1, "centred and biased");
    // Each stage of the shift brings in copies of the sign.
    let mut field = y.fit(w);
    for bit in (0..SHIFT_BITS).rev() {
        let lower = m.join([field.above(1 << bit), y.top().repeat(w.min(1 << bit))]);
        let name = if bit == 0 { "field".into() } else { format!("field_by{}", 1 << bit) };
        field = m.wire(&name, shift.bit(bit).pick(lower, field));
    }
    m.note("The digit is its field less half of the base, so a clear top bit makes it negative.");
    let negative = mask.top().pick(y.top(), !(field & top).any());
    let negative = m.wire("negative", negative & (!shift).any());
    let digit = m.wire("digit", (field & mask) | (!mask).when(negative));
    m.output("r_o", m.stage("r", digit + q.when(negative)), "");
    m.finish(&arith.name("digit_cut"), 1, "r = one signed digit of y, mod q.")
}
