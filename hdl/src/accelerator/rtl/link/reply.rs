//! Gathers drained outputs, and sends each through the blinding once it is whole.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, cached, index_bits};

use crate::blocks::link::blind::{Ages, ReplyFlow, ReplyRows};
use crate::blocks::link::counter::{Counter, tally};
use crate::blocks::link::{LinkSizes, PAIR};
use crate::blocks::memory::Memory;
use crate::unit::Unit;

/// Cycles from an output's last drained beat until its first row sets out: its write, and the count.
pub(crate) const GATHER_CYCLES: usize = 2;

/// Rows that the buffer holds: a whole output, and all that the drain can give until that is read.
/// With so many, the drain never waits for a port that takes every beat.
pub(crate) fn depth(s: &LinkSizes) -> usize {
    let output = PAIR * s.rows();
    let kept = GATHER_CYCLES + Ages::of(s).sum + output;
    (output + kept.div_ceil(s.columns.div_ceil(s.out_words))).next_power_of_two()
}

pub(super) fn module(s: &LinkSizes) -> Arc<Module> {
    cached(&LinkSizes { bus_words: 0, ..*s }, build)
}

fn build(s: &LinkSizes) -> Module {
    let m = &Builder::default();
    let bits = index_bits(depth(s));
    // A row of c0 and a row of c1 come in turn.
    let in_output = m.join([m.ones(1), s.last_row(m)]).fit(bits + 1);
    let takes = m.later("takes", 1);

    m.section(Unit::Reply, "Beats are joined to rows. A count's extra bit tells full from empty.");
    let arrives = m.wire("arrives", m.input("drain_offers_i", 1, "") & takes);
    let beat = m.input("drained_i", s.out_words * s.arith.q_bits, "");
    let row = m.state("gathered", s.row_width());
    // A beat that has both rows gives its second a cycle later. The drain leaves a gap for it.
    let has_second = m.state("has_second", usize::from(s.out_words > s.columns));
    m.update_from(0, has_second, &[(m.ones(1), arrives)]);
    let has_second = has_second.fit(1);
    let fills_row = if s.out_words > s.columns {
        let [first, second] = beat.halves();
        m.update(row, &[(arrives, first), (has_second, m.hold("second", arrives, second))]);
        m.wire("fills_row", arrives | has_second)
    } else {
        m.update(row, &[(arrives, m.join([row.above(beat.width()), beat]))]);
        Counter::new("piece", m.ones(index_bits(s.columns / s.out_words)), arrives).wraps
    };
    let writes = m.history("writes", fills_row, 1).ago(1);
    let taken = tally("taken", bits + 1, fills_row);
    let written = m.history("written", taken, 1).ago(1);
    let whole = m.wire("whole", written & !in_output);

    m.note("After `closes`, the last output is the last that the drain has given.");
    let [is_closing, is_closed] = ["is_closing", "is_closed"].map(|name| m.state(name, 1));
    m.flag(is_closing, m.input("closes_reply_i", 1, ""), m.zeros(1));
    m.flag(is_closed, is_closing & !m.input("drain_holds_i", 1, "") & !has_second, m.zeros(1));
    let has_sums = m.later("has_sums", 1);
    let rows = ReplyRows::new(s, has_sums);
    let started = tally("started", bits + 1, rows.starts);
    m.assign(has_sums, !started.is(whole));
    let ends_reply = m.wire("ends_reply", rows.ends_output & is_closed & (started + 1).is(whole));
    let flow = ReplyFlow::new(s, rows, ends_reply);

    m.note("An output keeps its place until its last row is read.");
    let age = flow.ages.sum - 1;
    let freed = m.wire("freed", tally("read", bits + 1, flow.valid.ago(age)) & !in_output);
    m.assign(takes, !m.wire("held", taken - freed).top() & !has_second);
    let memory = Memory { depth: depth(s), width: s.row_width(), ports: 2 };
    let inputs = [
        ("we", writes),
        ("waddr", written.fit(bits)),
        ("wdata", row),
        ("re", flow.valid.ago(age)),
        ("raddr", freed.fit(bits) | m.join([flow.is_c1(age), flow.row(age)]).fit(bits)),
    ];
    let sums = m.instance("outputs", &memory.module(), &inputs)["rdata"];
    m.output("takes_o", takes, "");
    m.output("holds_o", writes | has_sums, "an output has yet to set out");
    flow.finish(sums);
    let summary =
        "Re-randomizes each drained output, and gives the words of the share and the reply.";
    m.finish("cheetah_reply", flow.ages.words, summary)
}
