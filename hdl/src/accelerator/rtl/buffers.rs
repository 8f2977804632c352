//! The buffers that a PE's lanes read: inputs and weights, and the key.

use std::sync::Arc;

use cheetah_netlist::{Access, Builder, Module, Sig, cached, index_bits};

use crate::accelerator::lane::FETCH_INTERVALS;
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::target::{LoadTarget, load_row_bits};
use crate::blocks::domain::Sleep;
use crate::blocks::memory::Banks;
use crate::unit::Unit;

fn banks(p: &Accelerator, target: LoadTarget, count: usize) -> Banks {
    Banks { count, depth: target.rows(p), width: p.stream_words * p.q_bits }
}

/// Two buffers, of which one is loaded while the other is read. Returns a row of buffer `half`.
fn double<'m>(
    m: &'m Builder,
    banks: Banks,
    write: Access<'m>,
    data: Sig<'m>,
    half: Sig<'m>,
    read: Access<'m>,
) -> Sig<'m> {
    let load_half = m.input("load_half_i", 1, "the buffer that is loaded");
    let [first, second] = [0, 1].map(|index| {
        let writing = m.wire(&format!("writing{index}"), write.enable.any() & load_half.is(index));
        let read = Access { enable: read.enable.when(half.is(index)), ..read };
        banks.single(&format!("buffer{index}"), writing, write, data, read)
    });
    m.wire("row", half.pick(second, first))
}

/// The inputs and weights of one MAC unit.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct OperandBuffers {
    inputs: Banks,
    weights: Banks,
    /// Words in a row.
    words: usize,
    load_row_bits: usize,
    sleep: Sleep,
}

impl OperandBuffers {
    pub fn of(p: &Accelerator) -> Arc<Module> {
        let config = Self {
            inputs: banks(p, LoadTarget::Inputs, 2),
            weights: banks(p, LoadTarget::Weights, 1),
            words: p.stream_words,
            load_row_bits: load_row_bits(p),
            sleep: p.sleep(),
        };
        cached(&config, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let Self { inputs, weights, words, load_row_bits, sleep } = *self;
        let load_row = m.input("load_row_i", load_row_bits, "");
        let fetch = m.input("fetch_i", 1, "this unit has a term");
        let reading = m.wire("reading", fetch & m.enable());

        m.section(Unit::Inputs, "c0 and c1.");
        let write = Access { enable: m.input("load_inputs_i", 2, ""), address: load_row };
        let data = m.input("inputs_i", 2 * inputs.width, "");
        let address = m.input("input_row_i", index_bits(inputs.depth), "");
        let read = Access { enable: reading, address };
        let writing = m.wire("writing", write.enable.any());
        let [x0, x1] = inputs.single("inputs", writing, write, data, read).halves();

        m.section(Unit::Weights, "A compact weight has one word for a whole row.");
        let write = Access { enable: m.input("load_weights_i", 1, ""), address: load_row };
        let data = m.input("weights_i", weights.width, "");
        let address = m.input("weight_row_i", index_bits(weights.depth), "");
        let read = Access { enable: reading, address };
        let row = double(m, weights, write, data, m.input("weight_half_i", 1, ""), read);
        let column = m.input("weight_column_i", index_bits(words), "an interval after the read");
        // A row of one word is the same, compact or not.
        let compact = m.input("compact_i", usize::from(words > 1), "");
        let weight = compact.pick(m.select("word", column, row).repeat(words), row);

        m.section(Unit::Multiply, "A unit with no term multiplies zeros.");
        let valid = m.stage("valid", fetch);
        let domain = sleep.input(m, "multiply");
        for (name, value) in [("x0", x0), ("x1", x1), ("weight", weight)] {
            m.output(&format!("{name}_o"), domain.holds(|| m.stage(name, value.when(valid))), "");
        }
        let summary = "The input ciphertexts and the weights of one multiply-accumulate unit.";
        m.finish("cheetah_operand_buffers", FETCH_INTERVALS, summary)
    }
}

/// Which MAC units of one lane have a term.
pub(super) fn terms(macs: usize) -> Arc<Module> {
    cached(&macs, |&macs| {
        let m = &Builder::default();
        let on = m.input("on_i", 1, "the lane takes part");
        let full = m.input("full_i", 1, "it is not the last to do so");
        let terms = m.input("terms_i", macs, "");
        let tail = m.input("tail_i", macs, "");
        m.output("fetch_o", m.stage("fetch", full.pick(terms, tail).when(on)), "");
        m.finish("cheetah_lane_terms", 1, "Which multiply-accumulate units of a lane have a term.")
    })
}

/// Two Galois keys, each with a bank for k0 and one for k1 of every digit.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct KeyBuffer {
    banks: Banks,
    load_row_bits: usize,
    sleep: Sleep,
}

impl KeyBuffer {
    pub fn of(p: &Accelerator) -> Arc<Module> {
        let banks = banks(p, LoadTarget::Key, LoadTarget::Key.banks(p));
        cached(&Self { banks, load_row_bits: load_row_bits(p), sleep: p.sleep() }, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let banks = self.banks;
        let write = Access {
            enable: m.input("load_key_i", banks.count, ""),
            address: m.input("load_row_i", self.load_row_bits, ""),
        };
        let data = m.input("data_i", banks.count * banks.width, "");
        let digits_on = m.input("digits_on_i", banks.count / 2, "");
        let reading = m.wire("reading", m.input("get_digits_i", 1, "") & m.enable());
        let banks_on = m.join(digits_on.words(1).flat_map(|on| [on, on]));
        let read = Access {
            enable: m.wire("read_banks", banks_on.when(reading)),
            address: m.input("get_digits_row_i", index_bits(banks.depth), ""),
        };
        let rows = double(m, banks, write, data, m.input("key_half_i", 1, ""), read);
        let by_digit = rows.words(2 * banks.width).zip(digits_on.words(1));
        let key = m.join(by_digit.map(|(rows, on)| rows.when(on)));
        m.output("key_o", self.sleep.input(m, "compose").holds(|| m.stage("key", key)), "");
        let summary = "Two Galois keys: the lanes share one while the next is loaded.";
        m.finish("cheetah_key_buffer", FETCH_INTERVALS, summary)
    }
}
