//! From the queued sums to beats. The share has the highest bytes of each sum, with no gaps.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, bits_for, index_bits};

use super::sequencer::place_bits;
use super::settings::setting;
use crate::blocks::arith::SHIFT_BITS;
use crate::blocks::axi::WORD;
use crate::blocks::link::counter::{Counter, tally};
use crate::blocks::link::shifter;
use crate::blocks::memory::Memory;
use crate::server::geometry::Geometry;
use crate::server::header::HeaderField as Field;
use crate::server::parameters::Server;

/// The stages before a parcel: the read, the cut, the squeeze and the placing.
pub(crate) const PACK_CYCLES: usize = 4;

/// The bytes that leave of each of `sums`, each in a whole word. Filters beyond the last have none.
fn cut<'m>(p: &Server, sums: Sig<'m>, is_last_group: Sig<'m>) -> Sig<'m> {
    let m = sums.builder();
    let last = setting(m, p, Field::LAST_FILTER).fit(bits_for(p.pes));
    let has_filter = m.hold("has_filter", m.ones(1), m.thermometer(last + 1, p.pes));
    let drop = m.input("drop_i", SHIFT_BITS, "").fit(bits_for(p.q_bits));
    let word = |(index, sum): (usize, Sig<'m>)| {
        let sum = m.wire(&format!("sum{index}"), sum.when(!is_last_group | has_filter.bit(index)));
        shifter::down(
            &format!("sum{index}"),
            sum.raised(7),
            drop,
            1,
            8 * Geometry::of(p).word_bytes,
        )
    };
    m.join(sums.words(p.q_bits).enumerate().map(word))
}

/// Those bytes side by side.
fn squeeze<'m>(p: &Server, words: Sig<'m>) -> Sig<'m> {
    let (m, most) = (words.builder(), Geometry::of(p).word_bytes);
    let with = |bytes: usize| {
        let is_this =
            m.wire(&format!("has_{bytes}_bytes"), setting(m, p, Field::WORD_BYTES).is(bytes));
        words.fit_words(8 * most, 8 * bytes).when(is_this).fit(words.width())
    };
    (1..=most).map(with).fold(m.zeros(words.width()), |any, one| any | one)
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    cheetah_netlist::cached(&Server { input_slots: 1, bus_words: 1, taps: 1, ..*p }, build)
}

fn build(p: &Server) -> Module {
    let m = &Builder::default();
    let g = Geometry::of(p);
    let parcel_bytes = 8 * g.parcel_beats * p.out_words;
    let moves = m.later("moves", 1);
    let flag = |name: &str, value| {
        let state = m.state(name, 1);
        m.update_from(0, state, &[(moves, value)]);
        state
    };

    m.note("The queues of all rows are read together, with the marks of that place.");
    let reads = m.later("reads", 1);
    let read = tally("read", place_bits(&g), reads);
    let landed =
        tally("landed", place_bits(&g), m.input("landed_i", 1, "the last row queues a place"));
    let has_failed = m.input("failed_i", 1, "no more sums leave: they may be those of any words");
    m.assign(reads, moves & !read.is(landed) & !has_failed);
    m.assertion(
        "sums_have_landed",
        || !(landed - read).exceeds(g.queue_depth),
        "a queue of sums is read while it is empty",
    );
    m.output("queue_read_o", reads, "");
    m.output("places_read_o", read, "");
    let given = |name: &str, width| m.input(&format!("mark_{name}_i"), width, "");
    let ports = [
        ("we", given("write", 1)),
        ("waddr", given("address", read.width() - 1)),
        ("wdata", m.join([given("last_group", 1), given("last", 1)])),
        ("re", reads),
        ("raddr", read.fit(read.width() - 1)),
    ];
    let marks =
        m.instance("marks", &Memory { depth: g.queue_depth, width: 2, ports: 2 }.module(), &ports)
            ["rdata"];
    let is_read = flag("is_read", reads);

    m.note(
        "The last parcel ends the share. It leaves only once the whole stream has proved right.",
    );
    let is_flush_due = m.state("is_flush_due", 1);
    let flushes = m.wire("flushes", is_flush_due & m.input("is_open_i", 1, ""));
    m.flag(is_flush_due, moves & is_read & marks.top(), moves & flushes);
    let flushes = flag("flush_squeezed", flag("flush_cut", flushes));

    m.note("The bytes of a place.");
    let words = m.hold(
        "words",
        moves & is_read,
        cut(p, m.input("sums_i", p.pes * p.q_bits, ""), marks.bit(0)),
    );
    let in_last_group = m.hold("in_last_group", moves & is_read, marks.bit(0));
    let is_cut = flag("is_cut", is_read);
    let run = m.hold("run", moves & is_cut, squeeze(p, words));
    let wide = index_bits(parcel_bytes) + 1;
    let lengths = [m.number(p.pes, wide), setting(m, p, Field::LAST_FILTER).fit(wide) + 1];
    let [usual, fewer] = [0, 1].map(|last| {
        let bytes = m
            .wire(&format!("filters{last}"), lengths[last])
            .times(setting(m, p, Field::WORD_BYTES), wide);
        m.hold(["group_bytes", "last_group_bytes"][last], m.ones(1), bytes)
    });
    let length = m.hold("length", moves & is_cut, in_last_group.pick(fewer, usual));
    let is_squeezed = flag("is_squeezed", is_cut);

    m.note("They go where those of the place before ended.");
    let fill = m.state("fill", wide - 1);
    let end = m.wire("end_of_run", fill.fit(wide) + length);
    let crosses = m.wire("crosses", is_squeezed & !end.below(parcel_bytes));
    let next = m.wire("next_fill", crosses.pick(end - parcel_bytes, end)).fit(fill.width());
    m.update_from(
        0,
        fill,
        &[(moves & flushes, m.zeros(fill.width())), (moves & is_squeezed, next)],
    );
    let placed = m.hold(
        "placed",
        moves & is_squeezed,
        shifter::up("placed", run, fill, 8, 16 * parcel_bytes),
    );
    let [is_placed, is_full, is_flushed] =
        [("is_placed", is_squeezed), ("is_full", crosses | flushes), ("is_flushed", flushes)]
            .map(|(name, value)| flag(name, value));
    let [low, high] = m.wire("present", placed.when(is_placed)).halves();
    let begun = m.state("begun", 8 * parcel_bytes);
    let joined = m.wire("joined", begun | low);
    let fills = m.wire("fills_parcel", moves & is_full);
    m.update_from(0, begun, &[(fills, high), (moves & is_placed, joined)]);

    m.note("A parcel leaves beat by beat. All before it stops if the next is full too soon.");
    let is_sending = m.state("is_sending", 1);
    let passes = m.wire("passes", is_sending & m.input("ready_i", 1, ""));
    let beat =
        Counter::new("beat", m.number(g.parcel_beats - 1, index_bits(g.parcel_beats)), passes);
    m.assign(moves, !is_full | !is_sending | beat.wraps);
    m.flag(is_sending, fills, beat.wraps);
    m.assertion(
        "parcel_is_free",
        || !(fills & is_sending & !beat.wraps),
        "a parcel is written over",
    );
    let beats = m
        .hold("parcel", fills, joined)
        .fit(g.parcel_beats.next_power_of_two() * p.out_words * WORD);
    m.output("data_o", m.select("data", beat.value, beats), "");
    m.output("valid_o", is_sending, "");
    m.output("last_o", m.hold("is_last_parcel", fills, is_flushed) & beat.is_last, "");
    m.finish(
        "server_pack",
        0,
        "Cuts the sums of each place to their highest bytes, and packs them into beats.",
    )
}
