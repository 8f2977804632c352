//! The two banks and the butterflies of one transform.

use std::sync::Arc;

use cheetah_netlist::{Access, Builder, Module, Port, Sig, cached, index_bits};
use itertools::Itertools;

use super::Ntt;
use crate::blocks::memory::Banks;

/// `pair` with its halves exchanged if `crossed`.
fn cross<'m>(m: &'m Builder, name: &str, crossed: Sig<'m>, pair: Sig<'m>) -> Sig<'m> {
    let [low, high] = pair.halves();
    m.wire(name, crossed.pick(m.join([high, low]), pair))
}

impl Ntt {
    /// The outputs of the control that are inputs of the datapath.
    pub fn steering(&self) -> Vec<Port> {
        let datapath = self.datapath();
        let is_taken = |given: &&Port| {
            datapath.ports.iter().any(|port| !port.output && port.stem() == given.stem())
        };
        self.control().ports.iter().filter(|port| port.output).filter(is_taken).cloned().collect()
    }

    pub fn datapath(&self) -> Arc<Module> {
        cached(self, Self::build_datapath)
    }

    /// The even and the odd bank, which are written with `stored`. Returns the rows that they read.
    fn banks<'m>(&self, stored: Sig<'m>) -> Sig<'m> {
        let m = stored.builder();
        let banks = Banks { count: 1, depth: self.pairs(), width: stored.width() / 2 };
        let rows =
            |name| m.input(name, 2 * index_bits(banks.depth), "odd bank, even bank").halves();
        let reading = m.wire("reading", m.input("read_i", 1, "") & m.enable());
        let read_rows = rows("read_rows_i");
        let writing = m.input("write_i", 1, "");
        let write_rows = rows("write_rows_i");
        m.join([(0, "even_bank"), (1, "odd_bank")].map(|(bank, name)| {
            let write = Access { enable: writing, address: write_rows[bank] };
            let read = Access { enable: reading, address: read_rows[bank] };
            let data = stored.word(bank, banks.width);
            match self.timing().split {
                Some(bit) => {
                    let write = Access { enable: writing & m.enable(), ..write };
                    banks.split(name, bit, write, data, read)
                }
                None => banks.dual(name, self.arith, write, data, read),
            }
        }))
    }

    fn build_datapath(&self) -> Module {
        let m = &Builder::default();
        let w = self.arith.q_bits;
        let pair_width = 2 * self.unroll * w;
        let bit = |name| m.input(name, 1, "");
        let entering = m.input("data_i", pair_width, "two rows of the next polynomial");
        let enter = bit("enter_i");
        // A pair of two words has nothing to shuffle.
        let shuffle = m.input("shuffle_i", usize::from(self.unroll > 1), "");

        let stored = m.later("stored", pair_width);
        let by_bank = self.banks(stored);
        let fetched = cross(m, "fetched", bit("read_crossed_i"), by_bank);

        let operands = if self.inverse {
            m.note("Within a pair, butterfly j takes words 2j and 2j + 1.");
            let words = m.wire("source", enter.pick(entering, fetched));
            let even = words.words(w).step_by(2);
            let odd = words.words(w).skip(1).step_by(2);
            m.wire("paired", shuffle.pick(m.join(even.chain(odd)), words))
        } else {
            fetched
        };
        let [a, b] = self.stage_in_turns("operands", operands, w).halves();
        let circuits = self.unroll / self.turns();
        let twiddles = m.input("w_i", circuits * w, "a twiddle for each butterfly");
        let quotients = m.input("w_quotient_i", circuits * self.reduction.quotient_bits(w), "");
        let inputs = [("a", a), ("b", b), ("w", twiddles), ("w_quotient", quotients)];
        let out = m.array("butterfly", &self.butterfly(), circuits, &inputs);
        let results = m.join([out["x"], out["y"]]);

        let (results, leaving) = if self.inverse {
            (results, fetched)
        } else {
            m.note("Within a pair, butterfly j gives words 2j and 2j + 1.");
            let in_turn = out["x"].words(w).interleave(out["y"].words(w));
            let shuffled = m.wire("shuffled", m.join(in_turn));
            let computed = shuffle.pick(shuffled, results);
            (m.wire("results", enter.pick(entering, computed)), shuffled)
        };
        m.assign(stored, cross(m, "by_bank", bit("write_crossed_i"), results));
        m.output("data_o", leaving, "two rows of the transformed polynomial");
        let summary = "The banks and butterflies of one in-place transform.";
        m.finish(&self.name("datapath"), 0, summary)
    }
}
