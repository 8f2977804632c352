//! The PE: lanes in lockstep between its buffers, output-stationary.

use std::sync::Arc;

use super::decoder::load_bits;
use super::{Target, buffers};
use crate::arith::{SUM_BITS, dot};
use crate::bill::Unit;
use crate::cell::CellKind;
use crate::command::{COMMAND_BITS, Field};
use crate::design::Parameters;
use crate::lane::{self, Lane};
use crate::netlist::{Builder, Module, Outputs, Sig, bits_for, index_bits};
use crate::ntt;

/// Turns the sequencer's counts into reads of the operand buffers, and shares their ports.
/// Returns which MAC units have a term.
fn fetch<'m>(m: &'m Builder, p: &Parameters, control: &Outputs<'m>) -> Sig<'m> {
    m.note("Stage 0 reads row r of input slot `input_slot` + t, and row r of weight t.");
    let (round, start) = (m.input("round_i", COMMAND_BITS, ""), m.input("start_i", 1, ""));
    let held =
        |name: &str, field: Field, bits: usize| m.hold(name, start, field.of(round).fit(bits));
    let (row, term) = (control["fetch_row"], control["fetch_term"]);
    let (input_bits, column_bits) =
        (index_bits(Target::Inputs.rows(p)), index_bits(p.stream_words));
    let row_bits = m.wire("row_bits", ntt::log_n(m) - column_bits);
    let slot = held("input_slot", Field::INPUT_SLOT, input_bits) + term.fit(input_bits);
    m.share("input_row_i", m.stage("input_row", (slot << row_bits) | row.fit(input_bits)));
    let (compact, run) = (held("compact", Field::COMPACT, 1), held("run_bits", Field::RUN_BITS, 4));
    let wide = row.width() + term.width().max(column_bits);
    let place =
        if p.macs > 1 { (term.fit(wide) << row_bits) | row.fit(wide) } else { row.fit(wide) };
    let place = m.wire("weight_place", place);
    let word = m.wire("weight_word", place >> run);
    m.share(
        "weight_row_i",
        m.stage(
            "weight_row",
            compact.pick(word.above(column_bits).fit(row.width()), place.fit(row.width())),
        ),
    );
    m.share("weight_column_i", m.delay("weight_column", word.fit(column_bits), 2));
    m.share("weight_half_i", held("weight_half", Field::HALF, 1));
    m.share("compact_i", compact);

    let on = m.thermometer(Field::LANES.of(round).fit(bits_for(p.lanes)), p.lanes);
    let on = m.hold("lanes_on", start, on);
    let [terms, tail] = [("terms", Field::TERMS), ("tail", Field::TAIL)].map(|(name, field)| {
        if p.macs == 1 {
            return control["fetch"];
        }
        let (all, left) =
            (held(name, field, SUM_BITS + 1), m.state(&format!("{name}_left"), SUM_BITS + 1));
        let fewer = left.below(p.macs).pick(m.zeros(left.width()), left - p.macs);
        let next = control["fetch_closes"].pick(all, fewer);
        m.update(
            left,
            &[(start, field.of(round).fit(left.width())), (m.enable() & control["fetch"], next)],
        );
        m.thermometer(left, p.macs).when(control["fetch"])
    });
    let inputs = [("on", on), ("full", on.above(1).fit(p.lanes)), ("terms", terms), ("tail", tail)];
    m.array("terms", &buffers::terms(p.macs), p.lanes, &inputs)["fetch"]
}

/// Keeps the fields of a round that the key and output buffers need until stage 3, and shares them.
fn last_stage(m: &Builder, p: &Parameters) {
    m.note("Stage 3 reads the key and writes the outputs.");
    let (round, start) = (m.input("round_i", COMMAND_BITS, ""), m.input("start_i", 1, ""));
    let fields = [
        ("key_half", Field::KEY_HALF, 1),
        ("output_half", Field::OUTPUT_HALF, 1),
        ("replace", Field::REPLACE, 1),
        ("output_slot", Field::OUTPUT_SLOT, buffers::slot_bits(p)),
    ];
    for (name, field, bits) in fields.into_iter().filter(|field| field.2 > 0) {
        let stages = lane::stages(m, name, start, field.of(round).fit(bits), 4, false);
        m.share(&format!("{name}_i"), stages[3]);
    }
}

pub(super) fn pe(p: &Parameters) -> Arc<Module> {
    let m = &Builder::default();
    let (lane, row, units) = (Lane::new(p), p.stream_words * p.q_bits, p.lanes * p.macs);
    let bus = m.input("bus_i", p.bus_words * p.q_bits, "");
    let wide_bus = m.input(
        "wide_bus_i",
        p.bus_words * (p.q_bits + 1),
        "the same with a bit more, for twiddle quotients",
    );
    let weight_bus =
        m.input("weight_bus_i", Target::Weights.stripe(p).1 * row, "this PE's share of it");

    m.note("A beat of a load fills one row in a group of neighbouring banks.");
    let (load, chosen) = (m.input("load_i", Target::ALL.len(), ""), m.input("load_pe_i", 1, ""));
    let (row_bits, bank_bits) = load_bits(p);
    let (load_row, bank) =
        (m.input("load_row_i", row_bits, ""), m.input("load_bank_i", bank_bits, ""));
    let [load_inputs, load_weights, load_key, load_twiddles] = Target::ALL.map(|target| {
        let group = m.ones(target.stripe(p).1).fit(target.banks(p)) << bank;
        m.wire(
            &format!("load_{target:?}").to_lowercase(),
            group.when(load.bit(target as usize) & chosen),
        )
    });

    let inputs = [
        ("table_write", load_twiddles),
        ("table_row", load_row.fit(index_bits(Target::Twiddles.rows(p)))),
        ("table_data", wide_bus.tile(Target::Twiddles.banks(p) * p.stream_words * (p.q_bits + 1))),
    ];
    let control = m.instance("sequencer", &lane.sequencer(), &inputs);
    control.share();
    last_stage(m, p);
    let inputs = [
        ("fetch", fetch(m, p, &control)),
        ("load_inputs", load_inputs),
        ("inputs", bus.tile(2 * units * row)),
        ("load_weights", load_weights),
        ("weights", weight_bus.tile(units * row)),
    ];
    let operands = m.array("operands", &buffers::operands(p), units, &inputs);
    m.section(Unit::Keys, "All lanes use one key at a time.");
    let key = m.instance(
        "key",
        &buffers::key(p),
        &[("load_key", load_key), ("data", bus.tile(2 * p.digits * row))],
    )["key"];
    let inputs = [
        ("x0", operands["x0"]),
        ("x1", operands["x1"]),
        ("weight", operands["weight"]),
        ("key", key),
    ];
    let lanes = m.array("lane", &lane.datapath(), p.lanes, &inputs);

    m.section(Unit::Add, "The reduction tree.");
    let add = p.cell(CellKind::ModAdd);
    let [(c0, latency), (c1, _)] =
        ["c0", "c1"].map(|c| dot::sum_tree(m, c, &add, lanes[c], p.lanes));
    let notice = m.history("notice", control["result"], latency);
    let row = m.delay("result_row", control["result_row"], latency);
    m.section(Unit::Outputs, "The output ciphertexts stay until they are whole.");
    let inputs = [("notice", notice.ago(latency)), ("row", row), ("sum", m.join([c0, c1]))];
    let outputs = m.instance("outputs", &buffers::outputs(p), &inputs);
    m.output("drained_o", outputs["drained"], "");
    m.output("busy_o", control["busy"] | notice.any() | outputs["busy"], "");
    let summary = format!(
        "A processing element: {} lanes, their buffers, and the tree that adds their results.",
        p.lanes
    );
    Arc::new(m.finish("cheetah_element", 0, &summary))
}
