//! Swap: the automorphism x → x^g on a polynomial in NTT form.
//!
//! With indices bit-reversed, word y moves to h·y + (h - 1)/2 mod n, where h is the inverse of g.
//! The low bits of that depend on the low bits of y alone, and those are the row. So a row stays
//! together, and its words pass one layer of two-way switches for each bit of the column.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, cached, index_bits};

use crate::blocks::ntt::log_n;

/// Bits of a Galois element.
pub(crate) fn galois_bits(n: usize) -> usize {
    index_bits(2 * n)
}

/// Works out where a row of `words` words goes, and how its switches are set.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Route {
    pub n: usize,
    pub words: usize,
    /// If not, it moves in every cycle.
    pub stalls: bool,
}

impl Route {
    pub fn module(&self) -> Arc<Module> {
        cached(self, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let Self { n, words, stalls } = *self;
        if !stalls {
            m.share("en_i", m.ones(1));
        }
        let bits = index_bits(n);
        let column_bits = index_bits(words);
        let log_n = log_n(m);
        let meaning = "the inverse of the Galois element, mod 2n";
        let h = m.input("galois_inverse_i", galois_bits(n), meaning);
        let row = m.input("row_i", bits - column_bits, "");

        m.note(
            "Reversing the row at full width scales it by the unused degree, so the offset is \
             scaled too.",
        );
        let unused_bits = m.number(bits, log_n.width()) - log_n;
        let offset = m.hold("offset", m.ones(1), h.above(1) << unused_bits);
        let target = m.stage("target", row.reversed().times(h, bits) + offset);
        m.output("row_o", m.stage("row", target.fit(row.width()).reversed()), "");

        // A switch is crossed if the top bit of its block's new column is set.
        let carry = target.above(row.width());
        let mut switches = Vec::new();
        for layer in 0..column_bits {
            for block in 0..1usize << layer {
                let y = block.reverse_bits().unbounded_shr(usize::BITS - layer as u32);
                let moved = match y {
                    0 => m.zeros(layer + 1),
                    _ => h.times(m.number(y, layer), layer + 1),
                };
                let name = format!("column{layer}_{block}");
                switches.push(m.wire(&name, moved + carry.fit(layer + 1)).top());
            }
        }
        m.output("switches_o", m.stage("switches", m.join(switches)), "2^k bits for layer k");
        let summary = "Where the automorphism sends a row, and each word within it.";
        m.finish(&format!("swap_route_n{n}_s{words}"), 2, summary)
    }
}

fn switch(&width: &usize) -> Module {
    let m = &Builder::default();
    let crossed = m.input("crossed_i", 1, "");
    let data = m.input("data_i", width, "");
    let [low, high] = data.halves();
    m.output("data_o", crossed.pick(m.join([high, low]), data), "");
    m.finish(&format!("swap_switch_w{width}"), 0, "Passes its two halves straight or crossed.")
}

/// The words of `row` in their new order.
pub(crate) fn permute<'m>(name: &str, mut row: Sig<'m>, switches: Sig<'m>) -> Sig<'m> {
    let m = row.builder();
    for layer in (0..index_bits(switches.width() + 1)).rev() {
        let blocks = 1 << layer;
        let switch = cached(&(row.width() / blocks), switch);
        let inputs = [("crossed", switches.bits(blocks - 1..2 * blocks - 1)), ("data", row)];
        row = m.array(&format!("{name}_layer{layer}"), &switch, blocks, &inputs)["data"];
    }
    row
}
