//! The two output memories of a PE: sums accumulate in one while the other is drained, and
//! then perhaps loaded with words for the next sums to add to.

use std::sync::Arc;

use cheetah_netlist::{Access, Builder, Module, Sig, cached, index_bits};

use crate::accelerator::lane::NOTICE_INTERVALS;
use crate::accelerator::parameters::Accelerator;
use crate::blocks::arith::Arithmetic;
use crate::blocks::cell::CellKind;
use crate::blocks::domain::Sleep;
use crate::blocks::memory::Banks;
use crate::blocks::ntt;
use crate::unit::Unit;

/// Bits that number the output slots, of which the least degree has the most.
pub(super) fn output_slot_bits(p: &Accelerator) -> usize {
    index_bits(p.output_slots * p.n / p.least_n())
}

/// A beat of `load_outputs`, at the ports.
#[derive(Clone, Copy)]
struct OutputLoad<'m> {
    /// Whether it writes c0, and whether it writes c1.
    writes: [Sig<'m>; 2],
    half: Sig<'m>,
    address: Sig<'m>,
    /// A row of c0 and a row of c1.
    data: [Sig<'m>; 2],
}

impl<'m> OutputLoad<'m> {
    fn new(m: &'m Builder, banks: Banks) -> Self {
        m.note("A beat that loads a row of c0 alone also sets that row of c1 to zero.");
        let chosen = m.input("load_outputs_i", 2, "c1, c0: the banks that the beat is for");
        let [c0, c1] = m.input("load_data_i", 2 * banks.width, "").halves();
        Self {
            writes: [chosen.bit(0), m.wire("loading", chosen.any())],
            half: m.input("load_half_i", 1, "the memory that is loaded"),
            address: m.input("load_address_i", index_bits(banks.depth), ""),
            data: [c0, m.wire("load_c1", c1.when(chosen.bit(1)))],
        }
    }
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
    sleep: Sleep,
}

impl OutputBuffer {
    pub fn of(p: &Accelerator) -> Arc<Module> {
        let config = Self {
            arith: p.arithmetic().plain(),
            n: p.n,
            words: p.stream_words,
            out_words: p.out_words,
            output_slots: p.output_slots,
            output_slot_bits: output_slot_bits(p),
            sleep: p.sleep(),
        };
        cached(&config, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let row_bits = index_bits(self.n / self.words);
        let add = CellKind::ModAdd.module(self.arith);
        let width = 2 * self.words * self.arith.q_bits;
        let banks = Banks { count: 1, depth: self.output_slots << row_bits, width: width / 2 };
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

        let load = OutputLoad::new(m, banks);

        m.note(
            "Each memory accumulates, is drained or is loaded. Sums come in order and are written \
             an odd number of intervals after their read, so even and odd rows take turns.",
        );
        let drain_on = m.input("drain_on_i", 1, "");
        let drain_half = m.input("drain_half_i", 1, "");
        let drain_read = m.input("drain_read_i", 1, "");
        let drain_moves = m.input("drain_moves_i", 1, "");
        let chosen = m.input("drain_pe_i", 1, "");
        let drain_address = m.input("drain_address_i", address_bits, "");
        let total = m.later("total", width);
        let split_bit = latency.trailing_zeros() as usize;
        let rows = m.join([0, 1].map(|index| {
            let drained = m.wire(&format!("drained{index}"), drain_on & drain_half.is(index));
            let adds = notice & !replace & half.is(index) & m.enable();
            let reading = drained.pick(drain_read & chosen, adds);
            let read_address = drained.pick(drain_address, address);
            let read = Access {
                enable: m.wire(&format!("reading{index}"), reading),
                address: m.wire(&format!("read_address{index}"), read_address),
            };
            let writing = noticed.ago(latency) & half.is(index) & m.enable();
            let writing = m.wire(&format!("writing{index}"), writing);
            let loaded = m.wire(&format!("loaded{index}"), load.writes[1] & load.half.is(index));
            let address = loaded.pick(load.address, write_address);
            let address = m.wire(&format!("write_address{index}"), address);
            m.join([0, 1].map(|c| {
                let name = format!("memory{index}_c{c}");
                let write = Access { enable: writing | (loaded & load.writes[c]), address };
                let data = loaded.pick(load.data[c], total.halves()[c]);
                let data = m.wire(&format!("{name}_data"), data);
                banks.split(&format!("{name}_part"), split_bit, write, data, read)
            }))
        }));
        let piece = m.input("drain_piece_i", index_bits(2 * self.words / self.out_words), "");
        let words = m.select("piece", m.join([piece, drain_half]), rows);
        let words = words.when(m.hold("chosen", drain_moves, chosen));
        let words = m.hold("words", drain_moves, words);
        m.output("drained_o", words, "zero unless this PE is drained");

        m.section(Unit::Add, "HE_Add.");
        self.sleep.input(m, "add").holds(|| {
            let so_far = m.stage("so_far", m.select("stored", half, rows).when(!replace));
            let inputs = [("a", sum), ("b", so_far)];
            m.assign(total, m.array("add", &add, 2 * self.words, &inputs)["r"]);
        });
        m.output("busy_o", noticed.any(), "");
        let summary = "Two output memories: sums accumulate in one while the other is drained.";
        m.finish("cheetah_output_buffer", 0, summary)
    }
}
