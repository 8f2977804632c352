//! Swap: the automorphism x → x^g on a polynomial in NTT form.
//!
//! With indices bit-reversed, word y moves to h·y + (h - 1)/2 mod n, where h is the inverse of g.
//! The low bits of that depend on the low bits of y alone, and those are the row. So a row stays
//! together, and its words pass one layer of two-way switches for each bit of the column.

use std::sync::Arc;

use crate::netlist::{Builder, Module, Sig, cached, index_bits};
use crate::ntt::log_n;

/// Bits of a Galois element.
pub(crate) fn galois_bits(n: usize) -> usize {
    index_bits(2 * n)
}

/// Where a row of `words` words goes, and how its switches are set. Unless it `stalls`, it
/// moves in every cycle.
pub(crate) fn route(n: usize, words: usize, stalls: bool) -> Arc<Module> {
    cached(("swap_route", n, words, stalls), || {
        let m = &Builder::default();
        if !stalls {
            m.share("en_i", m.ones(1));
        }
        let (bits, column_bits) = (index_bits(n), index_bits(words));
        let log_n = log_n(m);
        let h = m.input(
            "galois_inverse_i",
            galois_bits(n),
            "the inverse of the Galois element, mod 2n",
        );
        let row = m.input("row_i", bits - column_bits, "");
        m.note("Reversing the row at full width scales it by the unused degree, so the offset is scaled too.");
        let offset =
            m.hold("offset", m.ones(1), h.above(1) << (m.number(bits, log_n.width()) - log_n));
        let target = m.stage("target", row.reversed().times(h, bits) + offset);
        m.output("row_o", m.stage("row", target.fit(row.width()).reversed()), "");
        let carry = target.above(row.width());
        let mut switches = Vec::new();
        for layer in 0..column_bits {
            for block in 0..1usize << layer {
                let y = block.reverse_bits().unbounded_shr(usize::BITS - layer as u32);
                let moved = if y == 0 {
                    m.zeros(layer + 1)
                } else {
                    h.times(m.number(y, layer), layer + 1)
                };
                switches.push(
                    m.wire(&format!("column{layer}_{block}"), moved + carry.fit(layer + 1)).top(),
                );
            }
        }
        m.output("switches_o", m.stage("switches", m.join(switches)), "2^k bits for layer k");
        m.finish(
            &format!("swap_route_n{n}_s{words}"),
            2,
            "Where the automorphism sends a row, and each word within it.",
        )
    })
}

fn switch(width: usize) -> Arc<Module> {
    cached(("swap_switch", width), || {
        let m = &Builder::default();
        let (crossed, data) = (m.input("crossed_i", 1, ""), m.input("data_i", width, ""));
        let [low, high] = data.halves();
        m.output("data_o", crossed.pick(m.join([high, low]), data), "");
        m.finish(&format!("swap_switch_w{width}"), 0, "Passes its two halves straight or crossed.")
    })
}

/// The words of `row` in their new order.
pub(crate) fn permute<'m>(m: &'m Builder, name: &str, row: Sig<'m>, switches: Sig<'m>) -> Sig<'m> {
    (0..index_bits(switches.width() + 1)).rev().fold(row, |row, layer| {
        let blocks = 1 << layer;
        let inputs = [("crossed", switches.bits(blocks - 1..2 * blocks - 1)), ("data", row)];
        m.array(&format!("{name}_layer{layer}"), &switch(row.width() / blocks), blocks, &inputs)["data"]
    })
}
