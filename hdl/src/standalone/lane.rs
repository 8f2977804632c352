//! The lane kernel: one lane and its sequencer, fed from streams in place of a PE's buffers.

use cheetah_netlist::{Builder, Module};

use super::twiddles::TwiddlePort;
use crate::accelerator::command::{COMMAND_BITS, COMMAND_WORDS, Field};
use crate::accelerator::lane::{FETCH_INTERVALS, Lane, NOTICE_INTERVALS};
use crate::blocks::axi::{Inlet, Offer, Outlet, Pace, Used};
use crate::standalone::parameters::Standalone;
use crate::unit::Unit;

pub(super) fn kernel(p: &Standalone, name: &str) -> Module {
    let m = &Builder::default();
    let lane = Lane::new(p);
    let row = p.stream_words * p.q_bits;
    let meaning = "rows of c0, c1 and the weight, for each MAC unit";
    let operands = Inlet::new(m, "axis", 3 * p.macs * p.stream_words, meaning);
    let steps = Inlet::new(m, "step", COMMAND_WORDS, "a step command");
    let keys =
        Inlet::new(m, "key", 2 * p.digits * p.stream_words, "rows of k0 and k1, for each digit");
    // Steps and tables get no slices, since they act in the order in which they are taken.
    let [operands, keys] = [operands, keys].map(|inlet| inlet.sliced(p.ports, Used::low(p.q_bits)));
    let outlet = Outlet::new(m, p.ports);
    let pace = Pace::new(m, p.arithmetic(), outlet);
    let idle = m.later("idle", 1);
    let table = TwiddlePort::new(&lane.ntt(false), 2, p.framing, idle);

    steps.accept(pace.step & idle & !table.is_open);
    let inputs = [
        ("start", steps.fires()),
        ("round", steps.data.fit(COMMAND_BITS)),
        ("active", Field::PES.of(steps.data).any()),
        ("table_write", table.write.repeat(2 * lane.ntt(false).twiddle_banks())),
        ("table_data", table.data),
    ];
    let control = m.instance("sequencer", &lane.sequencer(), &inputs);
    control.offer();
    m.assign(idle, !control["busy"]);

    m.section(Unit::Multiply, "The streams are taken when a PE would have read its buffers.");
    let rows = m.hold("operands", operands.fires(), operands.packed(p.q_bits));
    let [x0, x1, weight] = [0, 1, 2].map(|first| m.join(rows.words(row).skip(first).step_by(3)));
    m.section(Unit::Compose, "Digits that a round does not have meet a key of zeros.");
    let by_digit = keys.packed(p.q_bits).words(2 * row).zip(control["digits_on"].words(1));
    let key = m.stage("key", m.join(by_digit.map(|(rows, on)| rows.when(on))));
    let inputs = [("x0", x0), ("x1", x1), ("weight", weight), ("key", key)];
    let out = m.instance("lane", &lane.datapath(), &inputs);

    m.section(Unit::Control, "The ports.");
    let wants_operands = m.history("fetch", control["fetch"], FETCH_INTERVALS).ago(FETCH_INTERVALS);
    let reads_key = control["get_digits"] & control["digits_on"].bit(0);
    let wants_key = m.history("get_key", reads_key, 1).ago(1);
    let gives = m.history("result", control["result"], NOTICE_INTERVALS).ago(NOTICE_INTERVALS);
    let last = m.delay("last", control["result_row"].is(control["final_row"]), NOTICE_INTERVALS);
    let valid = pace.couple(&[(operands, wants_operands), (keys, wants_key)], gives);
    let offer = Offer::new(m.join([out["c0"], out["c1"]]), p.q_bits, valid, last);
    outlet.drive(offer, "a row of c0, a row of c1");
    let summary = "The lane kernel: multiplies ciphertexts by weights, \
        and rotates the sum three steps later.";
    m.finish(name, 0, summary)
}
