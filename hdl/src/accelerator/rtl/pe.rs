//! The PE: lanes in lockstep between its buffers, output-stationary.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Outputs, Sig, bits_for, index_bits};

use super::buffers::{self, KeyBuffer, OperandBuffers};
use super::outputs::{OutputBuffer, output_slot_bits};
use crate::accelerator::command::{COMMAND_BITS, Field};
use crate::accelerator::lane::{self, FETCH_INTERVALS, Lane, Reset, STAGES};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::target::{LoadTarget, load_bank_bits, load_row_bits, most_banks_in_beat};
use crate::blocks::arith::SUM_BITS;
use crate::blocks::cell::CellKind;
use crate::blocks::{dot, ntt};
use crate::unit::Unit;

/// The step command, at the PE's ports.
#[derive(Clone, Copy)]
struct StepSignals<'m> {
    round: Sig<'m>,
    /// The step begins.
    start: Sig<'m>,
}

impl<'m> StepSignals<'m> {
    fn new(m: &'m Builder) -> Self {
        Self { round: m.input("round_i", COMMAND_BITS, ""), start: m.input("start_i", 1, "") }
    }

    /// The low `bits` of a field.
    fn field(self, field: Field, bits: usize) -> Sig<'m> {
        field.of(self.round).fit(bits)
    }

    /// The same, kept until the next step.
    fn held(self, name: &str, field: Field, bits: usize) -> Sig<'m> {
        self.start.builder().hold(name, self.start, self.field(field, bits))
    }
}

/// Turns the sequencer's counts into addresses, and shares them with the operand buffers.
fn share_addresses<'m>(
    m: &'m Builder,
    p: &Accelerator,
    step: StepSignals<'m>,
    control: &Outputs<'m>,
) {
    m.note("Stage 0 reads row r of input slot `input_slot` + t, and row r of weight t.");
    let row = control["fetch_row"];
    let term = control["fetch_term"];
    let input_bits = index_bits(LoadTarget::Inputs.rows(p));
    let column_bits = index_bits(p.stream_words);
    let row_bits = m.wire("row_bits", ntt::log_n(m) - column_bits);
    let input_slot = step.held("input_slot", Field::INPUT_SLOT, input_bits) + term.fit(input_bits);
    let input_row = (input_slot << row_bits) | row.fit(input_bits);
    m.share("input_row_i", m.stage("input_row", input_row));

    // `place` numbers the rows of all whole weights. A compact weight has one `word` for a run.
    let compact = step.held("compact", Field::COMPACT, 1);
    let run_bits = step.held("run_bits", Field::RUN_BITS, 4);
    let wide = row.width() + term.width().max(column_bits);
    let place =
        if p.macs > 1 { (term.fit(wide) << row_bits) | row.fit(wide) } else { row.fit(wide) };
    let place = m.wire("weight_place", place);
    let word = m.wire("weight_word", place >> run_bits);
    let compact_row = word.above(column_bits).fit(row.width());
    let weight_row = compact.pick(compact_row, place.fit(row.width()));
    m.share("weight_row_i", m.stage("weight_row", weight_row));
    m.share("weight_column_i", m.delay("weight_column", word.fit(column_bits), FETCH_INTERVALS));
    m.share("weight_half_i", step.held("weight_half", Field::HALF, 1));
    m.share("compact_i", compact);
}

/// One bit for each MAC unit of the PE: it has a term to fetch.
fn fetching<'m>(
    m: &'m Builder,
    p: &Accelerator,
    step: StepSignals<'m>,
    control: &Outputs<'m>,
) -> Sig<'m> {
    let on = m.thermometer(step.field(Field::LANES, bits_for(p.lanes)), p.lanes);
    let on = m.hold("lanes_on", step.start, on);
    // The units of one lane that have a term, if its sum has as many as `field` says.
    let units = |name: &str, field: Field| {
        if p.macs == 1 {
            return control["fetch"];
        }
        let bits = SUM_BITS + 1;
        let all = step.held(name, field, bits);
        let left = m.state(format_args!("{name}_left"), bits);
        let fewer = left.below(p.macs).pick(m.zeros(bits), left - p.macs);
        let next = control["fetch_closes"].pick(all, fewer);
        let moves = m.enable() & control["fetch"];
        m.update(left, &[(step.start, step.field(field, bits)), (moves, next)]);
        m.thermometer(left, p.macs).when(control["fetch"])
    };
    let inputs = [
        ("on", on),
        ("full", on.above(1).fit(p.lanes)),
        ("terms", units("terms", Field::TERMS)),
        ("tail", units("tail", Field::TAIL)),
    ];
    m.array("terms", &buffers::terms(p.macs), p.lanes, &inputs)["fetch"]
}

/// Keeps the fields of a round that the key and output buffers need until stage 3, and shares them.
fn share_last_stage<'m>(m: &'m Builder, p: &Accelerator, step: StepSignals<'m>) {
    m.note("Stage 3 reads the key and writes the outputs.");
    let fields = [
        ("key_half", Field::KEY_HALF, 1),
        ("output_half", Field::OUTPUT_HALF, 1),
        ("replace", Field::REPLACE, 1),
        ("output_slot", Field::OUTPUT_SLOT, output_slot_bits(p)),
    ];
    for (name, field, bits) in fields {
        let stages = lane::stages(name, step.start, step.field(field, bits), STAGES, Reset::Keeps);
        m.share(&format!("{name}_i"), stages[3]);
    }
}

pub(super) fn pe(p: &Accelerator) -> Arc<Module> {
    let m = &Builder::default();
    let lane = Lane::new(p);
    let row = p.stream_words * p.q_bits;
    let units = p.lanes * p.macs;
    let bus = m.input("bus_i", p.bus_words * p.q_bits, "");
    let meaning = "the same with a bit more, for twiddle quotients";
    let wide_bus = m.input("wide_bus_i", p.bus_words * (p.q_bits + 1), meaning);
    let share = LoadTarget::Weights.banks_in_beat(p) * row;
    let own_bus = m.input("own_bus_i", share, "this PE's share of it, for weights and outputs");

    m.note("A beat of a load fills one row in a group of neighbouring banks.");
    let load = m.input("load_i", LoadTarget::ALL.len(), "");
    let chosen = m.input("load_pe_i", 1, "");
    let load_row = m.input("load_row_i", load_row_bits(p), "");
    let bank = m.input("load_bank_i", load_bank_bits(p), "");
    let meaning = "the banks of the group that get data, and no padding";
    let has_data = m.input("load_has_data_i", most_banks_in_beat(p), meaning);
    let [load_inputs, load_weights, load_key, load_twiddles, load_outputs] =
        LoadTarget::ALL.map(|target| {
            let size = target.banks_in_beat(p).min(target.banks(p));
            let group = m.ones(size).fit(target.banks(p)) << bank;
            let is_meant = load.bit(target as usize) & chosen;
            let name = target.opcode().name();
            let in_group = m.wire(&format!("{name}_in_group"), has_data.fit(size).when(is_meant));
            m.wire(name, group & in_group.tile(target.banks(p)))
        });

    let inputs = [
        ("table_write", load_twiddles),
        ("table_row", load_row.fit(index_bits(LoadTarget::Twiddles.rows(p)))),
        (
            "table_data",
            wide_bus.tile(LoadTarget::Twiddles.banks(p) * p.stream_words * (p.q_bits + 1)),
        ),
    ];
    let control = m.instance("sequencer", &lane.sequencer(), &inputs);
    control.offer();
    let step = StepSignals::new(m);
    share_last_stage(m, p, step);
    share_addresses(m, p, step, &control);
    let inputs = [
        ("fetch", fetching(m, p, step, &control)),
        ("load_inputs", load_inputs),
        ("inputs", bus.tile(2 * units * row)),
        ("load_weights", load_weights),
        ("weights", own_bus.tile(units * row)),
    ];
    let operands = m.array("operands", &OperandBuffers::of(p), units, &inputs);
    m.section(Unit::Keys, "All lanes use one key at a time.");
    let inputs = [("load_key", load_key), ("data", bus.tile(2 * p.digits * row))];
    let key = m.instance("key", &KeyBuffer::of(p), &inputs)["key"];
    let inputs = [
        ("x0", operands["x0"]),
        ("x1", operands["x1"]),
        ("weight", operands["weight"]),
        ("key", key),
    ];
    let lanes = m.array("lane", &lane.datapath(), p.lanes, &inputs);

    m.section(Unit::Add, "The reduction tree.");
    let add = p.cell(CellKind::ModAdd);
    let latency = index_bits(p.lanes) * add.latency;
    // The adders of the output buffer sleep with the tree, and work one interval after it.
    let notice = m.history("notice", control["result"], latency + add.latency);
    let domain = p.sleep().domain(m, "add", || control["result"] | notice.any());
    domain.offer();
    let tree = |c| dot::sum_tree(c, &add, lanes[c], p.lanes);
    let [c0, c1] = domain.holds(|| ["c0", "c1"].map(tree));
    let result_row = m.delay("result_row", control["result_row"], latency);
    m.section(Unit::Outputs, "The output ciphertexts stay until they are whole.");
    let sum = m.join([c0.value, c1.value]);
    let inputs = [
        ("notice", notice.ago(latency)),
        ("row", result_row),
        ("sum", sum),
        ("load_outputs", load_outputs),
        ("load_address", load_row.fit(index_bits(LoadTarget::Outputs.rows(p)))),
        ("load_data", own_bus.tile(2 * row)),
    ];
    let outputs = m.instance("outputs", &OutputBuffer::of(p), &inputs);
    m.output("drained_o", outputs["drained"], "");
    m.output("busy_o", control["busy"] | notice.any() | outputs["busy"], "");
    let summary = format!(
        "A processing element: {} lanes, their buffers, and the tree that adds their results.",
        p.lanes
    );
    Arc::new(m.finish("cheetah_element", 0, &summary))
}
