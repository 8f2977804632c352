//! The buffers of a PE: inputs and weights, the key, and outputs.

use std::sync::Arc;

use super::Target;
use super::decoder::load_bits;
use crate::bill::Unit;
use crate::cell::CellKind;
use crate::design::Parameters;
use crate::lane::{Lane, NOTICE_BEATS};
use crate::memory::{Access, Banks};
use crate::netlist::{Builder, Module, Sig, cached, index_bits};
use crate::ntt;

fn banks(p: &Parameters, target: Target, count: usize) -> Banks {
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
pub(super) fn operands(p: &Parameters) -> Arc<Module> {
    let (inputs, weights) = (banks(p, Target::Inputs, 2), banks(p, Target::Weights, 1));
    let row_bits = load_bits(p).0;
    cached(("operand_buffers", p.n, p.q_bits, p.stream_words, p.input_slots, row_bits), || {
        let m = &Builder::default();
        let address = m.input("load_row_i", row_bits, "");
        let fetch = m.input("fetch_i", 1, "this unit has a term");
        let enable = m.wire("reading", fetch & m.enable());

        m.section(Unit::Inputs, "c0 and c1.");
        let write = Access { enable: m.input("load_inputs_i", 2, ""), address };
        let data = m.input("inputs_i", 2 * inputs.width, "");
        let read = Access { enable, address: m.input("input_row_i", index_bits(inputs.depth), "") };
        let [x0, x1] = inputs
            .single("inputs", m.wire("writing", write.enable.any()), write, data, read)
            .halves();

        m.section(Unit::Weights, "A compact weight has one word for a whole row.");
        let write = Access { enable: m.input("load_weights_i", 1, ""), address };
        let data = m.input("weights_i", weights.width, "");
        let read =
            Access { enable, address: m.input("weight_row_i", index_bits(weights.depth), "") };
        let row = double(m, weights, write, data, m.input("weight_half_i", 1, ""), read);
        let column =
            m.input("weight_column_i", index_bits(p.stream_words), "a beat after the read");
        let compact = m.input("compact_i", column.width().min(1), "");
        let weight = compact.pick(m.select("word", column, row).repeat(p.stream_words), row);

        m.section(Unit::Multiply, "A unit with no term multiplies zeros.");
        let valid = m.stage("valid", fetch);
        for (name, value) in [("x0", x0), ("x1", x1), ("weight", weight)] {
            m.output(&format!("{name}_o"), m.stage(name, value.when(valid)), "");
        }
        m.finish(
            "cheetah_operand_buffers",
            2,
            "The input ciphertexts and the weights of one multiply-accumulate unit.",
        )
    })
}

/// Which MAC units of one lane have a term.
pub(super) fn terms(macs: usize) -> Arc<Module> {
    cached(("lane_terms", macs), || {
        let m = &Builder::default();
        let (on, full) = (
            m.input("on_i", 1, "the lane takes part"),
            m.input("full_i", 1, "it is not the last to do so"),
        );
        let [terms, tail] = ["terms_i", "tail_i"].map(|name| m.input(name, macs, ""));
        m.output("fetch_o", m.stage("fetch", full.pick(terms, tail).when(on)), "");
        m.finish("cheetah_lane_terms", 1, "Which multiply-accumulate units of a lane have a term.")
    })
}

pub(super) fn key(p: &Parameters) -> Arc<Module> {
    let (banks, row_bits) = (banks(p, Target::Key, 2 * p.digits), load_bits(p).0);
    cached(("key_buffer", p.n, p.q_bits, p.stream_words, p.digits, row_bits), || {
        let m = &Builder::default();
        let write = Access {
            enable: m.input("load_key_i", banks.count, ""),
            address: m.input("load_row_i", row_bits, ""),
        };
        let data = m.input("data_i", banks.count * banks.width, "");
        let on = m.input("digits_on_i", p.digits, "");
        let reading = m.wire("reading", m.input("get_digits_i", 1, "") & m.enable());
        let enable =
            m.wire("read_banks", m.join(on.words(1).flat_map(|on| [on, on])).when(reading));
        let read =
            Access { enable, address: m.input("get_digits_row_i", index_bits(banks.depth), "") };
        let pairs = double(m, banks, write, data, m.input("key_half_i", 1, ""), read)
            .words(2 * banks.width);
        m.output(
            "key_o",
            m.stage("key", m.join(pairs.zip(on.words(1)).map(|(pair, on)| pair.when(on)))),
            "",
        );
        m.finish(
            "cheetah_key_buffer",
            2,
            "Two Galois keys: the lanes share one while the next is loaded.",
        )
    })
}

/// Bits that number the output slots, of which the least degree has the most.
pub(super) fn slot_bits(p: &Parameters) -> usize {
    index_bits(p.output_slots * p.n / p.least_n())
}

pub(super) fn outputs(p: &Parameters) -> Arc<Module> {
    let Parameters { n, stream_words, output_slots, out_words, .. } = *p;
    let sizes = [n, stream_words, output_slots, out_words, slot_bits(p)];
    cached(("output_buffer", p.arithmetic(), sizes), || {
        let m = &Builder::default();
        let (row_bits, add) = (Lane::new(p).row_bits(), p.cell(CellKind::ModAdd));
        let banks =
            Banks { count: 1, depth: output_slots << row_bits, width: 2 * stream_words * p.q_bits };
        let address_bits = index_bits(banks.depth);
        let (notice, row) = (
            m.input("notice_i", 1, "a sum arrives in 2 beats"),
            m.input("row_i", row_bits, "its row"),
        );
        let sum = m.input("sum_i", banks.width, "a row of c0, a row of c1");
        let slot = m.input("output_slot_i", slot_bits(p), "").fit(address_bits);
        let [half, replace] = ["output_half_i", "replace_i"].map(|name| m.input(name, 1, ""));
        let base = m.hold("base", m.ones(1), slot << (ntt::log_n(m) - index_bits(stream_words)));
        let address = m.wire("address", base | row.fit(address_bits));
        let latency = NOTICE_BEATS + add.latency;
        let (noticed, write_address) =
            (m.history("noticed", notice, latency), m.delay("write_address", address, latency));

        m.note("Each memory either accumulates or is drained. Rows come in order and are written an odd number of beats after their read, so even and odd rows take turns.");
        let [on, drain_half, drain_read, moves] =
            ["on", "half", "read", "moves"].map(|name| m.input(&format!("drain_{name}_i"), 1, ""));
        let (chosen, drain_address) =
            (m.input("drain_pe_i", 1, ""), m.input("drain_address_i", address_bits, ""));
        let total = m.later("total", banks.width);
        let rows = m.join([0, 1].map(|index| {
            let drained = m.wire(&format!("drained{index}"), on & drain_half.is(index));
            let read = Access {
                enable: m.wire(
                    &format!("reading{index}"),
                    drained
                        .pick(drain_read & chosen, notice & !replace & half.is(index) & m.enable()),
                ),
                address: m
                    .wire(&format!("read_address{index}"), drained.pick(drain_address, address)),
            };
            let write =
                Access { enable: noticed.ago(latency) & half.is(index), address: write_address };
            banks.split(
                &format!("memory{index}_part"),
                latency.trailing_zeros() as usize,
                write,
                total,
                read,
            )
        }));
        let piece = m.input("drain_piece_i", index_bits(2 * stream_words / out_words), "");
        let words = m
            .select("piece", m.join([piece, drain_half]), rows)
            .when(m.hold("chosen", moves, chosen));
        m.output("drained_o", m.hold("words", moves, words), "zero unless this PE is drained");

        m.section(Unit::Add, "HE_Add.");
        let so_far = m.stage("so_far", m.select("stored", half, rows).when(!replace));
        m.assign(total, m.array("add", &add, 2 * stream_words, &[("a", sum), ("b", so_far)])["r"]);
        m.output("busy_o", noticed.any(), "");
        m.finish(
            "cheetah_output_buffer",
            0,
            "Two output memories: sums accumulate in one while the other is drained.",
        )
    })
}
