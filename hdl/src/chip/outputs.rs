//! The two output memories of a PE: sums accumulate in one while the other is drained.

use std::sync::Arc;

use crate::arith::Arithmetic;
use crate::cell::CellKind;
use crate::lane::NOTICE_INTERVALS;
use crate::memory::Banks;
use crate::netlist::{Access, Builder, Module, cached, index_bits};
use crate::ntt;
use crate::parameters::Parameters;
use crate::unit::Unit;

/// Bits that number the output slots, of which the least degree has the most.
pub(super) fn output_slot_bits(p: &Parameters) -> usize {
    index_bits(p.output_slots * p.n / p.least_n())
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct OutputBuffer {
    /// Of the adders.
    arith: Arithmetic,
    n: usize,
    /// Words in a row of one polynomial.
    words: usize,
    /// Words that the drain takes at a time.
    out_words: usize,
    output_slots: usize,
    output_slot_bits: usize,
}

impl OutputBuffer {
    pub fn of(p: &Parameters) -> Arc<Module> {
        let config = Self {
            arith: p.arithmetic().plain(),
            n: p.n,
            words: p.stream_words,
            out_words: p.out_words,
            output_slots: p.output_slots,
            output_slot_bits: output_slot_bits(p),
        };
        cached(&config, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let row_bits = index_bits(self.n / self.words);
        let add = CellKind::ModAdd.module(self.arith);
        let width = 2 * self.words * self.arith.q_bits;
        let banks = Banks { count: 1, depth: self.output_slots << row_bits, width };
        let address_bits = index_bits(banks.depth);

        let meaning = format!("a sum arrives in {NOTICE_INTERVALS} intervals");
        let notice = m.input("notice_i", 1, &meaning);
        let row = m.input("row_i", row_bits, "its row");
        let sum = m.input("sum_i", width, "a row of c0, a row of c1");
        let output_slot = m.input("output_slot_i", self.output_slot_bits, "").fit(address_bits);
        let half = m.input("output_half_i", 1, "");
        let replace = m.input("replace_i", 1, "");
        let log_rows = ntt::log_n(m) - index_bits(self.words);
        let base = m.hold("base", m.ones(1), output_slot << log_rows);
        let address = m.wire("address", base | row.fit(address_bits));
        let latency = NOTICE_INTERVALS + add.latency;
        let noticed = m.history("noticed", notice, latency);
        let write_address = m.delay("write_address", address, latency);

        m.note(
            "Each memory either accumulates or is drained. Rows come in order and are written an \
             odd number of intervals after their read, so even and odd rows take turns.",
        );
        let drain_on = m.input("drain_on_i", 1, "");
        let drain_half = m.input("drain_half_i", 1, "");
        let drain_read = m.input("drain_read_i", 1, "");
        let drain_moves = m.input("drain_moves_i", 1, "");
        let chosen = m.input("drain_pe_i", 1, "");
        let drain_address = m.input("drain_address_i", address_bits, "");
        let total = m.later("total", width);
        let rows = m.join([0, 1].map(|index| {
            let drained = m.wire(&format!("drained{index}"), drain_on & drain_half.is(index));
            let adds = notice & !replace & half.is(index) & m.enable();
            let reading = drained.pick(drain_read & chosen, adds);
            let read_address = drained.pick(drain_address, address);
            let read = Access {
                enable: m.wire(&format!("reading{index}"), reading),
                address: m.wire(&format!("read_address{index}"), read_address),
            };
            let writing = noticed.ago(latency) & half.is(index);
            let write = Access { enable: writing, address: write_address };
            let split_bit = latency.trailing_zeros() as usize;
            banks.split(&format!("memory{index}_part"), split_bit, write, total, read)
        }));
        let piece = m.input("drain_piece_i", index_bits(2 * self.words / self.out_words), "");
        let words = m.select("piece", m.join([piece, drain_half]), rows);
        let words = words.when(m.hold("chosen", drain_moves, chosen));
        let words = m.hold("words", drain_moves, words);
        m.output("drained_o", words, "zero unless this PE is drained");

        m.section(Unit::Add, "HE_Add.");
        let so_far = m.stage("so_far", m.select("stored", half, rows).when(!replace));
        m.assign(total, m.array("add", &add, 2 * self.words, &[("a", sum), ("b", so_far)])["r"]);
        m.output("busy_o", noticed.any(), "");
        let summary = "Two output memories: sums accumulate in one while the other is drained.";
        m.finish("cheetah_output_buffer", 0, summary)
    }
}
