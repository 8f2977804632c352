//! The sequencer of the array, and the weights that it deals to every column.
//!
//! A *group* is one output for each PE. Its loops are, innermost first: the slots of the inputs, their
//! shifts, the rows of a plane, and the planes. A weight is one word for a whole plane, so a plane's
//! lines are used once for each of its rows, and then dropped.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, index_bits};

use super::column::Lags;
use super::settings::setting;
use crate::blocks::link::counter::{Counter, tally};
use crate::blocks::memory::Memory;
use crate::server::geometry::Geometry;
use crate::server::header::HeaderField as Field;
use crate::server::parameters::Server;
use crate::unit::Unit;

/// Bits that count blocks. The loader is at most two ahead of the array, and four of the reply.
pub(super) const BLOCK_BITS: usize = 2;

/// Bits that count groups. The array is at most two ahead of the reply.
pub(super) const GROUP_BITS: usize = 2;

/// Bits that count lines. The extra one tells a full buffer from an empty one.
pub(super) fn line_bits(p: &Server) -> usize {
    index_bits(Geometry::of(p).ring_lines) + 1
}

pub(super) fn last_plane<'m>(m: &'m Builder, p: &Server) -> Sig<'m> {
    let planes = m.ones(index_bits(p.n)) >> setting(m, p, Field::PLANE_BITS);
    m.hold("last_plane", m.ones(1), planes)
}

/// Cycles from the last read for a group until the reply may read its sums.
pub(crate) fn latency(p: &Server) -> usize {
    ISSUE_CYCLES + Lags::of(p).write + 1
}

/// The register between the counters and the columns.
const ISSUE_CYCLES: usize = 1;

/// The buffer of weights. Returns the line at `address`, a cycle after it `reads`.
fn weights<'m>(p: &Server, reads: Sig<'m>, address: Sig<'m>, written: Sig<'m>) -> Sig<'m> {
    let m = reads.builder();
    let g = Geometry::of(p);
    let bits = index_bits(g.ring_lines);
    let memory = Memory { depth: g.ring_lines, width: g.piece_words * p.q_bits, ports: 2 };
    let inputs = [
        ("we", m.input("weight_write_i", g.pieces(), "one bit for each piece of a line")),
        ("waddr", written.fit(bits)),
        ("wdata", m.input("piece_i", memory.width, "")),
        ("re", reads),
        ("raddr", address.fit(bits)),
    ];
    m.array("weights", &memory.module(), g.pieces(), &inputs)["rdata"]
        .fit(p.pes * p.macs * p.q_bits)
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    let m = &Builder::default();
    let g = Geometry::of(p);
    let lags = Lags::of(p);
    let of = |field| setting(m, p, field);
    let column_bits = index_bits(g.columns);

    m.note("A plane that is shorter than a row takes one pass, in which only its columns count.");
    let in_plane =
        m.hold("in_plane", m.ones(1), m.thermometer(of(Field::PLANE_BITS), index_bits(p.n)));
    let goes = m.later("goes", 1);
    let slot = Counter::new("slot", of(Field::LAST_SLOT), goes);
    let shift = Counter::new("shift", of(Field::LAST_SHIFT), slot.wraps);
    let pass = Counter::new("pass", in_plane.above(column_bits), shift.wraps);
    let plane = Counter::new("plane", last_plane(m, p), pass.wraps);
    let group = Counter::new("group", of(Field::LAST_GROUP), plane.wraps);
    let groups = tally("groups", GROUP_BITS, plane.wraps);
    let blocks = tally("blocks", BLOCK_BITS, group.wraps);
    m.output("blocks_done_o", m.delay("blocks_done", blocks, 1), "");
    let start = m.wire("start", plane.value << of(Field::PLANE_BITS));
    let row = m.wire("row", start.above(column_bits) | pass.value);

    m.note("The lines of this plane begin at `freed`.");
    let written = m.input("lines_written_i", line_bits(p), "");
    let [freed, line] = ["freed", "line"].map(|name| m.state(name, line_bits(p)));
    let next = m.wire("next_line", line + 1);
    m.update_from(0, freed, &[(pass.wraps, next)]);
    m.update_from(0, line, &[(shift.wraps & !pass.is_last, freed), (goes, next)]);
    m.output("lines_freed_o", freed, "");
    let has_inputs = !blocks.is(m.input("blocks_written_i", BLOCK_BITS, ""));
    let ahead = m.wire("groups_ahead", groups - m.input("groups_read_i", GROUP_BITS, ""));
    m.assign(goes, has_inputs & !line.is(written) & !ahead.top());

    m.note("A long sum is reduced in chunks.");
    let is_chunk_full = m.later("is_chunk_full", 1);
    let closes = m.wire("closes", shift.wraps | (goes & is_chunk_full));
    let in_chunk = m.state("in_chunk", index_bits(g.chunk_lines));
    m.update_from(0, in_chunk, &[(closes, m.zeros(in_chunk.width())), (goes, in_chunk + 1)]);
    m.assign(is_chunk_full, in_chunk.is(g.chunk_lines - 1));
    let continues = m.state("continues", 1);
    m.update_from(0, continues, &[(closes, !shift.wraps)]);

    m.note("Each signal leaves for the columns when its stage needs it.");
    let send = |name: &str, signal, lag| {
        m.output(
            &format!("{name}_o"),
            m.delay(&format!("sent_{name}"), signal, ISSUE_CYCLES + lag),
            "",
        );
    };
    let event = |name: &str, signal, lag| {
        m.history(name, signal, ISSUE_CYCLES + lag).ago(ISSUE_CYCLES + lag)
    };
    let in_last_slot = m.wire("in_last_slot", m.thermometer(of(Field::LAST_MAC), p.macs - 1));
    let fetch = slot.is_last.pick(m.join([m.ones(1), in_last_slot]), m.ones(p.macs));
    m.output("fetch_o", event("fetches", fetch.when(goes), 0), "");
    send("fetch_address", m.join([row, slot.value]), 0);
    send("fetch_half", blocks.bit(0), 0);
    send("shift_address", m.join([row, shift.value]), 0);
    send("first", (goes & !in_chunk.any()).fit(usize::from(p.macs > 1)), lags.weights);
    let closed = m.history("closed", closes, ISSUE_CYCLES + lags.adds);
    m.output("closes_o", closed.ago(ISSUE_CYCLES + lags.closes), "");
    m.output("adds_o", closed.ago(ISSUE_CYCLES + lags.adds), "");
    send("opens", !continues, lags.adds);
    send("sum_write_row", row, lags.write);
    send("sum_write_half", groups.bit(0), lags.write);

    m.note("A column takes a sum if it lies in the plane.");
    let before = lags.write - 1;
    let is_whole = event("is_whole", shift.wraps, before);
    let first_column = m.delay("first_column", start.fit(column_bits), ISSUE_CYCLES + before);
    let outside = m.wire("outside", !in_plane.fit(column_bits));
    let owns = |column| (m.number(column, column_bits) & outside).is(first_column) & is_whole;
    let writes = m.history("sum_write", m.join((0..g.columns).map(owns)), 1).ago(1);
    m.output("sum_write_o", writes, "one bit for each column");
    let ended = event("group_ended", plane.wraps, latency(p) - 1 - ISSUE_CYCLES);
    m.output("groups_written_o", tally("groups_written", GROUP_BITS, ended), "");
    let working = m.history("working", goes, latency(p)).any();
    m.output("working_o", m.history("was_working", goes | working, 1).ago(1), "");

    m.section(Unit::Weights, "Each line goes to every column.");
    let line = weights(p, goes, line, written);
    let domain = p.sleep().domain(m, "weights", || goes | working);
    m.output(
        "weights_o",
        domain.holds(|| m.delay("dealt", line, ISSUE_CYCLES + lags.weights - 1)),
        "",
    );
    Arc::new(m.finish("server_sequencer", 0, "Runs the loops of a layer on the array."))
}
