//! Reads a layer from the stream, in its one fixed order, and writes each part to its memory.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, index_bits};

use super::array::{self, BLOCK_BITS};
use super::settings::setting;
use crate::blocks::link::counter::{Counter, one_hot, tally};
use crate::blocks::link::{PAIR, SEED_BITS, expand, unpack};
use crate::server::geometry::Geometry;
use crate::server::header::HeaderField as Field;
use crate::server::parameters::Server;
use crate::unit::Unit;

/// What is being read, in the order of the stream.
#[derive(Debug, Clone, Copy)]
enum StreamPortion {
    Header,
    BlindingSeed,
    Check,
    Twiddles,
    Shifts,
    KeySeed,
    Key,
    Useful,
    InputSeed,
    Input,
    Weights,
    Close,
    Failed,
}

/// Where the reader stands.
struct StreamPlace<'m> {
    part: Sig<'m>,
    reads: Sig<'m>,
    header_half: Counter<'m>,
    row: Counter<'m>,
    table: Counter<'m>,
    shift: Counter<'m>,
    mac: Counter<'m>,
    slot: Counter<'m>,
    piece: Counter<'m>,
    blocks: Sig<'m>,
    lines: Sig<'m>,
}

fn code(m: &Builder, part: StreamPortion) -> Sig<'_> {
    let name = format!("PART_{part:?}").to_uppercase();
    m.constant(&name, part as usize, index_bits(StreamPortion::Failed as usize + 1))
}

impl<'m> StreamPlace<'m> {
    fn is(&self, part: StreamPortion) -> Sig<'m> {
        self.part.is(code(self.part.builder(), part))
    }

    fn reading(&self, part: StreamPortion) -> Sig<'m> {
        self.reads & self.is(part)
    }

    /// Counts through the layer. `fails` ends it until a reset.
    fn new(p: &Server, reads: Sig<'m>, fails: Sig<'m>) -> Self {
        let m = reads.builder();
        let g = Geometry::of(p);
        let of = |field| setting(m, p, field);
        let last = |count: usize| m.number(count - 1, index_bits(count));
        let part = m.state("part", code(m, StreamPortion::Header).width());
        let is = |wanted| part.is(code(m, wanted));
        let reading = |wanted| reads & is(wanted);
        let has_rows = [
            StreamPortion::Twiddles,
            StreamPortion::Shifts,
            StreamPortion::Key,
            StreamPortion::Useful,
            StreamPortion::Input,
        ];
        let has_rows = m.wire("has_rows", m.join(has_rows.map(is)).any());

        let header_half = Counter::new("header_half", m.ones(1), reading(StreamPortion::Header));
        let row = Counter::new("row", last(g.rows), reads & has_rows);
        let ends = |wanted| row.wraps & is(wanted);
        let table = Counter::new("table", last(PAIR), ends(StreamPortion::Twiddles));
        let is_last_slot = m.later("in_last_slot", 1);
        let macs = is_last_slot.pick(of(Field::LAST_MAC), last(p.macs));
        let mac = Counter::new("mac", macs, ends(StreamPortion::Input));
        let piece = Counter::new("piece", last(g.pieces()), reading(StreamPortion::Weights));
        m.note("The slots count for the inputs and for the weights; the shifts likewise.");
        let slot = Counter::new("slot", of(Field::LAST_SLOT), mac.wraps | piece.wraps);
        m.assign(is_last_slot, slot.is_last);
        let line_wraps = m.wire("line_wraps", slot.wraps & is(StreamPortion::Weights));
        let shift =
            Counter::new("shift", of(Field::LAST_SHIFT), ends(StreamPortion::Shifts) | line_wraps);
        let plane = Counter::new("plane", array::last_plane(m, p), shift.wraps & line_wraps);
        let group = Counter::new("group", of(Field::LAST_GROUP), plane.wraps);
        let block = Counter::new("block", of(Field::LAST_BLOCK), group.wraps);

        let is_checked = unpack::at_head("is_checked", is(StreamPortion::Check));
        let is_refused = is(StreamPortion::Check) & is_checked & !m.input("header_valid_i", 1, "");
        let moves = [
            (fails | is_refused, StreamPortion::Failed),
            (header_half.wraps, StreamPortion::BlindingSeed),
            (reading(StreamPortion::BlindingSeed), StreamPortion::Check),
            (is(StreamPortion::Check) & is_checked, StreamPortion::Twiddles),
            (table.wraps, StreamPortion::Shifts),
            (shift.wraps & is(StreamPortion::Shifts), StreamPortion::KeySeed),
            (reading(StreamPortion::KeySeed), StreamPortion::Key),
            (block.wraps, StreamPortion::Close),
            (ends(StreamPortion::Key) | group.wraps, StreamPortion::Useful),
            (slot.wraps & is(StreamPortion::Input), StreamPortion::Weights),
            (ends(StreamPortion::Useful) | ends(StreamPortion::Input), StreamPortion::InputSeed),
            (reading(StreamPortion::InputSeed), StreamPortion::Input),
            (is(StreamPortion::Close), StreamPortion::Header),
        ];
        m.update_from(
            code(m, StreamPortion::Header),
            part,
            &moves.map(|(when, next)| (when, code(m, next))),
        );
        let blocks = tally("blocks", BLOCK_BITS, group.wraps);
        let lines = tally("lines", array::line_bits(p), piece.wraps);
        Self { part, reads, header_half, row, table, shift, mac, slot, piece, blocks, lines }
    }

    /// The grains that the next read takes.
    fn need(&self, p: &Server) -> Sig<'m> {
        let m = self.part.builder();
        let g = Geometry::of(p);
        let s = &p.link_sizes();
        let of_words = unpack::need_of_words(m, s);
        let of_bits = |bits| unpack::need_of_bits(m, s, bits);
        let seeds = [
            StreamPortion::Header,
            StreamPortion::BlindingSeed,
            StreamPortion::KeySeed,
            StreamPortion::InputSeed,
        ];
        let is_seed = m.wire("is_seed", m.join(seeds.map(|part| self.is(part))).any());
        let of_row =
            self.is(StreamPortion::Useful).pick(of_bits(2 * g.columns), of_words(g.columns));
        let of_data = self.is(StreamPortion::Weights).pick(of_words(g.piece_words), of_row);
        is_seed.pick(of_bits(SEED_BITS), of_data)
    }

    /// Whether there is a place for what is read next.
    fn has_room(&self, is_at_rest: Sig<'m>) -> Sig<'m> {
        let m = self.part.builder();
        let ahead = m.wire("blocks_ahead", self.blocks - m.input("blocks_done_i", BLOCK_BITS, ""));
        let held =
            m.wire("lines_held", self.lines - m.input("lines_freed_i", self.lines.width(), ""));
        let waits = [
            self.is(StreamPortion::Header) & !is_at_rest,
            self.is(StreamPortion::Useful) & ahead.top(),
            self.is(StreamPortion::Weights) & held.top(),
            self.is(StreamPortion::Check),
            self.is(StreamPortion::Close),
            self.is(StreamPortion::Failed),
        ];
        !m.join(waits).any()
    }
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    let m = &Builder::default();
    let s = &p.link_sizes();
    let [reads, fails, has_seed] = ["reads", "fails", "has_seed"].map(|name| m.later(name, 1));
    let place = StreamPlace::new(p, reads, fails);
    let is_failed = m.wire("is_failed", place.is(StreamPortion::Failed));
    let closes = m.wire("closes", place.is(StreamPortion::Close));
    let opening = [StreamPortion::Header, StreamPortion::BlindingSeed, StreamPortion::Check]
        .map(|part| place.is(part));
    let knows_length = m.wire("knows_length", !m.join(opening).any());
    m.note("No beat of the next layer may enter. Until the length is known, none enters ahead.");
    let beats = m.state("beats", Field::BEATS.bits);
    let all_beats = setting(m, p, Field::BEATS);
    let has_all = m.wire("has_all", !beats.below(all_beats));
    let is_at_rest = m.input("at_rest_i", 1, "nothing of the last layer is inside");
    let opens = m.wire("opens", (opening[0] & is_at_rest) | opening[1]);
    let inputs = [
        ("need", m.wire("need", place.need(p))),
        ("wanted", m.wire("wanted", place.has_room(is_at_rest))),
        ("due", m.wire("is_due", knows_length.pick(!has_all, opens & !has_seed))),
        ("closes", closes),
    ];
    m.section(Unit::Unpack, "The window over the stream.");
    let window = m.instance("window", &unpack::window(s), &inputs);
    m.assign(reads, window["reads"]);
    m.assign(has_seed, window["has_seed"]);
    let enters = m.input("valid_i", 1, "") & window["ready"];
    m.update_from(0, beats, &[(closes, m.zeros(beats.width())), (enters, beats + 1)]);
    m.output("ready_o", window["ready"] | is_failed, "after a failure, every beat is dropped");

    m.section(Unit::Control, "A header goes to its register, and is checked in the next cycle.");
    let head = window["head"];
    let seed_bits = head.fit(SEED_BITS);
    let halves = [0, 1].map(|half| {
        let reads = place.reading(StreamPortion::Header) & place.header_half.value.is(half);
        m.hold(
            format_args!("header{half}"),
            unpack::at_head(&format!("header{half}_read"), reads),
            seed_bits,
        )
    });
    m.output("header_o", m.join(halves), "");
    let blinding_read =
        unpack::at_head("blinding_read", place.reading(StreamPortion::BlindingSeed));
    m.output("blinding_seed_o", m.hold("blinding_seed", blinding_read, seed_bits), "");
    let is_starved = m.wire("is_starved", knows_length & has_all & window["short"]);
    let is_spent = m.wire("is_spent", beats.is(all_beats) & !window["spare"]);
    m.assign(fails, is_starved | (closes & !is_spent));
    m.output("failed_o", is_failed, "");
    m.output("closes_o", closes, "");
    m.output("waiting_o", place.is(StreamPortion::Header) & !beats.any(), "no layer is being read");

    m.note("The marks of the useful coefficients are bits, and go to their memory as they are.");
    m.output(
        "useful_write_o",
        unpack::at_head("useful_read", place.reading(StreamPortion::Useful)),
        "",
    );
    m.output(
        "useful_address_o",
        m.delay("useful_address", m.join([place.row.value, place.blocks]), unpack::HEAD_CYCLES),
        "",
    );
    m.output("useful_o", head.fit(2 * s.columns), "");

    let has_words = [
        StreamPortion::Twiddles,
        StreamPortion::Shifts,
        StreamPortion::Key,
        StreamPortion::Input,
        StreamPortion::Weights,
    ];
    let has_words = reads & m.join(has_words.map(|part| place.is(part))).any();
    let flying = m.history("flying", m.wire("has_words", has_words), expand::latency(s) + 1);
    m.section(Unit::Unpack, "The words of each row.");
    let domain = p.sleep().domain(m, "spread", || reads | flying.any());
    let words = domain.holds(|| unpack::spread(s, head));
    write_words(p, &place, words, flying.ago(unpack::latency(s)));
    write_pairs(p, &place, head, words);
    let summary = "Reads the header, the tables, the key, and each block's inputs and weights.";
    Arc::new(m.finish("server_loader", 0, summary))
}

/// Sends the `words` of a row to the tables or to the weights, and checks them if they are `valid`.
fn write_words<'m>(p: &Server, place: &StreamPlace<'m>, words: Sig<'m>, valid: Sig<'m>) {
    let m = words.builder();
    let g = Geometry::of(p);
    let s = &p.link_sizes();
    let latency = unpack::latency(s);
    let later = |name: &str, signal| m.delay(name, signal, latency);
    let event = |name: &str, signal| m.history(name, signal, latency).ago(latency);
    m.section(Unit::Control, "Each row comes with the place that it goes to.");
    m.output("words_o", words, "");
    let row = later("word_row", place.row.value);
    let tables = one_hot(place.table.value, PAIR, place.reading(StreamPortion::Twiddles));
    m.output("twiddle_write_o", event("twiddles_read", tables), "one bit for each table");
    m.output("twiddle_row_o", row, "");
    m.output("shift_write_o", event("shift_read", place.reading(StreamPortion::Shifts)), "");
    m.output("shift_write_address_o", m.join([row, later("word_shift", place.shift.value)]), "");
    let pieces = one_hot(place.piece.value, g.pieces(), place.reading(StreamPortion::Weights));
    let pieces = event("pieces_read", pieces);
    m.output("weight_write_o", pieces, "one bit for each piece of a line");
    m.output("lines_written_o", tally("lines_written", array::line_bits(p), pieces.top()), "");

    m.section(Unit::Unpack, "A word that is not below q would give wrong sums.");
    let is_wrong = unpack::too_large(s, words);
    let [in_piece, beyond] =
        [is_wrong.fit(g.piece_words), is_wrong.above(g.piece_words)].map(Sig::any);
    let has_wrong = valid & (in_piece | (beyond & !pieces.any()));
    m.output("wrong_word_o", m.history("has_wrong", has_wrong, 1).ago(1), "");
}

/// Sends the rows of the key and of the inputs, each with the row of c1 that its seed stands for.
fn write_pairs<'m>(p: &Server, place: &StreamPlace<'m>, head: Sig<'m>, words: Sig<'m>) {
    let m = words.builder();
    let s = &p.link_sizes();
    let latency = expand::latency(s);
    let later = |name: &str, signal| m.delay(name, signal, latency);
    let reads_seed =
        place.reading(StreamPortion::KeySeed) | place.reading(StreamPortion::InputSeed);
    let reads = m.join([StreamPortion::Key, StreamPortion::Input].map(|part| place.reading(part)));
    let reads = m.wire("reads_pair", reads);
    let flying = m.history("pairs_read", reads, latency);

    let busy = reads.any() | flying.any();
    let reads =
        expand::Reads { seed: reads_seed, row: place.row.value, has_row: reads.any(), busy };
    m.output("pair_o", m.join(expand::pair(s, reads, head, words)), "a row of c0, a row of c1");

    m.section(Unit::Control, "Each pair of rows comes with the place that it goes to.");
    let [is_key, is_input] = [0, 1].map(|bit| flying.ago(latency).bit(bit));
    let row = later("pair_row", place.row.value);
    m.output("key_write_o", is_key, "");
    m.output("key_row_o", row, "");
    m.output(
        "input_write_o",
        one_hot(later("pair_mac", place.mac.value), p.macs, is_input),
        "one bit for each MAC unit",
    );
    m.output("input_write_address_o", m.join([row, later("pair_slot", place.slot.value)]), "");
    m.output("input_write_half_o", later("pair_half", place.blocks.bit(0)), "");
    let ends =
        m.history("inputs_end", place.slot.wraps & place.is(StreamPortion::Input), latency + 1);
    m.output("blocks_written_o", tally("blocks_written", BLOCK_BITS, ends.ago(latency + 1)), "");
}
