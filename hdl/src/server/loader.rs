//! Reads a layer from the stream, in its one fixed order, and writes each part to its memory.

use std::sync::Arc;

use super::counter::{Counter, one_hot, tally};
use super::geometry::{Geometry, SEED_BITS};
use super::header::HeaderField as Field;
use super::settings::setting;
use super::{array, keccak, sample, unpack};
use crate::netlist::{Builder, Module, Sig, index_bits};
use crate::parameters::Parameters;
use crate::unit::Unit;

/// Bits that count blocks. The loader is at most two ahead of the array, and four of the reply.
pub(super) const BLOCK_BITS: usize = 2;

/// What is being read, in the order of the stream.
#[derive(Debug, Clone, Copy)]
enum Part {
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

/// Cycles from the read of a row to its write, for a table or a weight.
pub(crate) fn word_latency(p: &Parameters) -> usize {
    1 + unpack::spread_latency(p)
}

/// The same for a ciphertext, whose c1 must be expanded.
pub(crate) fn pair_latency(p: &Parameters) -> usize {
    word_latency(p).max(1 + keccak::ROUNDS + sample::uniform(p.arithmetic()).latency)
}

/// Where the reader stands.
struct Place<'m> {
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

fn code(m: &Builder, part: Part) -> Sig<'_> {
    let name = format!("PART_{part:?}").to_uppercase();
    m.constant(&name, part as usize, index_bits(Part::Failed as usize + 1))
}

impl<'m> Place<'m> {
    fn is(&self, part: Part) -> Sig<'m> {
        self.part.is(code(self.part.builder(), part))
    }

    fn reading(&self, part: Part) -> Sig<'m> {
        self.reads & self.is(part)
    }

    /// Counts through the layer. `fails` ends it until a reset.
    fn new(p: &Parameters, reads: Sig<'m>, fails: Sig<'m>) -> Self {
        let m = reads.builder();
        let g = Geometry::of(p);
        let of = |field| setting(m, p, field);
        let last = |count: usize| m.number(count - 1, index_bits(count));
        let part = m.state("part", code(m, Part::Header).width());
        let is = |wanted| part.is(code(m, wanted));
        let reading = |wanted| reads & is(wanted);
        let has_rows = [Part::Twiddles, Part::Shifts, Part::Key, Part::Useful, Part::Input];
        let has_rows = m.wire("has_rows", m.join(has_rows.map(is)).any());

        let header_half = Counter::new("header_half", m.ones(1), reading(Part::Header));
        let row = Counter::new("row", last(g.rows), reads & has_rows);
        let ends = |wanted| row.wraps & is(wanted);
        let table = Counter::new("table", last(2 * g.twiddle_tables), ends(Part::Twiddles));
        let is_last_slot = m.later("in_last_slot", 1);
        let macs = is_last_slot.pick(of(Field::LAST_MAC), last(p.macs));
        let mac = Counter::new("mac", macs, ends(Part::Input));
        let piece = Counter::new("piece", last(g.pieces()), reading(Part::Weights));
        m.note("The slots count for the inputs and for the weights; the shifts likewise.");
        let slot = Counter::new("slot", of(Field::LAST_SLOT), mac.wraps | piece.wraps);
        m.assign(is_last_slot, slot.is_last);
        let line_wraps = m.wire("line_wraps", slot.wraps & is(Part::Weights));
        let shift = Counter::new("shift", of(Field::LAST_SHIFT), ends(Part::Shifts) | line_wraps);
        let plane = Counter::new("plane", array::last_plane(m, p), shift.wraps & line_wraps);
        let group = Counter::new("group", of(Field::LAST_GROUP), plane.wraps);
        let block = Counter::new("block", of(Field::LAST_BLOCK), group.wraps);

        let is_checked = m.history("is_checked", is(Part::Check), 1).ago(1);
        let is_refused = is(Part::Check) & is_checked & !m.input("header_valid_i", 1, "");
        let moves = [
            (fails | is_refused, Part::Failed),
            (header_half.wraps, Part::BlindingSeed),
            (reading(Part::BlindingSeed), Part::Check),
            (is(Part::Check) & is_checked, Part::Twiddles),
            (table.wraps, Part::Shifts),
            (shift.wraps & is(Part::Shifts), Part::KeySeed),
            (reading(Part::KeySeed), Part::Key),
            (block.wraps, Part::Close),
            (ends(Part::Key) | group.wraps, Part::Useful),
            (slot.wraps & is(Part::Input), Part::Weights),
            (ends(Part::Useful) | ends(Part::Input), Part::InputSeed),
            (reading(Part::InputSeed), Part::Input),
            (is(Part::Close), Part::Header),
        ];
        m.update_from(
            code(m, Part::Header),
            part,
            &moves.map(|(when, next)| (when, code(m, next))),
        );
        let blocks = tally("blocks", BLOCK_BITS, group.wraps);
        let lines = tally("lines", array::line_bits(p), piece.wraps);
        Self { part, reads, header_half, row, table, shift, mac, slot, piece, blocks, lines }
    }

    /// The grains that the next read takes.
    fn need(&self, p: &Parameters) -> Sig<'m> {
        let m = self.part.builder();
        let g = Geometry::of(p);
        let bits = unpack::need_bits(p);
        let width = setting(m, p, Field::WIDTH);
        let of_words = |words: usize| width.raised(index_bits(words / g.grain_bits())).fit(bits);
        let of_bits = |count: usize| m.number(count / g.grain_bits(), bits);
        let seeds = [Part::Header, Part::BlindingSeed, Part::KeySeed, Part::InputSeed];
        let is_seed = m.wire("is_seed", m.join(seeds.map(|part| self.is(part))).any());
        let of_row = self.is(Part::Useful).pick(of_bits(2 * g.columns), of_words(g.columns));
        let of_data = self.is(Part::Weights).pick(of_words(g.piece_words), of_row);
        is_seed.pick(of_bits(SEED_BITS), of_data)
    }

    /// Whether there is a place for what is read next.
    fn has_room(&self) -> Sig<'m> {
        let m = self.part.builder();
        let is_at_rest = m.input("at_rest_i", 1, "nothing of the last layer is inside");
        let ahead = m.wire("blocks_ahead", self.blocks - m.input("blocks_done_i", BLOCK_BITS, ""));
        let held =
            m.wire("lines_held", self.lines - m.input("lines_freed_i", self.lines.width(), ""));
        let waits = [
            self.is(Part::Header) & !is_at_rest,
            self.is(Part::Useful) & ahead.top(),
            self.is(Part::Weights) & held.top(),
            self.is(Part::Check),
            self.is(Part::Close),
            self.is(Part::Failed),
        ];
        !m.join(waits).any()
    }
}

pub(super) fn module(p: &Parameters) -> Arc<Module> {
    let m = &Builder::default();
    let g = Geometry::of(p);
    let [reads, fails] = ["reads", "fails"].map(|name| m.later(name, 1));
    let place = Place::new(p, reads, fails);
    let is_failed = m.wire("is_failed", place.is(Part::Failed));
    let closes = m.wire("closes", place.is(Part::Close));
    let opening = [Part::Header, Part::BlindingSeed, Part::Check].map(|part| place.is(part));
    let inputs = [
        ("need", m.wire("need", place.need(p))),
        ("wanted", m.wire("wanted", place.has_room())),
        ("knows_length", m.wire("knows_length", !m.join(opening).any())),
        ("closes", closes),
    ];
    m.section(Unit::Unpack, "The window over the stream.");
    let window = m.instance("window", &unpack::window(p), &inputs);
    m.assign(reads, window["reads"]);
    m.output("ready_o", window["ready"] | is_failed, "after a failure, every beat is dropped");

    m.section(
        Unit::Control,
        "A header is in its register two cycles after its read, and checked in a third.",
    );
    let head = window["head"];
    let seed_bits = head.fit(SEED_BITS);
    let was_read = |name: &str, when| m.history(name, when, 1).ago(1);
    let halves = [0, 1].map(|half| {
        let reads = place.reading(Part::Header) & place.header_half.value.is(half);
        m.hold(
            format_args!("header{half}"),
            was_read(&format!("header{half}_read"), reads),
            seed_bits,
        )
    });
    m.output("header_o", m.join(halves), "");
    let blinding_read = was_read("blinding_read", place.reading(Part::BlindingSeed));
    m.output("blinding_seed_o", m.hold("blinding_seed", blinding_read, seed_bits), "");
    m.assign(fails, window["starved"] | (closes & !window["spent"]));
    m.output("failed_o", is_failed, "");
    m.output("closes_o", closes, "");
    m.output("waiting_o", place.is(Part::Header) & window["empty"], "no layer is being read");

    m.note("The marks of the useful coefficients are bits, and go to their memory as they are.");
    m.output("useful_write_o", was_read("useful_read", place.reading(Part::Useful)), "");
    m.output(
        "useful_address_o",
        m.stage("useful_address", m.join([place.row.value, place.blocks])),
        "",
    );
    m.output("useful_o", head.fit(2 * g.columns), "");

    let has_words = [Part::Twiddles, Part::Shifts, Part::Key, Part::Input, Part::Weights];
    let has_words = reads & m.join(has_words.map(|part| place.is(part))).any();
    let flying = m.history("flying", m.wire("has_words", has_words), pair_latency(p) + 1);
    m.section(Unit::Unpack, "The words of each row.");
    let domain = p.sleep().domain(m, "spread", || reads | flying.any());
    let words = domain.holds(|| unpack::spread(p, head)).value;
    write_words(p, &place, words, flying.ago(word_latency(p)));
    write_pairs(p, &place, words, seed_bits);
    let summary = "Reads the header, the tables, the key, and each block's inputs and weights.";
    Arc::new(m.finish("server_loader", 0, summary))
}

/// Sends the `words` of a row to the tables or to the weights, and checks them if they are `valid`.
fn write_words<'m>(p: &Parameters, place: &Place<'m>, words: Sig<'m>, valid: Sig<'m>) {
    let m = words.builder();
    let g = Geometry::of(p);
    let latency = word_latency(p);
    let later = |name: &str, signal| m.delay(name, signal, latency);
    let event = |name: &str, signal| m.history(name, signal, latency).ago(latency);
    m.section(Unit::Control, "Each row comes with the place that it goes to.");
    m.output("words_o", words, "");
    let row = later("word_row", place.row.value);
    let tables = one_hot(place.table.value, 2 * g.twiddle_tables, place.reading(Part::Twiddles));
    m.output("twiddle_write_o", event("twiddles_read", tables), "one bit for each table");
    m.output("twiddle_row_o", row, "");
    m.output("shift_write_o", event("shift_read", place.reading(Part::Shifts)), "");
    m.output("shift_write_address_o", m.join([row, later("word_shift", place.shift.value)]), "");
    let pieces = one_hot(place.piece.value, g.pieces(), place.reading(Part::Weights));
    let pieces = event("pieces_read", pieces);
    m.output("weight_write_o", pieces, "one bit for each piece of a line");
    m.output("lines_written_o", tally("lines_written", array::line_bits(p), pieces.top()), "");

    m.section(Unit::Unpack, "A word that is not below q would give wrong sums.");
    let q = p.arithmetic().modulus(m);
    let is_wrong = m.wire("is_wrong", m.join(words.words(p.q_bits).map(|word| !word.below(q))));
    let [in_piece, beyond] =
        [is_wrong.fit(g.piece_words), is_wrong.above(g.piece_words)].map(Sig::any);
    let has_wrong = valid & (in_piece | (beyond & !pieces.any()));
    m.output("wrong_word_o", m.history("has_wrong", has_wrong, 1).ago(1), "");
}

/// Sends the rows of the key and of the inputs, each with the row of c1 that its seed stands for.
fn write_pairs<'m>(p: &Parameters, place: &Place<'m>, c0: Sig<'m>, seed_bits: Sig<'m>) {
    let m = c0.builder();
    let latency = pair_latency(p);
    let later = |name: &str, signal| m.delay(name, signal, latency);
    let reads_seed = place.reading(Part::KeySeed) | place.reading(Part::InputSeed);
    let reads = m.join([Part::Key, Part::Input].map(|part| place.reading(part)));
    let reads = m.wire("reads_pair", reads);
    let flying = m.history("pairs_read", reads, latency);

    m.section(Unit::Expand, "c1 from its seed.");
    let seed = m.hold("seed", m.history("seed_read", reads_seed, 1).ago(1), seed_bits);
    let row = m.stage("seed_row", place.row.value);
    let domain = p.sleep().domain(m, "expand", || reads.any() | flying.any());
    let pairs = domain.holds(|| {
        let draws = keccak::draws(p, "generator", seed, row);
        let uniform = sample::uniform(p.arithmetic());
        let c1 = m.array("uniform", &uniform, p.stream_words, &[("draw", draws.value)])["word"];
        let c1 = m.delay("c1", c1, latency - 1 - draws.latency - uniform.latency);
        let c0 = m.delay("c0", c0, latency - word_latency(p));
        m.join(itertools::interleave(c0.words(p.q_bits), c1.words(p.q_bits)))
    });
    m.output("pairs_o", pairs, "c0 and c1 of each column");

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
    let ends = m.history("inputs_end", place.slot.wraps & place.is(Part::Input), latency + 1);
    m.output("blocks_written_o", tally("blocks_written", BLOCK_BITS, ends.ago(latency + 1)), "");
}
