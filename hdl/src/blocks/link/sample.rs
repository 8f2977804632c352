//! From random bits to words: a uniform one, a ternary one, an error and a mask.
//!
//! docs/privacy.md defines each. None rejects a draw, so no pipeline stalls.

use std::sync::Arc;

use cheetah_bfv::wire::{COINS, DRAW_BITS, MASK_BITS};
use cheetah_netlist::{Builder, Module, Sig, Timed, bits_for, cached};

use super::LinkSizes;
use crate::blocks::arith::{Arithmetic, SHIFT_BITS};
use crate::blocks::cell::{CellKind, mod_mul};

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
        let x = m.input("bits_i", MASK_BITS, "").fit(MASK_BITS + 2);
        let third = m.wire("tripled", x + x.raised(1).fit(x.width())).above(MASK_BITS);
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

/// round(q·m/t) for a t that is a power of two. The mask m is the highest bits of the draw.
fn mask_of_bits<'m>(arith: Arithmetic, draw: Sig<'m>, has_mask: Sig<'m>) -> Timed<Sig<'m>> {
    let m = draw.builder();
    let w = arith.q_bits;
    let plain_bits = m.input("plain_bits_i", SHIFT_BITS, "");
    m.note("The mask is the highest bits of the draw. It stays at the top, as the fraction m / t.");
    let point = MASK_BITS.min(w);
    let own = m.wire("own_bits", !(m.ones(point) >> plain_bits));
    let fraction = m.stage("fraction", (draw.above(DRAW_BITS - point) & own).when(has_mask));
    let multiply = CellKind::Multiply.module(arith);
    let inputs = [("a", fraction.fit(w)), ("b", arith.modulus(m))];
    let product = m.instance("multiply", &multiply, &inputs)["r"];
    let value = m.stage("mask", product.above(point).fit(w) + product.bit(point - 1).fit(w));
    Timed { value, latency: multiply.latency + 2 }
}

/// round(q·m/t) for a prime t, with no division.
///
/// It is (q·m − r)/t, where r is q·m mod t, centred. Modulo q that is −r/t, and r is uniform if m is.
fn mask_below_prime<'m>(arith: Arithmetic, has_mask: Sig<'m>) -> Timed<Sig<'m>> {
    let m = has_mask.builder();
    let w = arith.q_bits;
    let t = m.input("t_i", w, "");
    let below_t = uniform(arith);
    let inputs = [("draw", m.input("mask_draw_i", DRAW_BITS, "")), ("q", t)];
    let drawn = m.instance("below_t", &below_t, &inputs)["word"];
    m.note("round(q m / t) is -r / t mod q, for the centred remainder r of q m mod t.");
    let signed = m.wire("negated", t.above(1).fit(w + 1) - drawn.fit(w + 1));
    let residue = m.wire("residue", signed.fit(w) + arith.modulus(m).when(signed.top()));
    let has_mask = m.delay("has_mask", has_mask, below_t.latency);
    let inputs =
        [("a", m.stage("remainder", residue.when(has_mask))), ("b", m.input("t_inverse_i", w, ""))];
    let divide = mod_mul(arith);
    let value = m.instance("divide", &divide, &inputs)["r"];
    Timed { value, latency: below_t.latency + 1 + divide.latency }
}

/// An error, plus round(q·m/t) for a mask m, mod q.
pub(super) fn blind(s: &LinkSizes) -> Arc<Module> {
    cached(&(s.arith, s.in_server), |&(arith, in_server)| {
        let m = &Builder::default();
        let draw = m.input("draw_i", DRAW_BITS, "");
        let has_mask = m.input("has_mask_i", 1, "the word is one of c0");
        let (name, mask) = if in_server {
            ("link_blind", mask_of_bits(arith, draw, has_mask))
        } else {
            ("link_blind_prime", mask_below_prime(arith, has_mask))
        };

        m.note("The error is the difference of two counts of coins. It is far smaller than q.");
        let coins = COINS as usize;
        let [plus, minus] = [("plus_", 0), ("minus_", 1)]
            .map(|(name, index)| heads(name, draw.word(index, coins)).fit(bits_for(coins) + 1));
        let signed = m.delay("signed", plus - minus, mask.latency - 1);
        let extended = m.join([signed, signed.top().repeat(arith.q_bits - signed.width())]);
        let error = m.stage("error", extended + arith.modulus(m).when(signed.top()));
        let add = CellKind::ModAdd.module(arith);
        m.output("word_o", m.instance("add", &add, &[("a", mask.value), ("b", error)])["r"], "");
        let summary = "What blinds one coefficient of a reply: an error, and in c0 a mask.";
        m.finish(&arith.name(name), mask.latency + add.latency, summary)
    })
}
