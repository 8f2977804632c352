//! From rows to beats. The reply and the share each have only their own words, with no gaps.
//!
//! Their rows come mixed. Each fills parcels of its own, which pass one queue with a mark.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, bits_for, cached, index_bits};

use super::blind::Ages;
use super::counter::{Counter, tally};
use super::{LinkSizes, PAIR, shifter};
use crate::blocks::arith::SHIFT_BITS;
use crate::blocks::axi::WORD;
use crate::blocks::memory::Memory;

/// Places of the queue that stay free: for the parcels that end a share and a reply, and for the rows that set
/// out before the count of places knows of them.
const SPARE_PLACES: usize = 5;

/// From a parcel's write to its first beat on the port: the count, and the read.
pub(crate) const QUEUE_CYCLES: usize = 2;

/// Cycles from a row's words to the write of the parcel that they fill.
pub(crate) fn latency(s: &LinkSizes) -> usize {
    index_bits(s.columns) + 2
}

/// Parcels that the queue holds: those of every row on its way, and of two outputs more.
fn queue_depth(s: &LinkSizes) -> usize {
    let output = PAIR * s.rows();
    (Ages::of(s).words + latency(s) + 2 * output + SPARE_PLACES).next_power_of_two()
}

/// The rows on their way and the parcels that wait, with which an output may still set out.
pub(crate) fn most_claims(s: &LinkSizes) -> usize {
    queue_depth(s) - PAIR * s.rows() - SPARE_PLACES
}

/// Joins two runs of at most `bits` bits each. A run is zero above its length.
fn merge(&bits: &usize) -> Module {
    let m = &Builder::default();
    let [low, high] = m.input("runs_i", 2 * bits, "").halves();
    let [low_length, high_length] = m.input("lengths_i", 2 * bits_for(bits), "").halves();
    let raised = shifter::up("raised", high, low_length, 1, 2 * bits);
    m.output("run_o", m.stage("run", low.fit(2 * bits) | raised), "");
    let wide = bits_for(2 * bits);
    m.output("length_o", m.stage("length", low_length.fit(wide) + high_length.fit(wide)), "");
    m.finish(
        &format!("link_merge_w{bits}"),
        1,
        "Puts the second run of bits right above the first.",
    )
}

/// The words of a row that are sent, side by side, and their length in bits.
fn squeeze<'m>(m: &'m Builder, s: &LinkSizes) -> (Sig<'m>, Sig<'m>) {
    let words = m.input("words_i", s.row_width(), "");
    let sent = m.input("sent_i", s.columns, "one bit for each word");
    let word_bits = m.input("word_bits_i", SHIFT_BITS, "").fit(bits_for(s.arith.q_bits));
    let mut runs =
        m.join(words.words(s.arith.q_bits).zip(sent.words(1)).map(|(word, on)| word.when(on)));
    let mut lengths = m.join(sent.words(1).map(|on| word_bits.when(on)));
    for level in 0..index_bits(s.columns) {
        let merge = cached(&(s.arith.q_bits << level), merge);
        let count = s.columns >> (level + 1);
        let inputs = [("runs", runs), ("lengths", lengths)];
        let merged = m.array(&format!("merge{level}"), &merge, count, &inputs);
        (runs, lengths) = (merged["run"], merged["length"]);
    }
    (runs, lengths)
}

/// Updates the register of the reply, or else that of the share.
fn update<'m>([reply, share]: [Sig<'m>; 2], to_share: Sig<'m>, cases: [(Sig<'m>, Sig<'m>); 2]) {
    let m = to_share.builder();
    m.update_from(0, reply, &cases.map(|(when, value)| (when & !to_share, value)));
    m.update_from(0, share, &cases.map(|(when, value)| (when & to_share, value)));
}

pub(crate) fn module(s: &LinkSizes) -> Arc<Module> {
    cached(&LinkSizes { bus_words: 0, ..*s }, build)
}

fn build(s: &LinkSizes) -> Module {
    let m = &Builder::default();
    let [parcel_bits, parcel_beats] = [s.parcel_bits(), s.parcel_beats()];
    let merging = index_bits(s.columns);
    let arrives = m.input("valid_i", 1, "");
    let valid = m.history("valid", arrives, latency(s));
    let last = m.history("last", m.input("last_i", 1, "the row ends the reply"), latency(s));
    let started =
        tally("started", index_bits(queue_depth(s)) + 1, m.input("starts_i", 1, "a row sets out"));
    let flying =
        m.wire("flying", started - tally("landed", started.width(), valid.ago(latency(s))));
    let domain = s.sleep.domain(m, "pack", || flying.any());
    let (run, length) = domain.holds(|| squeeze(m, s));

    m.note("After the last row, one more parcel ends the reply, and then one ends the share.");
    let flush = m.wire("flush", last.ago(merging + 1) | last.ago(merging + 2));
    let flushes = m.history("flushes", flush, 2);
    let of_share = m.delay("of_share", m.input("of_share_i", 1, "the row is one of c0"), merging);
    let is_share = m.wire("fills_share", (valid.ago(merging) & of_share) | last.ago(merging + 2));
    let is_share = m.history("is_share", is_share, 2);
    let both =
        |name: &str, bits| ["reply", "share"].map(|of| m.state(format_args!("{of}_{name}"), bits));

    m.note("A row goes where the one before it of its own kind ended.");
    let fills = both("fill", index_bits(parcel_bits));
    let fill = m.wire("fill", is_share.ago(0).pick(fills[1], fills[0]));
    let wide = fill.width() + 1;
    let end = m.wire("end_of_row", fill.fit(wide) + length.fit(wide));
    let crosses = m.wire("crosses", valid.ago(merging) & !end.below(parcel_bits));
    let next = m.wire("next_fill", crosses.pick(end - parcel_bits, end)).fit(fill.width());
    let cases = [(flushes.ago(0), m.zeros(fill.width())), (valid.ago(merging), next)];
    update(fills, is_share.ago(0), cases);
    let is_full = m.history("is_full", crosses | flushes.ago(0), 2);
    let placed = domain.holds(|| {
        let offered = m.wire("offered", run.when(valid.ago(merging)));
        m.stage("placed", shifter::up("placed", offered, fill, 1, 2 * parcel_bits))
    });
    let [low, high] = m.wire("present", placed.when(valid.ago(merging + 1))).halves();
    let begun = both("begun", parcel_bits);
    let joined = m.wire("joined", is_share.ago(1).pick(begun[1], begun[0]) | low);
    update(begun, is_share.ago(1), [(is_full.ago(1), high), (valid.ago(merging + 1), joined)]);
    let parcel = m.hold("parcel", is_full.ago(1), joined);

    m.note("The queue. Its counts have an extra bit, which tells a full one from an empty one.");
    let depth = queue_depth(s);
    let bits = index_bits(depth);
    let reads = m.later("reads", 1);
    let written = tally("written", bits + 1, is_full.ago(2));
    let read = tally("read", bits + 1, reads);
    let claims = m.wire("claims", flying + (written - read));
    m.output("room_o", m.history("room", !claims.exceeds(most_claims(s)), 1).ago(1), "");
    let inputs = [
        ("we", is_full.ago(2)),
        ("waddr", written.fit(bits)),
        ("wdata", m.join([parcel, is_share.ago(2), flushes.ago(2)])),
        ("re", reads),
        ("raddr", read.fit(bits)),
    ];
    let memory = Memory { depth, width: parcel_bits + 2, ports: 2 };
    let front = m.instance("parcels", &memory.module(), &inputs)["rdata"];

    m.note("A parcel leaves beat by beat.");
    let sending = m.state("sending", 1);
    let passes = m.wire("passes", sending & m.input("ready_i", 1, ""));
    let beat = Counter::new("beat", m.number(parcel_beats - 1, index_bits(parcel_beats)), passes);
    let moves = m.wire("moves", !sending | beat.wraps);
    m.assign(reads, moves & !written.is(read));
    m.update_from(0, sending, &[(moves, reads)]);
    let beats = front.fit(parcel_bits).fit(parcel_beats.next_power_of_two() * s.out_words * WORD);
    m.output("data_o", m.select("data", beat.value, beats), "");
    m.output("valid_o", sending, "");
    m.output("to_share_o", front.bit(parcel_bits), "the beat is of the share");
    m.output("last_o", front.top() & beat.is_last, "");
    m.output("holds_o", claims.any() | is_full.any() | sending, "a row or a parcel is inside");
    m.finish(
        "link_pack",
        0,
        "Packs the words of a reply and of a share into beats, and queues them.",
    )
}
