//! The twiddle table, and the network that deals one row of it to the butterflies.

use std::sync::Arc;

use super::{FETCH_BEATS, Ntt};
use crate::memory::{Access, Banks};
use crate::netlist::{Builder, Module, Sig, cached, index_bits};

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
        cached(("ntt_twiddles", self), || {
            let m = &Builder::default();
            let (w, log_u, depth) =
                (self.arith.q_bits, index_bits(self.unroll), self.n / self.unroll);
            let (banks, count) = (self.twiddle_banks(), self.unroll / self.bank_words);
            let store = m.input("table_write_i", banks, "one bit for each bank; only while idle");
            let address = m.input("table_row_i", index_bits(depth), "");
            let data = m.input(
                "table_data_i",
                banks * self.bank_words * (w + 1),
                "twiddles, then their quotients",
            );
            let enable = m.input("read_i", 1, "") & m.enable();
            let index = m.input("index_i", index_bits(self.n), "of the first butterfly's twiddle");
            let spread = m.stage(
                "spread",
                m.input("spread_i", log_u, "bits of a butterfly's number that add to it"),
            );
            let base = m.stage("base", index.fit(log_u));
            let read = Access { enable: m.wire("reading", enable), address: index.above(log_u) };
            let writing = m.wire("writing", store.any());
            let tables = [("w", w), ("w_quotient", self.reduction.quotient_bits(w))];
            for (table, (name, bits)) in
                tables.into_iter().enumerate().filter(|table| table.1.1 > 0)
            {
                let words =
                    data.word(table, self.unroll * (w + 1)).words(w + 1).map(|word| word.fit(bits));
                let write = Access { enable: store.word(table, count), address };
                let banks = Banks { count, depth, width: self.bank_words * bits };
                let row =
                    banks.single(&format!("{name}_table"), writing, write, m.join(words), read);
                let dealt = deal(m, name, row, base, spread);
                m.output(&format!("{name}_o"), self.stage_in_turns(name, dealt, bits), "");
            }
            m.finish(
                &self.name("twiddles"),
                FETCH_BEATS,
                "The twiddle table, in rows of one word for each butterfly.",
            )
        })
    }
}
