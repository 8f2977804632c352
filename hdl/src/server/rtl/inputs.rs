//! The lanes that hold a block's words, and the way from them to the top of each column of tiles.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, cached, index_bits};
use itertools::Itertools;

use super::settings::address_bits;
use crate::blocks::link::counter::tally;
use crate::blocks::memory::Memory;
use crate::server::geometry::{
    ADDRESS_CYCLES, Geometry, ROTATOR_LAYERS, TILE_PLACES, bundle_words,
};
use crate::server::parameters::Server;
use crate::unit::Unit;

/// Cycles from an address to the read of the banks.
pub(super) const READ_CYCLES: usize = 1;

/// The banks of a lane: so many side by side, and one of them. One with two ports has both halves.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct LaneSizes {
    banks: usize,
    bank: Memory,
}

/// A lane gives neighbouring words from any address: each bank has its own row, and a rotator
/// brings the first word to place 0.
fn lane(&LaneSizes { banks, bank }: &LaneSizes) -> Module {
    let m = &Builder::default();
    let (row_bits, turn_bits) = (index_bits(bank.depth / bank.ports), index_bits(banks));
    let stages = turn_bits.div_ceil(ROTATOR_LAYERS);
    let [write, write_half, read, read_half] = ["write", "write_half", "read", "read_half"]
        .map(|name| m.input(&format!("{name}_i"), 1, ""));
    let write_row = m.input("write_row_i", row_bits, "");
    let words = m.input("words_i", banks * bank.width, "");
    let read_rows = m.input("read_rows_i", banks * row_bits, "one for each bank");
    let turn = m.input(
        "turn_i",
        turn_bits,
        "the bank of the first word; each stage's bits come with its words",
    );
    let moves = m.input("moves_i", stages + 1, "bit s: stage s has words to take");
    let was_high = m.input("was_high_i", 1, "the half that was read a cycle ago");

    m.note("One half is written while the other is read.");
    let read_words = if bank.ports == 2 {
        m.assertion(
            "half_is_free",
            || !(write & read & write_half.is(read_half)),
            "a half is written while it is read",
        );
        let rows = m.join(read_rows.words(row_bits).map(|row| m.join([read_half, row])));
        let written = m.join([write_half, write_row]);
        let ports =
            [("we", write), ("waddr", written), ("wdata", words), ("re", read), ("raddr", rows)];
        m.array("halves", &bank.module(), banks, &ports)["rdata"]
    } else {
        let [low, high] = [0, 1].map(|half| {
            let [writes, reads] = [("writes", write, write_half), ("reads", read, read_half)].map(
                |(name, enable, which)| {
                    m.wire(&format!("half{half}_{name}"), enable & which.is(half))
                },
            );
            m.assertion(
                &format!("half{half}_is_free"),
                || !(writes & reads),
                "a half is written while it is read",
            );
            let rows = m
                .wire(&format!("half{half}_rows"), writes.pick(write_row.repeat(banks), read_rows));
            let ports = [("en", writes | reads), ("we", writes), ("addr", rows), ("wdata", words)];
            m.array(&format!("half{half}"), &bank.module(), banks, &ports)["rdata"]
        });
        was_high.pick(high, low)
    };
    let mut row = m.hold("row", moves.bit(0), read_words);
    for (stage, layers) in (0..turn_bits).collect_vec().chunks(ROTATOR_LAYERS).enumerate() {
        for &layer in layers {
            let distance = bank.width << layer;
            let turned = m.join([row.above(distance), row.fit(distance)]);
            row = m.wire(&format!("turned_by{}", 1 << layer), turn.bit(layer).pick(turned, row));
        }
        row = m.hold(format_args!("turned{stage}"), moves.bit(stage + 1), row);
    }
    m.output("words_o", row, "");
    m.finish("server_lane", 0, "Two halves of banks, which give a row of words from any address.")
}

/// The words of column number `column`, so many cycles later. Its first row of tiles is then due.
fn skewed<'m>(
    column: usize,
    words: Sig<'m>,
    valid: cheetah_netlist::History<'m>,
    now: Sig<'m>,
) -> Sig<'m> {
    let (m, name) = (words.builder(), format!("skew{column}"));
    if column < 2 {
        return if column == 0 { words } else { m.hold(name, valid.ago(0), words) };
    }
    let memory = Memory { depth: column.next_power_of_two(), width: words.width(), ports: 2 };
    let now = now.fit(index_bits(memory.depth));
    let ports = [
        ("we", valid.ago(0)),
        ("waddr", now),
        ("wdata", words),
        ("re", valid.ago(column - 1)),
        ("raddr", now - (column - 1)),
    ];
    m.instance(&name, &memory.module(), &ports)["rdata"]
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    cached(&Server { pes: 1, taps: 1, bus_words: 1, out_words: 1, ..*p }, build)
}

fn build(p: &Server) -> Module {
    let m = &Builder::default();
    let g = Geometry::of(p);
    let (banks, turn_bits) = (p.stream_words, index_bits(p.stream_words));
    let stages = turn_bits.div_ceil(ROTATOR_LAYERS);
    let latency = g.row_cycles + 2 - ADDRESS_CYCLES;
    m.section(Unit::Control, "The banks before the first word's hold words of the next row.");
    let address = m.input("read_address_i", address_bits(p), "");
    let reads = m.history("reads", m.input("read_i", 1, ""), latency);
    let is_key = m.shift_register("is_key", m.input("read_is_key_i", 1, ""), latency - 1, false);
    let half = m.shift_register("half", m.input("read_half_i", 1, ""), READ_CYCLES + 1, false);
    let (row, turn) = (address.above(turn_bits), address.fit(turn_bits));
    let next_row = m.wire("next_row", row + 1);
    let is_before = m.wire("is_before", m.thermometer(turn, banks));
    let rows =
        m.stage("rows", m.join(is_before.words(1).map(|is_before| is_before.pick(next_row, row))));
    let turns = m.shift_register("turn", turn, READ_CYCLES + 1 + stages, false);
    let turn = m
        .join((0..turn_bits).map(|bit| turns.ago(READ_CYCLES + 2 + bit / ROTATOR_LAYERS).bit(bit)));

    m.section(Unit::Inputs, "The key is in the first two lanes. In the second it lies a row earlier, so the two give a double row.");
    let writes = m.input("input_write_i", p.macs, "one bit for each lane");
    let write_row = m.input("input_row_i", row.width(), "");
    let earlier =
        m.wire("earlier_row", write_row - m.input("input_is_key_i", 1, "").fit(row.width()));
    // A block RAM has two ports anyway.
    let ports = 1 + usize::from(p.target.is_fpga());
    let module = cached(
        &LaneSizes { banks, bank: Memory { depth: ports * g.input_rows, width: p.q_bits, ports } },
        lane,
    );
    let lane = |index: usize| {
        let works =
            |ago: usize| if index < 2 { reads.ago(ago) } else { reads.ago(ago) & !is_key.ago(ago) };
        let inputs = [
            ("write", writes.bit(index)),
            ("write_half", m.input("input_half_i", 1, "")),
            ("write_row", if index == 1 { earlier } else { write_row }),
            ("words", m.input("input_words_i", banks * p.q_bits, "")),
            ("read", works(READ_CYCLES)),
            ("read_half", half.ago(READ_CYCLES)),
            ("read_rows", rows),
            ("was_high", half.ago(READ_CYCLES + 1)),
            ("turn", turn),
            ("moves", m.join((0..=stages).map(|stage| works(READ_CYCLES + 1 + stage)))),
        ];
        m.instance(&format!("lane{index}"), &module, &inputs)["words"]
    };
    let lanes = (0..p.macs).map(lane).collect_vec();

    m.section(Unit::Shift, "Each column takes its places of every lane, or else a run of the key.");
    let key = m.join([lanes[0], lanes[1]]);
    let valid = m.history("skewing", reads.ago(latency), g.columns - 2);
    let now = tally("now", if g.columns > 2 { index_bits(g.columns) } else { 0 }, m.ones(1));
    let bundle_bits = bundle_words(p.macs) * p.q_bits;
    let column = |index: usize| {
        let of_lanes = m
            .join(lanes.iter().map(|lane| lane.word(index, TILE_PLACES * p.q_bits)))
            .fit(bundle_bits);
        let of_key = key.above(index * TILE_PLACES * p.q_bits).fit(bundle_bits);
        let words = is_key.ago(latency - 1).pick(of_key, of_lanes);
        let name = format!("column{index}");
        let domain = p.sleep().domain(m, &name, || reads.ago(latency - 2));
        let words = domain.holds(|| m.hold(&name, m.ones(1), words));
        skewed(index, words, valid, now)
    };
    m.output("words_o", m.join((0..g.columns).map(column)), "for each column of tiles");
    m.finish(
        "server_inputs",
        0,
        "Holds two blocks, and gives each column of tiles the words of a step.",
    )
}
