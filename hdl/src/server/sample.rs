//! From random bits to words: a uniform one, a ternary one, an error and a mask.
//!
//! docs/link.md defines each. None rejects a draw, so no pipeline stalls.

use std::sync::Arc;

use cheetah_bfv::internal::{COINS, DRAW_BITS, MASK_BITS};

use crate::arith::{Arithmetic, SHIFT_BITS};
use crate::cell::CellKind;
use crate::netlist::{Builder, Module, Sig, bits_for, cached};

/// ⌊x·q / 2^84⌋, for a draw x.
pub(super) fn uniform(arith: Arithmetic) -> Arc<Module> {
    cached(&arith, |&arith| {
        let m = &Builder::default();
        let w = arith.q_bits;
        let count = DRAW_BITS.div_ceil(w);
        let digits = m.input("draw_i", DRAW_BITS, "").fit(count * w);
        let multiply = CellKind::Multiply.module(arith);
        let products =
            m.array("multiply", &multiply, count, &[("a", digits), ("b", arith.modulus(m))]);
        m.note("The products of every second digit lie side by side, so one sum joins them all.");
        let [even, odd] = [0, 1].map(|first| {
            let side_by_side = m.join(products["r"].words(2 * w).skip(first).step_by(2));
            side_by_side.raised(first * w).fit(DRAW_BITS + w)
        });
        m.output("word_o", m.stage("word", m.wire("scaled", even + odd).above(DRAW_BITS)), "");
        let summary = format!("A word below q: floor(draw * q / 2^{DRAW_BITS}).");
        m.finish(&arith.name("server_uniform"), multiply.latency + 1, &summary)
    })
}

/// ⌊3x / 2^42⌋ − 1 mod q, for the high half x of a draw.
pub(super) fn ternary(arith: Arithmetic) -> Arc<Module> {
    cached(&arith.plain(), |&arith| {
        let m = &Builder::default();
        let x = m.input("bits_i", MASK_BITS, "").fit(MASK_BITS + 2);
        let third = m.wire("tripled", x + x.raised(1).fit(x.width())).above(MASK_BITS);
        m.note("As q is odd, q - 1 is q without its lowest bit.");
        let less_one = arith.modulus(m).above(1).when(!third.any());
        m.output("word_o", m.stage("word", m.join([third.top(), less_one])), "-1, 0 or 1 mod q");
        m.finish(&arith.name("server_ternary"), 1, "A coefficient of the ternary polynomial u.")
    })
}

/// The bits of `coins` that are set.
fn heads<'m>(name: &str, coins: Sig<'m>) -> Sig<'m> {
    if coins.width() == 1 {
        return coins;
    }
    let bits = bits_for(coins.width());
    let half = coins.width() / 2;
    let low = heads(&format!("{name}l"), coins.fit(half));
    let high = heads(&format!("{name}h"), coins.above(half));
    coins.builder().wire(name, low.fit(bits) + high.fit(bits))
}

/// An error, plus round(q·m/t) for a mask m, mod q.
pub(super) fn blind(arith: Arithmetic) -> Arc<Module> {
    cached(&arith, |&arith| {
        let m = &Builder::default();
        let w = arith.q_bits;
        let q = arith.modulus(m);
        let draw = m.input("draw_i", DRAW_BITS, "");
        let has_mask = m.input("has_mask_i", 1, "the word is one of c0");
        let plain_bits = m.input("plain_bits_i", SHIFT_BITS, "");

        m.note(
            "The mask is the highest bits of the draw. It stays at the top, as the fraction m / t.",
        );
        let point = MASK_BITS.min(w);
        let own = m.wire("own_bits", !(m.ones(point) >> plain_bits));
        let fraction = m.stage("fraction", (draw.above(DRAW_BITS - point) & own).when(has_mask));
        let multiply = CellKind::Multiply.module(arith);
        let product = m.instance("multiply", &multiply, &[("a", fraction.fit(w)), ("b", q)])["r"];
        let mask = m.stage("mask", product.above(point).fit(w) + product.bit(point - 1).fit(w));

        m.note("The error is the difference of two counts of coins. It is far smaller than q.");
        let coins = COINS as usize;
        let [plus, minus] = [("plus_", 0), ("minus_", 1)]
            .map(|(name, index)| heads(name, draw.word(index, coins)).fit(bits_for(coins) + 1));
        let signed = m.delay("signed", plus - minus, 1 + multiply.latency);
        let extended = m.join([signed, signed.top().repeat(w - signed.width())]);
        let error = m.stage("error", extended + q.when(signed.top()));
        let add = CellKind::ModAdd.module(arith);
        m.output("word_o", m.instance("add", &add, &[("a", mask), ("b", error)])["r"], "");
        let summary = "What blinds one coefficient of a reply: an error, and in c0 a mask.";
        m.finish(&arith.name("server_blind"), multiply.latency + 2 + add.latency, summary)
    })
}
