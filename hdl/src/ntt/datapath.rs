//! The two banks and the butterflies of one transform.

use std::sync::Arc;

use super::Ntt;
use crate::memory::{Access, Banks};
use crate::netlist::{Builder, Module, Sig, cached, index_bits};

/// `pair` with its halves exchanged if `crossed`.
fn cross<'m>(m: &'m Builder, name: &str, crossed: Sig<'m>, pair: Sig<'m>) -> Sig<'m> {
    let [low, high] = pair.halves();
    m.wire(name, crossed.pick(m.join([high, low]), pair))
}

impl Ntt {
    /// Name and width of each signal that the control gives to the datapath.
    pub fn steering(&self) -> Vec<(String, usize)> {
        let (control, datapath) = (self.control(), self.datapath());
        let given = control
            .ports
            .iter()
            .filter_map(|port| Some((port.name.strip_suffix("_o")?, port.width)));
        let taken = |name: &str| {
            datapath.ports.iter().any(|port| port.name.strip_suffix("_i") == Some(name))
        };
        given.filter(|port| taken(port.0)).map(|(name, width)| (name.into(), width)).collect()
    }

    pub fn datapath(&self) -> Arc<Module> {
        cached(("ntt_datapath", self), || {
            let m = &Builder::default();
            let (w, depth) = (self.arith.q_bits, self.n / self.unroll / 2);
            let row = self.unroll * w;
            let bit = |name| m.input(name, 1, "");
            let rows = |name| m.input(name, 2 * index_bits(depth), "odd bank, even bank").halves();
            let entering = m.input("data_i", 2 * row, "two rows of the next polynomial");
            let (enter, shuffle) =
                (bit("enter_i"), m.input("shuffle_i", index_bits(self.unroll).min(1), ""));

            let stored = m.later("stored", 2 * row);
            let (reading, read_rows) =
                (m.wire("reading", bit("read_i") & m.enable()), rows("read_rows_i"));
            let (writing, write_rows) = (bit("write_i"), rows("write_rows_i"));
            let banks = [(0, "even_bank"), (1, "odd_bank")].map(|(bank, name)| {
                let write = Access { enable: writing, address: write_rows[bank] };
                let read = Access { enable: reading, address: read_rows[bank] };
                let (banks, data) = (Banks { count: 1, depth, width: row }, stored.word(bank, row));
                match self.timing().split {
                    Some(bit) => banks.split(name, bit, write, data, read),
                    None => banks.dual(name, self.arith, write, data, read),
                }
            });
            let fetched = cross(m, "fetched", bit("read_crossed_i"), m.join(banks));

            let operands = if self.inverse {
                m.note("Within a beat, butterfly j takes words 2j and 2j + 1.");
                let words = m.wire("source", enter.pick(entering, fetched));
                let apart = words.words(w).step_by(2).chain(words.words(w).skip(1).step_by(2));
                m.wire("paired", shuffle.pick(m.join(apart), words))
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
                m.note("Within a beat, butterfly j gives words 2j and 2j + 1.");
                let pairs = out["x"].words(w).zip(out["y"].words(w)).flat_map(|(x, y)| [x, y]);
                let shuffled = m.wire("shuffled", m.join(pairs));
                (m.wire("results", enter.pick(entering, shuffle.pick(shuffled, results))), shuffled)
            };
            m.assign(stored, cross(m, "by_bank", bit("write_crossed_i"), results));
            m.output("data_o", leaving, "two rows of the transformed polynomial");
            m.finish(
                &self.name("datapath"),
                0,
                "The banks and butterflies of one in-place transform.",
            )
        })
    }
}
