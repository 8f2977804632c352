//! The twiddle table, and the network that deals one row of it to the butterflies.

use std::sync::Arc;

use cheetah_bfv::Ring;
use cheetah_netlist::{Access, Builder, Label, Module, Sig, cached, index_bits};
use num_bigint::BigUint;

use super::{FETCH_INTERVALS, Ntt, twiddle};
use crate::blocks::memory::{Banks, Rom};
use crate::blocks::settings::Settings;

/// The ROM of a transform's twiddles, or of their quotients.
fn rom(&(ntt, of_quotients): &(Ntt, bool)) -> Module {
    let m = &Builder::default();
    let Ntt { n, unroll, arith, .. } = ntt;
    let bits = if of_quotients { ntt.reduction.quotient_bits(arith.q_bits) } else { arith.q_bits };
    let rom = Rom { depth: n / unroll, width: unroll * bits };
    let read = Access {
        enable: m.input("re_i", 1, "read"),
        address: m.input("raddr_i", index_bits(rom.depth), ""),
    };
    let rows = || {
        let ring = Ring::new(n, arith.q.0).expect("the flags were checked");
        let settings = Settings { q_bits: arith.q_bits, n, q: arith.q.0, digit_bits: 1 };
        let word = |index| {
            let w = twiddle(&ring, ntt.inverse, index);
            BigUint::from(if of_quotients { settings.quotient(w) } else { w })
                << (index % unroll * bits)
        };
        let row =
            |row| format!("{:x}", (row * unroll..(row + 1) * unroll).map(word).sum::<BigUint>());
        (0..rom.depth).map(row).collect()
    };
    m.output(
        "rdata_o",
        m.table(read, rom.width, rows),
        "a cycle after the read, and until the next read",
    );
    let kind = if of_quotients { "quotients" } else { "twiddles" };
    let summary = format!("The {kind} for n = {n} and q = {}, in rows of {unroll}.", arith.q.0);
    m.finish(&ntt.name(&format!("{kind}_rom")), 0, &summary).priced_as(Label::new(rom))
}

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
        let all_banks = if self.has_rom { 0 } else { self.twiddle_banks() };
        let store = m.input("table_write_i", all_banks, "one bit for each bank; only while idle");
        let address = m.input("table_row_i", all_banks.min(1) * index_bits(depth), "");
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
            let row = if self.has_rom {
                let ports = [("re", read.enable), ("raddr", read.address)];
                m.instance(&format!("{name}_table"), &cached(&(*self, table > 0), rom), &ports)["rdata"]
            } else {
                let count = self.unroll / self.bank_words;
                let banks = Banks { count, depth, width: self.bank_words * bits };
                let loaded = data.word(table, self.unroll * (w + 1));
                let words = loaded.fit_words(w + 1, bits);
                let write = Access { enable: store.word(table, count), address };
                banks.single(&format!("{name}_table"), writing, write, words, read)
            };
            let dealt = deal(m, name, row, base, spread);
            m.output(&port, domain.holds(|| self.stage_in_turns(name, dealt, bits)), "");
        }
        let summary = "The twiddle table, in rows of one word for each butterfly.";
        m.finish(&self.name("twiddles"), FETCH_INTERVALS, summary)
    }
}
