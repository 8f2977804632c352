//! Reads a layer from the stream, in its one fixed order, and writes each part to its memory.

use std::sync::Arc;

use cheetah_bfv::hint::TAG_BYTES;
use cheetah_netlist::{Activity, Builder, Module, Sig, index_bits};

use super::sequencer::{BLOCK_BITS, line_bits};
use super::settings::{address_bits, last_chunk, piece_bytes, setting, window};
use crate::blocks::axi::WORD;
use crate::blocks::framing::Framing;
use crate::blocks::link::counter::{Counter, one_hot, tally};
use crate::blocks::link::unpack::{self, HEAD_CYCLES, at_head};
use crate::server::geometry::{Geometry, KEY_BIT, OFFSET_BYTES};
use crate::server::header::{HEADER_WORDS, HeaderField as Field};
use crate::server::parameters::Server;
use crate::unit::Unit;

/// Cycles from the read of a header or a tag until it has been judged.
pub(crate) const CHECK_CYCLES: usize = HEAD_CYCLES + 2;

/// What is being read, in the order of the stream.
#[derive(Debug, Clone, Copy)]
enum StreamPortion {
    Header,
    Check,
    Key,
    Channels,
    Tag,
    Lines,
    End,
    Close,
    Failed,
}

use StreamPortion::{Channels, Check, Close, End, Failed, Header, Key, Lines, Tag};

fn code(m: &Builder, portion: StreamPortion) -> Sig<'_> {
    let name = format!("PORTION_{portion:?}").to_uppercase();
    m.constant(&name, portion as usize, index_bits(Failed as usize + 1))
}

/// Where the reader stands.
struct Reader<'m> {
    p: Server,
    portion: Sig<'m>,
    reads: Sig<'m>,
    header_word: Counter<'m>,
    row: Counter<'m>,
    channel: Counter<'m>,
    piece: Counter<'m>,
    group: Counter<'m>,
    /// The wait for a verdict is over.
    is_judged: Sig<'m>,
}

impl<'m> Reader<'m> {
    fn is(&self, portion: StreamPortion) -> Sig<'m> {
        self.portion.is(code(self.portion.builder(), portion))
    }

    fn reading(&self, portion: StreamPortion) -> Sig<'m> {
        self.reads & self.is(portion)
    }

    /// Counts through the layer. `fails` ends it until a reset.
    fn new(p: &Server, reads: Sig<'m>, fails: Sig<'m>) -> Self {
        let m = reads.builder();
        let g = Geometry::of(p);
        let of = |field| setting(m, p, field);
        let last = |count: usize| m.number(count - 1, index_bits(count));
        let portion = m.state("portion", code(m, Header).width());
        let is = |wanted| portion.is(code(m, wanted));

        let header_word = Counter::new("header_word", last(HEADER_WORDS), reads & is(Header));
        let is_judged = Counter::new("judging", last(CHECK_CYCLES), is(Check) | is(Close)).wraps;
        let row_bits = address_bits(p) - index_bits(p.stream_words);
        let [of_key, of_channel] =
            ["key", "channel"].map(|run| m.input(&format!("{run}_last_row_i"), row_bits, ""));
        let steps_row = m.wire("steps_row", reads & (is(Key) | is(Channels)));
        let row =
            Counter::of("row", m.state("row", row_bits), m.state("is_last_row", 1), steps_row);
        let channel = Counter::ahead("channel", of(Field::LAST_CHANNEL), row.wraps & is(Channels));
        m.note("A key has two rows or more, and a channel may have one.");
        let starts_last = (is(Key) | !channel.is_last) & !of_channel.any();
        let comes_last =
            m.wire("next_row_count", row.value + 1).is(is(Key).pick(of_key, of_channel));
        m.update_from(0, row.is_last, &[(row.wraps, starts_last), (steps_row, comes_last)]);
        let in_last_group = m.later("in_last_group", 1);
        let pieces = last(p.pes.div_ceil(g.piece_pes));
        let fewer = of(Field::LAST_FILTER)
            .above(index_bits(g.piece_pes).min(index_bits(p.pes)))
            .fit(pieces.width());
        let piece = Counter::new("piece", in_last_group.pick(fewer, pieces), reads & is(Lines));
        let line = Counter::ahead("line", of(Field::LAST_LINE), piece.wraps);
        let repeats = ("repeat_count", last_chunk(m, p).when(of(Field::STREAMS)));
        let loops = [repeats, ("group", of(Field::LAST_GROUP)), ("block", of(Field::LAST_BLOCK))];
        let [_, group, block] = Counter::nested(loops, line.wraps);
        m.assign(in_last_group, group.is_last);

        let moves = [
            (fails, Failed),
            (header_word.wraps, Check),
            (block.wraps, End),
            ((is(Check) & is_judged) | group.wraps, Key),
            (row.wraps & is(Key), Channels),
            (channel.wraps, Tag),
            (reads & is(Tag), Lines),
            (reads & is(End), Close),
            (is(Close) & is_judged, Header),
        ];
        m.update_from(code(m, Header), portion, &moves.map(|(when, next)| (when, code(m, next))));
        Self { p: *p, portion, reads, header_word, row, channel, piece, group, is_judged }
    }

    /// The bytes that the next read takes. Each portion has its own count at hand in a register.
    fn need(&self) -> Sig<'m> {
        let (m, p) = (self.portion.builder(), &self.p);
        let g = Geometry::of(p);
        let bits = window(p).need_bits();
        let given = |name: &str| m.input(&format!("{name}_bytes_i"), bits, "");
        let tail = self.is(Key).pick(given("key_tail"), given("channel_tail"));
        let of_row = m.wire("row_need", self.row.is_last.pick(tail, given("row")));

        let last_filter = setting(m, p, Field::LAST_FILTER).fit(index_bits(g.piece_pes));
        let in_last_piece = (last_filter.fit(bits) + 1) << m.number(index_bits(p.macs), 3);
        let usual = m.number(((p.pes - 1) % g.piece_pes + 1) * p.macs, bits);
        let of_last =
            self.group.is_last.pick(m.hold("last_piece_bytes", m.ones(1), in_last_piece), usual);
        let weights = m.wire("weights_need", self.piece.is_last.pick(of_last, piece_bytes(p)));
        let of_piece =
            m.wire("piece_need", self.piece.value.any().pick(weights, weights + OFFSET_BYTES));
        let of_word = m.number(TAG_BYTES, bits);
        m.wire(
            "need",
            self.is(Lines).pick(of_piece, (self.is(Key) | self.is(Channels)).pick(of_row, of_word)),
        )
    }

    /// Whether there is a place for what is read next. `blocks` have been read.
    fn has_room(&self, blocks: Sig<'m>) -> Sig<'m> {
        let m = self.portion.builder();
        let lines = tally("lines", line_bits(&Geometry::of(&self.p)), self.piece.wraps);
        let ahead = m.wire("blocks_ahead", blocks - m.input("blocks_done_i", BLOCK_BITS, ""));
        let held = m.wire("lines_held", lines - m.input("lines_freed_i", lines.width(), ""));
        m.assertion("blocks_fit", || !ahead.exceeds(2), "a block is written over one in use");
        m.assertion(
            "lines_fit",
            || !held.exceeds(1 << (held.width() - 1)),
            "a line is written over one in use",
        );
        let waits = [
            self.is(Header)
                & m.input("is_open_i", 1, "a layer that has been read has not yet left"),
            self.is(Key) & ahead.top(),
            self.is(Lines) & held.top(),
            self.is(Check),
            self.is(Close),
            self.is(Failed),
        ];
        m.wire("has_room", !m.join(waits).any())
    }

    /// Sends each row of words to its lanes. Gives whether one lies beyond them, and the rows that
    /// the block takes.
    fn write_rows(&self, head: Sig<'m>, blocks: Sig<'m>) -> [Sig<'m>; 2] {
        let (m, p) = (head.builder(), &self.p);
        let latency = HEAD_CYCLES + index_bits(p.stream_words);
        m.section(
            Unit::Control,
            "The channels of a slot share their rows, and the key lies before them all.",
        );
        let reads_row = m.wire("reads_row", self.reading(Key) | self.reading(Channels));
        let lane = self.channel.value.fit(index_bits(p.macs));
        let [row, first] =
            ["lane_row", "slot_row"].map(|name| m.state(name, self.row.value.width() + 1));
        let ends_slot = m.wire("ends_slot", self.row.wraps & (self.is(Key) | lane.is(p.macs - 1)));
        let (next, none) = (m.wire("next_row", row + 1), m.zeros(row.width()));
        m.update_from(
            0,
            row,
            &[(self.is(Tag), none), (self.row.wraps & !ends_slot, first), (reads_row, next)],
        );
        m.update(first, &[(ends_slot, next)]);
        let of_key = m.join([self.reading(Key), self.reading(Key) & row.any()]).fit(p.macs);
        let lanes = m.history(
            "lanes",
            m.wire("written_lanes", one_hot(lane, p.macs, self.reading(Channels)) | of_key),
            latency,
        );
        m.output("input_write_o", lanes.ago(latency), "one bit for each lane");
        let place =
            [("half", blocks.bit(0)), ("row", row.fit(row.width() - 1)), ("is_key", self.is(Key))];
        for (name, value) in place {
            m.output(
                &format!("input_{name}_o"),
                m.delay(&format!("input_{name}"), value, latency),
                "",
            );
        }
        let ends = m.history("channels_end", self.channel.wraps, latency).ago(latency);
        m.output("blocks_written_o", tally("blocks_written", BLOCK_BITS, ends), "");

        m.section(Unit::Expand, "The words of each row.");
        let sizes = [p.stream_words, p.q_bits];
        let words = unpack::spread(window(p), sizes, head, p.sleep(), reads_row | lanes.any());
        m.output("input_words_o", words, "");
        m.section(Unit::Control, "A block may be too large.");
        let is_too_large = reads_row & !row.below(Geometry::of(p).input_rows);
        [is_too_large, m.hold("block_rows", self.channel.wraps, next)]
    }

    /// Whether the offset at the `head` lies outside its part of a block of so many `rows`.
    fn is_astray(&self, head: Sig<'m>, rows: Sig<'m>) -> Sig<'m> {
        let (m, p) = (head.builder(), &self.p);
        let offset = head.fit(KEY_BIT);
        let row = m.wire("offset_row", offset.above(index_bits(p.stream_words)));
        let last_of_key = m.input("key_last_row_i", self.row.value.width(), "").fit(row.width());
        let in_channels = last_of_key.below(row) & row.below(rows.fit(row.width()));
        !head.bit(KEY_BIT).pick(offset.below(p.n), in_channels)
    }

    /// Sends each piece of a line to its rows of tiles, and its offset to the sequencer. Gives
    /// whether the `head` has an offset.
    fn write_lines(&self, head: Sig<'m>) -> Sig<'m> {
        let (m, p) = (head.builder(), &self.p);
        let g = Geometry::of(p);
        m.section(Unit::Control, "The first piece of a line has its offset before it.");
        let pieces = one_hot(self.piece.value, p.pes.div_ceil(g.piece_pes), self.reading(Lines));
        let pieces = at_head("pieces_read", pieces);
        m.output("piece_write_o", pieces, "one bit for each piece of a line");
        m.output("offset_write_o", pieces.bit(0), "");
        m.output("offset_o", head.fit(address_bits(p)), "");
        m.output("offset_is_key_o", head.bit(KEY_BIT), "");
        m.output(
            "lines_written_o",
            tally("lines_written", line_bits(&g), at_head("line_read", self.piece.wraps)),
            "",
        );
        m.section(Unit::Unpack, "Its weights.");
        let bits = 8 * piece_bytes(p);
        m.output(
            "piece_o",
            pieces.bit(0).pick(head.above(8 * OFFSET_BYTES).fit(bits), head.fit(bits)),
            "",
        );
        pieces.bit(0)
    }
}

/// Whether `tlast` is in any beat but the last of a layer. A layer that ends early shows at once.
fn misframed<'m>(p: &Server, enters: Sig<'m>, closes: Sig<'m>, lacks_beats: Sig<'m>) -> Sig<'m> {
    let m = enters.builder();
    let last = m.input("last_i", 1, "");
    if p.framing == Framing::Length {
        return m.zeros(1);
    }
    let has_ended = m.state("has_ended", 1);
    m.update_from(0, has_ended, &[(closes, m.zeros(1)), (enters, last)]);
    m.wire("is_misframed", has_ended.pick(lacks_beats, closes))
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    let m = &Builder::default();
    let [reads, fails, is_short] = ["reads", "fails", "is_short"].map(|name| m.later(name, 1));
    let reader = Reader::new(p, reads, fails);
    let closes = m.wire("closes", reader.is(Close) & reader.is_judged);
    let blocks = tally("blocks", BLOCK_BITS, reader.channel.wraps);

    m.note("No beat of the next layer may enter. Until the length is known, none enters ahead.");
    let knows_length = m.wire("knows_length", !(reader.is(Header) | reader.is(Check)));
    let (beats, all_beats) = (m.state("beats", Field::BEATS.bits), setting(m, p, Field::BEATS));
    let is_paced = window(p).is_paced;
    let has_all =
        if is_paced { m.state("has_all", 1) } else { m.wire("has_all", !beats.below(all_beats)) };
    let is_due = m.wire("is_due", knows_length.pick(!has_all, is_short));
    let inputs = [
        ("need", reader.need()),
        ("wanted", reader.has_room(blocks)),
        ("due", is_due),
        ("closes", closes),
    ];
    m.section(Unit::Unpack, "The window over the stream.");
    let window = m.instance("window", &window(p).module(), &inputs);
    m.assign(reads, window["reads"]);
    m.assign(is_short, window["short"]);
    let head = window["head"];

    m.section(Unit::Control, "The header, word by word.");
    let enters = m.wire("enters", m.input("valid_i", 1, "") & window["ready"]);
    m.update_from(0, beats, &[(closes, m.zeros(beats.width())), (enters, beats + 1)]);
    if is_paced {
        let is_last = m.wire("next_beats", beats + 1).is(all_beats);
        m.update(has_all, &[(m.ones(1), !beats.below(all_beats) | (enters & is_last))]);
    }
    let words = at_head(
        "header_read",
        one_hot(reader.header_word.value, HEADER_WORDS, reader.reading(Header)),
    );
    let word = |index| m.hold(format_args!("header{index}"), words.bit(index), head.fit(WORD));
    m.switching(Activity::Settings);
    m.output("header_o", m.join((0..HEADER_WORDS).map(word)), "");
    m.switching(Activity::Interval);
    let [is_too_large, rows] = reader.write_rows(head, blocks);
    let has_offset = reader.write_lines(head);

    m.section(
        Unit::Control,
        "A byte too many or too few anywhere puts the next tag out of its place.",
    );
    let has_tag = at_head("tag_read", reader.reading(Tag) | reader.reading(End));
    let is_wrong_tag = has_tag & !head.fit(WORD).is(setting(m, p, Field::TAG));
    let is_astray = has_offset & reader.is_astray(head, rows);
    let faults = [
        ("is_refused", reader.is(Check) & reader.is_judged & !m.input("header_valid_i", 1, "")),
        ("is_too_large", is_too_large),
        ("is_wrong_tag", m.history("wrong_tag", is_wrong_tag, 1).ago(1)),
        ("is_astray", m.history("astray", is_astray, 1).ago(1)),
        ("is_starved", knows_length & has_all & is_short),
        ("is_unspent", closes & (!beats.is(all_beats) | window["spare"])),
    ];
    let faults = m.join(faults.map(|(name, fault)| m.wire(name, fault))).any();
    let is_lost = m.input("lost_i", 1, "the places of a block do not end at its last");
    m.assign(fails, faults | is_lost | misframed(p, enters, closes, is_due));
    m.output(
        "ready_o",
        window["ready"] | reader.is(Failed),
        "after a failure, every beat is dropped",
    );
    m.output("failed_o", reader.is(Failed), "");
    m.output("closes_o", closes & !fails, "the whole layer has come, and is right");
    m.output("waiting_o", reader.is(Header) & !beats.any(), "no layer is being read");
    Arc::new(m.finish(
        "server_loader",
        0,
        "Reads the header, and each block's key, channels and lines of weights.",
    ))
}
