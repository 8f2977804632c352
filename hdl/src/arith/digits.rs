//! Signed digits of a coefficient.
//!
//! Adding half of the base to every digit but the last makes those digits plain bit fields, with
//! no carry from one to the next. So any digit can be cut out alone, in any pass.

use std::sync::Arc;

use super::{Arithmetic, SHIFT_BITS, modular};
use crate::bill::Activity;
use crate::cell::{Cell, CellKind};
use crate::netlist::{Builder, Module, Sig, cached, index_bits};

pub(crate) fn bias(m: &Builder, arith: Arithmetic) -> Sig<'_> {
    m.input("bias_i", arith.q_bits, "the sum of 2^(w i + w - 1) over all digits i but the last")
}

/// The coefficient, centred and biased.
pub(crate) fn centre(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let wide = arith.q_bits + 1;
    let (q, bias, x) = (arith.modulus(m), bias(m, arith), arith.word(m, "x_i"));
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
    let field = (0..SHIFT_BITS).rev().fold(y.fit(w), |field, bit| {
        let lower = m.join([field.above(1 << bit), y.top().repeat(w.min(1 << bit))]);
        let name = if bit == 0 { "field".into() } else { format!("field_by{}", 1 << bit) };
        m.wire(&name, shift.bit(bit).pick(lower, field))
    });
    m.note("The digit is its field less half of the base, so a clear top bit makes it negative.");
    let negative = mask.top().pick(y.top(), !(field & top).any());
    let negative = m.wire("negative", negative & (!shift).any());
    let digit = m.wire("digit", (field & mask) | (!mask).when(negative));
    m.output("r_o", m.stage("r", digit + q.when(negative)), "");
    m.finish(&arith.name("digit_cut"), 1, "r = one signed digit of y, mod q.")
}

pub(crate) fn digit_bits(m: &Builder) -> Sig<'_> {
    m.input("digit_bits_i", SHIFT_BITS, "the digit width w")
}

/// Where `count` digits lie, from the one at `first_bit_i` up.
pub(crate) fn places(arith: Arithmetic, count: usize) -> Arc<Module> {
    cached(("digit_places", arith.q_bits, count), || {
        let m = &Builder::default();
        m.switching(Activity::Settings);
        let (w, always) = (arith.q_bits, m.ones(1));
        let (window, width) = (modular::window(m), digit_bits(m));
        let first = m.input("first_bit_i", SHIFT_BITS, "w times the number of the first digit");
        let mask = m.hold("mask", always, m.thermometer(width - 1, w));
        let wide = SHIFT_BITS + index_bits(count);
        let bits = m.hold("bits", always, window + 3);
        let room = m.wire("room", bits - width);
        m.note("The last digit is the one that reaches the top of q. Any after it are zero.");
        let place = |digit: usize| {
            let offset =
                if digit == 0 { m.zeros(wide) } else { width.times(m.number(digit, wide), wide) };
            let start = m.hold(&format!("start{digit}"), always, first.fit(wide) + offset);
            let exists = m.wire(&format!("exists{digit}"), start.below(bits));
            let shift = start.fit(SHIFT_BITS) | (!exists).repeat(SHIFT_BITS);
            (shift, (mask | (!start.below(room)).repeat(w)).when(exists))
        };
        let (shifts, masks): (Vec<Sig>, Vec<Sig>) = (0..count).map(place).unzip();
        m.output("shifts_o", m.hold("shifts", always, m.join(shifts)), "");
        m.output("masks_o", m.hold("masks", always, m.join(masks)), "");
        m.finish(
            &format!("digit_places{count}_q{w}"),
            0,
            "The shift and the mask of each digit. They settle in 2 cycles.",
        )
    })
}

/// The digits at `shifts_i` and `masks_i` of every word of `words`, and their latency.
pub(crate) fn decompose<'m>(
    m: &'m Builder,
    arith: Arithmetic,
    words: Sig<'m>,
    count: usize,
) -> (Vec<Sig<'m>>, usize) {
    let w = arith.q_bits;
    let [centre, cut] =
        [CellKind::Centre, CellKind::Cut].map(|kind| Cell::new(kind, arith).module());
    let (shifts, masks) =
        (m.input("shifts_i", count * SHIFT_BITS, ""), m.input("masks_i", count * w, ""));
    let centred = m.array("centre", &centre, words.width() / w, &[("x", words)])["r"];
    let digits = (0..count).map(|digit| {
        let mask = masks.word(digit, w);
        m.switching(Activity::Settings);
        let top =
            m.wire(&format!("digit{digit}_top"), m.join([m.ones(1), mask.fit(w - 1)]) & !mask);
        m.switching(Activity::Beat);
        let shift = shifts.word(digit, SHIFT_BITS);
        let inputs = [("y", centred), ("shift", shift), ("mask", mask), ("top_bit", top)];
        m.array(&format!("digit{digit}"), &cut, words.width() / w, &inputs)["r"]
    });
    (digits.collect(), centre.latency + cut.latency)
}
