//! The twiddle table, and the network that deals one row of it to the butterflies.

use std::sync::Arc;

use cheetah_netlist::{Access, Builder, Module, Sig, cached, index_bits};

use super::{FETCH_INTERVALS, Ntt};
use crate::blocks::memory::Banks;

/// Word j of the result is word `base` + (j & `spread`) of `row`. Halving down to the word at
/// `base` and doubling back up takes two multiplexers for each word.
fn deal<'m>(m: &'m Builder, name: &str, row: Sig<'m>, base: Sig<'m>, spread: Sig<'m>) -> Sig<'m> {
    let Some(bit) = base.width().checked_sub(1) else { return row };
    let [low, high] = row.halves();
    let half = m.wire(&format!("{name}_from{}", 1 << bit), base.bit(bit).pick(high, low));
    let low = deal(m, name, half, base.fit(bit), spread);
    m.wire(&format!("{name}_to{}", 2 << bit), m.join([low, spread.bit(bit).pick(high, low)]))
}

impl Ntt {
    pub(super) fn twiddles(&self) -> Arc<Module> {
        cached(self, Self::build_twiddles)
    }

    fn build_twiddles(&self) -> Module {
        let m = &Builder::default();
        let w = self.arith.q_bits;
        let log_unroll = index_bits(self.unroll);
        let depth = self.n / self.unroll;
        let all_banks = self.twiddle_banks();
        let store = m.input("table_write_i", all_banks, "one bit for each bank; only while idle");
        let address = m.input("table_row_i", index_bits(depth), "");
        // A quotient has one bit more than a twiddle, so every word is loaded with that many.
        let data_bits = all_banks * self.bank_words * (w + 1);
        let data = m.input("table_data_i", data_bits, "twiddles, then their quotients");
        let enable = m.input("read_i", 1, "") & m.enable();
        let index = m.input("index_i", index_bits(self.n), "of the first butterfly's twiddle");
        let spread = m.input("spread_i", log_unroll, "bits of a butterfly's number that add to it");
        let spread = m.stage("spread", spread);
        let base = m.stage("base", index.fit(log_unroll));
        let read = Access { enable: m.wire("reading", enable), address: index.above(log_unroll) };
        let writing = m.wire("writing", store.any());

        let domain = self.sleep.input(m, self.direction());
        let tables = [("w", w), ("w_quotient", self.reduction.quotient_bits(w))];
        for (table, (name, bits)) in tables.into_iter().enumerate() {
            let port = format!("{name}_o");
            if bits == 0 {
                m.output(&port, m.zeros(0), "");
                continue;
            }
            let count = self.unroll / self.bank_words;
            let banks = Banks { count, depth, width: self.bank_words * bits };
            let loaded = data.word(table, self.unroll * (w + 1));
            let words = loaded.fit_words(w + 1, bits);
            let write = Access { enable: store.word(table, count), address };
            let row = banks.single(&format!("{name}_table"), writing, write, words, read);
            let dealt = deal(m, name, row, base, spread);
            m.output(&port, domain.holds(|| self.stage_in_turns(name, dealt, bits)), "");
        }
        let summary = "The twiddle table, in rows of one word for each butterfly.";
        m.finish(&self.name("twiddles"), FETCH_INTERVALS, summary)
    }
}
