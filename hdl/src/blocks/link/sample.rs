//! From random bits to words: a uniform one, a ternary one and an error.
//!
//! docs/privacy.md defines each. None rejects a draw, so no pipeline stalls.

use std::sync::Arc;

use cheetah_bfv::wire::{COINS, DRAW_BITS, TERNARY_BITS};
use cheetah_netlist::{Builder, Module, Sig, bits_for, cached};

use crate::blocks::arith::Arithmetic;
use crate::blocks::cell::CellKind;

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
        m.finish(&arith.name("link_uniform"), multiply.latency + 1, &summary)
    })
}

/// ⌊3x / 2^42⌋ − 1 mod q, for the high half x of a draw.
pub(super) fn ternary(arith: Arithmetic) -> Arc<Module> {
    cached(&arith.plain(), |&arith| {
        let m = &Builder::default();
        let x = m.input("bits_i", TERNARY_BITS, "").fit(TERNARY_BITS + 2);
        let third = m.wire("tripled", x + x.raised(1).fit(x.width())).above(TERNARY_BITS);
        m.note("As q is odd, q - 1 is q without its lowest bit.");
        let less_one = arith.modulus(m).above(1).when(!third.any());
        m.output("word_o", m.stage("word", m.join([third.top(), less_one])), "-1, 0 or 1 mod q");
        m.finish(&arith.name("link_ternary"), 1, "A coefficient of the ternary polynomial u.")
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

/// An error mod q, from the low half of a draw.
pub(super) fn error(arith: Arithmetic) -> Arc<Module> {
    cached(&arith.plain(), |&arith| {
        let m = &Builder::default();
        let coins = COINS as usize;
        let bits = m.input("bits_i", 2 * coins, "");
        let is_wanted = m.input("wanted_i", 1, "if low, the word is zero");
        m.note("The error is the difference of two counts of coins. It is far smaller than q.");
        let [plus, minus] = [("plus_", 0), ("minus_", 1)]
            .map(|(name, index)| heads(name, bits.word(index, coins)).fit(bits_for(coins) + 1));
        let signed = m.stage("signed", m.wire("difference", plus - minus).when(is_wanted));
        let extended = m.join([signed, signed.top().repeat(arith.q_bits - signed.width())]);
        m.output("word_o", m.stage("error", extended + arith.modulus(m).when(signed.top())), "");
        m.finish(&arith.name("link_error"), 2, "The error of one coefficient of a reply.")
    })
}
