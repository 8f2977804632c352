//! The tile: a few filters at a few places. All that it passes on comes from a register.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, bits_for, cached, index_bits};
use itertools::{Itertools, iproduct};

use crate::blocks::arith::Arithmetic;
use crate::blocks::arith::booth_dot::addend_lag;
use crate::blocks::cell::CellKind;
use crate::blocks::domain::Sleep;
use crate::server::geometry::{DIGITS, Geometry, TILE_PLACES, bundle_words};
use crate::server::parameters::Server;
use crate::unit::Unit;

/// What passes from a tile to the one on its right.
const ACROSS: [&str; 10] = [
    "columns_left",
    "is_first",
    "is_last",
    "is_key",
    "one",
    "two",
    "negative",
    "drain",
    "drain_place",
    "sums",
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct TileSizes {
    arith: Arithmetic,
    sleep: Sleep,
    pes: usize,
    macs: usize,
    columns: usize,
}

fn module(p: &Server) -> Arc<Module> {
    let g = Geometry::of(p);
    cached(
        &TileSizes {
            arith: p.arithmetic(),
            sleep: p.sleep(),
            pes: g.tile_pes,
            macs: p.macs,
            columns: g.columns,
        },
        build,
    )
}

/// A tile under each bundle of the words `above`. The first gets `across`, and each other one what
/// its neighbour passes on. Gives what the last passes on, and the words for the row below.
pub(super) fn side_by_side<'m>(
    p: &Server,
    mut across: [Sig<'m>; ACROSS.len()],
    above: Sig<'m>,
) -> ([Sig<'m>; ACROSS.len()], Sig<'m>) {
    let m = above.builder();
    let mut below = Vec::new();
    for (column, words) in above.words(bundle_words(p.macs) * p.q_bits).enumerate() {
        let inputs = ACROSS.into_iter().zip(across).chain([("words", words)]).collect_vec();
        let tile = m.instance(&format!("tile{column}"), &module(p), &inputs);
        across = ACROSS.map(|name| tile[name]);
        below.push(tile["words"]);
    }
    (across, m.join(below))
}

/// So many tiles of a row, as a top module.
pub(crate) fn tiles(p: &Server, count: usize) -> Module {
    let m = &Builder::default();
    m.share("en_i", m.ones(1));
    m.section(Unit::Multiply, "The tiles.");
    let tile = module(p);
    let input = |name: &str, times: usize| {
        let port = tile.ports.iter().find(|port| port.name == format!("{name}_i"));
        m.input(&format!("{name}_i"), times * port.map_or(0, |port| port.width), "")
    };
    let (across, below) = side_by_side(p, ACROSS.map(|name| input(name, 1)), input("words", count));
    for (name, signal) in ACROSS.into_iter().zip(across).chain([("words", below)]) {
        m.output(&format!("{name}_o"), signal, "");
    }
    m.finish("cheetah_tiles", 0, &format!("{count} of a server's tiles, side by side."))
}

/// The word for each digit at `place`. A lane's word serves the four digits of a weight, each at its
/// own power of 4. Over the key, each digit has the next word. `is_key` has a bit for each such choice.
fn operands<'m>(s: &TileSizes, words: Sig<'m>, is_key: Sig<'m>, place: usize) -> Sig<'m> {
    let bits = s.arith.q_bits;
    let operand = |(mac, digit): (usize, usize)| {
        let own = words.word(DIGITS * mac + place, bits);
        let of_key = words.word(DIGITS * mac + place + digit, bits);
        let is_key = || is_key.bit((DIGITS - 1) * mac + digit - 1);
        if digit == 0 { own } else { is_key().pick(of_key, own.raised(2 * digit).fit(bits)) }
    };
    let m = words.builder();
    m.wire(&format!("place{place}_words"), m.join(iproduct!(0..s.macs, 0..DIGITS).map(operand)))
}

fn build(s: &TileSizes) -> Module {
    let m = &Builder::default();
    let (bits, terms) = (s.arith.q_bits, DIGITS * s.macs);
    let always = m.ones(1);
    let cleared = |name: &str, value| {
        let state = m.state(name, Sig::width(value));
        m.update_from(0, state, &[(always, value)]);
        state
    };
    let passed = |name: &str, value| {
        m.output(&format!("{name}_o"), value, "");
        value
    };

    m.note("An order comes a cycle before its words and digits, so that the clock can wake.");
    let left = m.input(
        "columns_left_i",
        bits_for(s.columns),
        "the tiles that are to step, from this one on",
    );
    let is_ordered = m.wire("is_ordered", left.any());
    passed("columns_left", cleared("columns_left", (left - 1).when(is_ordered)));
    let loads = cleared("loads", is_ordered);
    let [is_first, is_last, is_key] = ["is_first", "is_last", "is_key"]
        .map(|name| passed(name, m.hold(name, always, m.input(&format!("{name}_i"), 1, ""))));
    let lag = addend_lag(s.arith, terms);
    let late = |name: &str, flag, needs_reset| {
        m.shift_register(&format!("{name}_lag"), flag, lag, needs_reset)
    };
    let [is_first, is_last] = [("step_is_first", is_first), ("step_is_last", is_last)]
        .map(|(name, flag)| m.hold(name, always, late(name, flag, false).ago(lag)));
    let loaded = late("loads", loads, true);
    let steps = cleared("steps", loaded.ago(lag));
    let has_sums = cleared("has_sums", steps & is_last);
    let domain = s.sleep.domain(m, "tile", || is_ordered | loads | loaded.any() | steps);

    let taken = |name: &str, width, meaning| {
        let value = m.input(&format!("{name}_i"), width, meaning);
        passed(name, domain.holds(|| m.hold(name, always, value)))
    };
    let words = taken("words", bundle_words(s.macs) * bits, "from above");
    let digits = ["one", "two", "negative"]
        .map(|name| (name, taken(name, s.pes * terms, "for each filter and digit")));
    m.note(
        "One register could not steer all words in time, and synthesis would merge plain copies.",
    );
    m.note("So each digit has its own, which loads only when a filter uses that digit.");
    let [one, two] = ["one_i", "two_i"].map(|name| m.input(name, s.pes * terms, ""));
    let nonzero = m.wire("nonzero_digits", one | two);
    let used = m.wire("used_digits", nonzero.words(terms).fold(m.zeros(terms), |any, pe| any | pe));
    let steering = (0..terms).filter(|digit| !digit.is_multiple_of(DIGITS));
    let copy = |digit| m.hold(format_args!("digit{digit}_is_key"), used.bit(digit), is_key);
    let is_key = domain.holds(|| m.join(steering.map(copy)));
    let mut sums = Vec::new();
    for place in 0..TILE_PLACES {
        m.section(Unit::Multiply, &format!("Place {place}."));
        let words = operands(s, words, is_key, place);
        let running = m.later(format_args!("place{place}_sums"), s.pes * bits);
        let addends = m.wire(&format!("place{place}_addends"), running.when(!is_first));
        let inputs = digits
            .into_iter()
            .chain([("words", words), ("addend", addends), ("en", steps)])
            .collect_vec();
        let dot = CellKind::Dot(s.macs as u8).module(s.arith);
        m.assign(
            running,
            domain.holds(|| m.array(&format!("place{place}"), &dot, s.pes, &inputs)["r"]),
        );
        m.section(Unit::Add, "Its sums wait here while the next chunk runs.");
        sums.push(domain.holds(|| m.hold(format_args!("place{place}_done"), has_sums, running)));
    }

    m.section(
        Unit::Outputs,
        "A drain counts the places down, and takes the sums where it finds its own.",
    );
    let drain = m.input("drain_i", 1, "");
    let place = m.input("drain_place_i", index_bits(TILE_PLACES * s.columns), "");
    let (own, beyond) = (place.fit(index_bits(TILE_PLACES)), place.above(index_bits(TILE_PLACES)));
    passed("drain", cleared("drain", drain));
    passed("drain_place", m.hold("drain_place", always, m.join([own, beyond - 1])));
    let found = beyond
        .any()
        .pick(m.input("sums_i", s.pes * bits, ""), m.select("own_sums", own, m.join(sums)));
    passed("sums", m.hold("sums", drain, found));
    let summary =
        format!("{} filters at {TILE_PLACES} places, each with {} MAC units.", s.pes, s.macs);
    m.finish("server_tile", 0, &summary)
}
