//! Steps through the lines of each chunk, and then drains its sums place by place.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, bits_for, index_bits};

use super::inputs::READ_CYCLES;
use super::settings::{address_bits, last_chunk, setting};
use crate::blocks::link::counter::{Counter, tally};
use crate::blocks::memory::Memory;
use crate::server::geometry::{ADDRESS_CYCLES, DRAIN_WAIT, Geometry, TILE_PLACES};
use crate::server::header::HeaderField as Field;
use crate::server::parameters::Server;

/// Counts of blocks, lines and places have one bit more than their memory's addresses. It tells a
/// full memory from an empty one.
pub(super) const BLOCK_BITS: usize = 2;

pub(super) fn line_bits(g: &Geometry) -> usize {
    index_bits(g.weight_lines) + 1
}

pub(super) fn place_bits(g: &Geometry) -> usize {
    index_bits(g.queue_depth) + 1
}

/// The loops of a layer.
struct Loops<'m> {
    steps: Sig<'m>,
    line: Counter<'m>,
    chunk: Counter<'m>,
    group: Counter<'m>,
    block: Counter<'m>,
}

/// Gives the first row an order that was made in this cycle.
fn order<'m>(g: &Geometry, name: &str, value: Sig<'m>, needs_reset: bool) {
    let m = value.builder();
    m.output(
        &format!("{name}_o"),
        m.shift_register(&format!("{name}_order"), value, g.row_cycles, needs_reset)
            .ago(g.row_cycles),
        "",
    );
}

/// Walks the places of the chunk that has just ended. Gives whether that is still to be done.
fn drain<'m>(p: &Server, loops: &Loops<'m>) -> Sig<'m> {
    let m = loops.steps.builder();
    let g = Geometry::of(p);
    let of = |field| setting(m, p, field);
    m.note("The drain. It skips the places between two lines of outputs.");
    let ends = loops.line.wraps;
    let chunk = m.hold("drained_chunk", ends, loops.chunk.value);
    let is_last = |name, value| m.hold(format_args!("drains_last_{name}"), ends, value);
    let is_last_chunk = is_last("chunk", loops.chunk.is_last);
    m.output("mark_last_group_o", is_last("group", loops.group.is_last), "");
    let is_last_of_all = is_last("of_layer", loops.block.wraps);

    let [is_due, is_draining] = ["drain_is_due", "is_draining"].map(|name| m.state(name, 1));
    let place = m.state("place", index_bits(p.n) + 1);
    let lane_bits = index_bits(p.stream_words);
    let is_here = m.wire("place_is_here", place.above(lane_bits).is(chunk.fit(chunk.width() + 1)));
    let drains = m.later("drains", 1);
    let drained = tally("places_drained", place_bits(&g), drains);
    let queued = m.wire("places_queued", drained - m.input("places_read_i", place_bits(&g), ""));
    m.assertion("queue_fits", || !queued.exceeds(g.queue_depth), "a queue of sums overflows");
    let is_full = if p.target.is_fpga() {
        let is_full = m.state("queue_is_full", 1);
        let with_this = m.wire("next_queued", queued + 1);
        m.update_from(0, is_full, &[(m.ones(1), drains.pick(with_this.top(), queued.top()))]);
        is_full
    } else {
        queued.top()
    };
    m.assign(drains, is_draining & is_here & !is_full);
    let column = Counter::new("column", of(Field::LAST_COLUMN), drains);
    let ends_block =
        m.wire("drains_last_place", drains & place.is(of(Field::LAST_PLACE).fit(place.width())));
    let gap = of(Field::GAP).fit(place.width()).when(column.is_last);
    m.update_from(0, place, &[(ends_block, m.zeros(place.width())), (drains, place + gap + 1)]);
    let is_done = m.wire("drain_is_done", ends_block | (is_draining & !is_here));
    m.flag(is_due, ends, is_done);
    m.flag(
        is_draining,
        m.history("chunk_ended", ends, DRAIN_WAIT - 1).ago(DRAIN_WAIT - 1),
        is_done,
    );
    m.assertion(
        "sums_are_free",
        || !(ends & is_due),
        "sums are written over before they are drained",
    );

    let is_lost = (is_draining & !is_here & is_last_chunk) | (ends_block & !column.is_last);
    m.output("lost_o", m.history("is_lost", is_lost, 1).ago(1), "");
    m.output("mark_write_o", drains, "");
    m.output("mark_address_o", drained.fit(drained.width() - 1), "");
    m.output("mark_last_o", ends_block & is_last_of_all, "the place is the layer's last");
    order(&g, "drain", m.history("late_drain", drains, g.sum_cycles).ago(g.sum_cycles), true);
    order(&g, "drain_place", m.delay("late_place", place.fit(lane_bits), g.sum_cycles), false);
    is_due
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    let m = &Builder::default();
    let g = Geometry::of(p);
    let of = |field| setting(m, p, field);
    let steps = m.later("steps", 1);
    let line = Counter::ahead("line", of(Field::LAST_LINE), steps);
    let chunks = ("chunk", last_chunk(m, p));
    let loops = [chunks, ("group", of(Field::LAST_GROUP)), ("block", of(Field::LAST_BLOCK))];
    let [chunk, group, block] = Counter::nested(loops, line.wraps);

    m.note("The lines lie in a ring. A group's are used again until its last chunk frees them.");
    let frees = m.wire("frees", steps & (of(Field::STREAMS) | chunk.is_last));
    let first_held = tally("first_held", line_bits(&g), frees);
    let next = m.state("next_line", line_bits(&g));
    m.update_from(0, next, &[(line.wraps & !frees, first_held), (steps, next + 1)]);
    let freed = m.history("freed", frees, g.freeing_cycles()).ago(g.freeing_cycles());
    m.output("lines_freed_o", tally("lines_freed", line_bits(&g), freed), "");
    let blocks = tally("blocks", BLOCK_BITS, group.wraps);
    let done = m.history("block_ended", group.wraps, ADDRESS_CYCLES + READ_CYCLES);
    m.output(
        "blocks_done_o",
        tally("blocks_done", BLOCK_BITS, done.ago(ADDRESS_CYCLES + READ_CYCLES)),
        "",
    );

    let drain_is_due = drain(p, &Loops { steps, line, chunk, group, block });
    let lines_written = m.input("lines_written_i", line_bits(&g), "");
    let has_block = m.wire("has_block", !blocks.is(m.input("blocks_written_i", BLOCK_BITS, "")));
    m.assertion(
        "line_has_come",
        || !(lines_written - next).exceeds(g.weight_lines),
        "a line is read before it is written",
    );
    m.assertion("block_has_come", || !steps | has_block, "a block is read before it is written");
    let has_line = if p.target.is_fpga() {
        m.note("It learns of a new line a cycle late.");
        let has_line = m.state("has_line", 1);
        let lacks =
            steps.pick(m.wire("after_next", next + 1).is(lines_written), next.is(lines_written));
        m.update_from(0, has_line, &[(m.ones(1), (line.wraps & !frees) | !lacks)]);
        has_line
    } else {
        !next.is(lines_written)
    };
    m.assign(steps, has_block & has_line & !(line.is_last & drain_is_due));

    m.note("A line's offset, plus the chunk's first place, is the address of its words.");
    let [written, read] = [lines_written, next].map(|count| count.fit(count.width() - 1));
    let entry =
        m.join([m.input("offset_i", address_bits(p), ""), m.input("offset_is_key_i", 1, "")]);
    let ports = [
        ("we", m.input("offset_write_i", 1, "")),
        ("waddr", written),
        ("wdata", entry),
        ("re", steps),
        ("raddr", read),
    ];
    let memory = Memory { depth: g.weight_lines, width: entry.width(), ports: 2 };
    let entry = m.instance("offsets", &memory.module(), &ports)["rdata"];
    let first_place = m.stage("first_place", chunk.value).raised(index_bits(p.stream_words));
    m.output(
        "read_address_o",
        m.stage("address", entry.fit(address_bits(p)) + first_place.fit(address_bits(p))),
        "",
    );
    let is_key = m.shift_register("is_key", entry.top(), g.row_cycles - 1, false);
    m.output("read_is_key_o", is_key.ago(ADDRESS_CYCLES - 1), "");
    m.output("read_o", m.history("reading", steps, ADDRESS_CYCLES).ago(ADDRESS_CYCLES), "");
    m.output("read_half_o", m.delay("half", blocks.bit(0), ADDRESS_CYCLES), "");

    m.note("The orders for the array. Tiles beyond the last filter or place rest.");
    let count = |is_last, last: Field, each: usize, all: usize| {
        let last = of(last).above(index_bits(each)).fit(index_bits(all)).fit(bits_for(all));
        Sig::pick(is_last, last + 1, all)
    };
    order(
        &g,
        "rows_left",
        m.wire(
            "rows_due",
            count(group.is_last, Field::LAST_FILTER, g.tile_pes, g.rows).when(steps),
        ),
        true,
    );
    order(
        &g,
        "columns_left",
        m.wire("columns_due", count(chunk.is_last, Field::LAST_PLACE, TILE_PLACES, g.columns)),
        false,
    );
    order(&g, "line_address", read, false);
    order(&g, "is_first", !line.value.any(), false);
    order(&g, "is_last", line.is_last, false);
    m.output("is_key_o", is_key.ago(g.row_cycles - 1), "");
    Arc::new(m.finish(
        "server_sequencer",
        0,
        "Orders a step for each line and chunk, and a drain for each place.",
    ))
}
