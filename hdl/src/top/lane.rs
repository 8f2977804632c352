//! The lane kernel: one lane and its sequencer, fed from streams in place of a PE's buffers.

use super::transform::twiddle_port;
use crate::axi::{self, Inlet, Pace};
use crate::bill::Unit;
use crate::command::{COMMAND_BITS, COMMAND_WORDS, Field};
use crate::design::Parameters;
use crate::lane::{FETCH_BEATS, Lane, NOTICE_BEATS};
use crate::netlist::{Builder, Module};

pub(super) fn kernel(p: &Parameters, name: &str) -> Module {
    let m = &Builder::default();
    let (lane, row) = (Lane::new(p), p.stream_words * p.q_bits);
    let operands = Inlet::new(
        m,
        "axis",
        3 * p.macs * p.stream_words,
        "rows of c0, c1 and the weight, for each MAC unit",
    );
    let steps = Inlet::new(m, "step", COMMAND_WORDS, "a step command");
    let keys =
        Inlet::new(m, "key", 2 * p.digits * p.stream_words, "rows of k0 and k1, for each digit");
    let pace = Pace::new(m, p.arithmetic());
    let idle = m.later("idle", 1);
    let [table, write, table_open] = twiddle_port(m, &lane.ntt(false), 2, idle);

    steps.accept(pace.step & idle & !table_open);
    let inputs = [
        ("start", steps.fires()),
        ("round", steps.data.fit(COMMAND_BITS)),
        ("active", Field::PES.of(steps.data).any()),
        ("table_write", write.repeat(2 * lane.ntt(false).twiddle_banks())),
        ("table_data", table),
    ];
    let control = m.instance("sequencer", &lane.sequencer(), &inputs);
    control.share();
    m.assign(idle, !control["busy"]);

    m.section(Unit::Multiply, "The streams are taken when a PE would have read its buffers.");
    let rows = m.hold("operands", operands.fires(), operands.packed(p.q_bits));
    let [x0, x1, weight] = [0, 1, 2].map(|first| m.join(rows.words(row).skip(first).step_by(3)));
    m.section(Unit::Compose, "Digits that a round does not have meet a key of zeros.");
    let pairs = keys.packed(p.q_bits).words(2 * row).zip(control["digits_on"].words(1));
    let key = m.stage("key", m.join(pairs.map(|(pair, on)| pair.when(on))));
    let out = m.instance(
        "lane",
        &lane.datapath(),
        &[("x0", x0), ("x1", x1), ("weight", weight), ("key", key)],
    );

    m.section(Unit::Control, "The ports.");
    let wants_operands = m.history("fetch", control["fetch"], FETCH_BEATS).ago(FETCH_BEATS);
    let wants_key =
        m.history("get_key", control["get_digits"] & control["digits_on"].bit(0), 1).ago(1);
    let gives = m.history("result", control["result"], NOTICE_BEATS).ago(NOTICE_BEATS);
    let last = m.delay("last", control["result_last"], NOTICE_BEATS);
    let valid = pace.couple(&[(operands, wants_operands), (keys, wants_key)], gives);
    axi::outlet(
        m,
        m.join([out["c0"], out["c1"]]),
        p.q_bits,
        [valid, last],
        "a row of c0, a row of c1",
    );
    m.finish(name, 0, "The lane kernel: multiplies ciphertexts by weights, and rotates the sum three steps later.")
}
