//! A row of tiles, with the weights of its filters at its left end and the queue of their sums at its right.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, bits_for, index_bits};

use super::sequencer::{line_bits, place_bits};
use super::tile;
use crate::blocks::arith::booth::BOOTH_SELECTS;
use crate::blocks::link::counter::tally;
use crate::blocks::memory::Memory;
use crate::server::geometry::{DIGITS, Geometry, bundle_words};
use crate::server::parameters::Server;
use crate::unit::Unit;

/// What passes from a row to the one under it, a cycle later.
pub(super) const ORDERS: [&str; 8] = [
    "rows_left",
    "columns_left",
    "line_address",
    "is_first",
    "is_last",
    "is_key",
    "drain",
    "drain_place",
];

/// The three bits of each Booth digit of `bytes`. Over the key, each pair of bits stands alone.
fn triples<'m>(bytes: Sig<'m>, is_key: Sig<'m>) -> Vec<[Sig<'m>; 3]> {
    let m = bytes.builder();
    let triple = |digit: usize| {
        let below = if digit.is_multiple_of(DIGITS) {
            m.zeros(1)
        } else {
            bytes.bit(2 * digit - 1) & !is_key
        };
        [below, bytes.bit(2 * digit), bytes.bit(2 * digit + 1)]
    };
    (0..bytes.width() / 2).map(triple).collect()
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    cheetah_netlist::cached(&Server { input_slots: 1, bus_words: 1, out_words: 1, ..*p }, build)
}

fn build(p: &Server) -> Module {
    let m = &Builder::default();
    let g = Geometry::of(p);
    let always = m.ones(1);
    m.section(Unit::Control, "The orders wait here for a cycle, and go on to the next row.");
    let rows_left =
        m.input("rows_left_i", bits_for(g.rows), "the rows that are to step, from this one on");
    let steps = m.wire("steps", rows_left.any());
    let given = |name: &str, width| m.input(&format!("{name}_i"), width, "");
    let held = |name: &str, value, needs_reset| {
        let value = m.shift_register(name, value, 1, needs_reset).ago(1);
        m.output(&format!("{name}_o"), value, "");
        value
    };
    held("rows_left", (rows_left - 1).when(steps), true);
    let columns_left =
        held("columns_left", given("columns_left", bits_for(g.columns)).when(steps), true);
    let line_address = given("line_address", index_bits(g.weight_lines));
    held("line_address", line_address, false);
    let [is_first, is_last, is_key] =
        ["is_first", "is_last", "is_key"].map(|name| held(name, given(name, 1), false));
    let drain = held("drain", given("drain", 1), true);
    let drain_place = held("drain_place", given("drain_place", index_bits(p.stream_words)), false);

    m.section(Unit::Weights, "The weights of a step, as Booth digits.");
    let weights =
        m.input("weights_i", 8 * g.tile_pes * p.macs, "for each filter, a byte for each MAC unit");
    let written = given("lines_written", line_bits(&g)).fit(line_address.width());
    let ports = [
        ("we", given("weight_write", 1)),
        ("waddr", written),
        ("wdata", weights),
        ("re", steps),
        ("raddr", line_address),
    ];
    let memory = Memory { depth: g.weight_lines, width: weights.width(), ports: 2 };
    let bytes = m.instance("weights", &memory.module(), &ports)["rdata"];
    let triples = triples(bytes, is_key);
    let [one, two, negative] = BOOTH_SELECTS.map(|(name, encode)| {
        m.hold(name, always, m.join(triples.iter().map(|&triple| encode(triple))))
    });

    m.section(Unit::Multiply, "The tiles.");
    let bundle_bits = bundle_words(p.macs) * p.q_bits;
    let above = m.input("words_i", g.columns * bundle_bits, "for each tile");
    let no_sums = m.zeros(g.tile_pes * p.q_bits);
    let across =
        [columns_left, is_first, is_last, is_key, one, two, negative, drain, drain_place, no_sums];
    let (across, below) = tile::side_by_side(p, across, above);
    m.output("words_o", below, "");

    m.section(
        Unit::Outputs,
        "Each row fills its own queue in its own time. All are read together.",
    );
    let [.., lands, _, sums] = across;
    let address_bits = index_bits(g.queue_depth);
    let ports = [
        ("we", lands),
        ("waddr", tally("places_landed", address_bits, lands)),
        ("wdata", sums),
        ("re", given("queue_read", 1)),
        ("raddr", given("places_read", place_bits(&g)).fit(address_bits)),
    ];
    let memory = Memory { depth: g.queue_depth, width: sums.width(), ports: 2 };
    m.output(
        "sums_o",
        m.instance("queue", &memory.module(), &ports)["rdata"],
        "a cycle after the read",
    );
    m.output("landed_o", lands, "the sums of a place enter the queue");
    m.finish("server_row", 0, &format!("{} filters at {} places.", g.tile_pes, p.stream_words))
}
