//! Reads the packed data of a command: seeded ciphertexts, and what opens a reply.
//!
//! The decoder holds the command until all its rows are written.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, index_bits};

use crate::accelerator::command::{COMMAND_BITS, Field};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::target::{load_bank_bits, load_row_bits, most_banks_in_beat};
use crate::blocks::link::counter::{Counter, one_hot};
use crate::blocks::link::{PAIR, SEED_BITS, expand, unpack};
use crate::unit::Unit;

/// What is being read, in the order of the data.
#[derive(Debug, Clone, Copy)]
enum RequestPortion {
    Idle,
    BlindingSeed,
    Twiddles,
    Seed,
    Rows,
    Close,
}

fn code(m: &Builder, part: RequestPortion) -> Sig<'_> {
    let name = format!("PART_{part:?}").to_uppercase();
    m.constant(&name, part as usize, index_bits(RequestPortion::Close as usize + 1))
}

/// Rows in a beat of the load bus.
fn bus_rows(p: &Accelerator) -> usize {
    p.bus_words / p.stream_words
}

/// The cycles in which a row of c0 and a row of c1 pass the load bus.
pub(crate) fn pair_cycles(p: &Accelerator) -> usize {
    PAIR.div_ceil(bus_rows(p))
}

/// Where the reader stands.
struct RequestPlace<'m> {
    part: Sig<'m>,
    reads: Sig<'m>,
    row: Counter<'m>,
    table: Counter<'m>,
    /// The ciphertext.
    pair: Counter<'m>,
}

impl<'m> RequestPlace<'m> {
    fn is(&self, part: RequestPortion) -> Sig<'m> {
        self.part.is(code(self.part.builder(), part))
    }

    fn reading(&self, part: RequestPortion) -> Sig<'m> {
        self.reads & self.is(part)
    }

    /// Counts through the data, until that ends or the reader is `starved`.
    fn new(p: &Accelerator, reads: Sig<'m>, starved: Sig<'m>) -> Self {
        let m = reads.builder();
        let s = p.link_sizes();
        let command = m.input("round_i", COMMAND_BITS, "the command");
        let is_opening = m.input("is_opening_i", 1, "it is `open_reply`");
        let part = m.state("part", code(m, RequestPortion::Idle).width());
        let is = |wanted| part.is(code(m, wanted));
        let pairs = Field::BANKS.of(command).above(1).fit(load_bank_bits(p) - 1);
        let last_pair = m.wire("last_pair", (pairs - 1).when(!is_opening));
        let restarts = m.wire("restarts", m.reset() | is(RequestPortion::Close));
        let [row, table, pair] = m.replacing([("rst_i".into(), restarts)], || {
            let has_rows = is(RequestPortion::Twiddles) | is(RequestPortion::Rows);
            let row = Counter::new("row", s.last_row(m), reads & has_rows);
            let table = Counter::new("table", m.ones(1), row.wraps & is(RequestPortion::Twiddles));
            [row, table, Counter::new("pair", last_pair, row.wraps & is(RequestPortion::Rows))]
        });

        let starts = m.input("unpacks_i", 1, "");
        let moves = [
            (starved | pair.wraps, RequestPortion::Close),
            (starts & is_opening, RequestPortion::BlindingSeed),
            (reads & is(RequestPortion::BlindingSeed), RequestPortion::Twiddles),
            (starts | table.wraps | (row.wraps & is(RequestPortion::Rows)), RequestPortion::Seed),
            (reads & is(RequestPortion::Seed), RequestPortion::Rows),
            (is(RequestPortion::Close), RequestPortion::Idle),
        ];
        m.update_from(
            code(m, RequestPortion::Idle),
            part,
            &moves.map(|(when, next)| (when, code(m, next))),
        );
        Self { part, reads, row, table, pair }
    }
}

/// One bit for each row of a beat: c0 of the present ciphertext goes there. Bank b takes row b, modulo
/// the rows of a beat, so this moves on by two rows for each ciphertext.
fn place_of_c0<'m>(p: &Accelerator, restarts: Sig<'m>, moves: Sig<'m>) -> Sig<'m> {
    let m = moves.builder();
    let place = m.state("place_of_c0", bus_rows(p));
    m.update_from(
        1,
        place,
        &[(restarts, m.number(1, place.width())), (moves, turned(place, PAIR))],
    );
    place
}

fn turned(bits: Sig, by: usize) -> Sig {
    let cut = bits.width() - by;
    bits.builder().join([bits.above(cut), bits.fit(cut)])
}

/// Puts each `pair` of rows on the load bus. Returns whether a write is still to come.
fn to_banks<'m>(
    p: &Accelerator,
    place: &RequestPlace<'m>,
    pair: [Sig<'m>; 2],
    valid: Sig<'m>,
) -> Sig<'m> {
    let m = valid.builder();
    let latency = expand::latency(&p.link_sizes());
    let first_row = Field::FIRST_ROW.of(m.input("round_i", COMMAND_BITS, ""));
    let row = first_row.fit(load_row_bits(p)) + place.row.value.fit(load_row_bits(p));
    let row = m.delay("pair_row", row, latency);
    let number = m.delay("pair_number", place.pair.value, latency);
    let [c0, c1] = pair;
    let output = |writes, row, bank, has_data: Sig<'m>, rows| {
        m.output("writes_o", writes, "the load bus takes rows");
        m.output("row_o", row, "");
        m.output("bank_o", bank, "");
        m.output("has_data_o", has_data.fit(most_banks_in_beat(p)), "");
        m.output("rows_o", rows, "");
    };
    if pair_cycles(p) > 1 {
        m.note("A beat has one row, so c1 follows c0.");
        let is_c1 = m.history("is_c1", valid, 1).ago(1);
        let second =
            |name: &str, first: Sig<'m>, value| is_c1.pick(m.hold(name, valid, value), first);
        let bank = m.join([is_c1, m.wire("number", second("c1_number", number, number))]);
        let rows = m.wire("rows", second("c1_words", c0, c1));
        output(valid | is_c1, second("c1_row", row, row), bank, m.ones(1), rows);
        return is_c1;
    }
    let moves = place.row.wraps & place.is(RequestPortion::Rows);
    let of_c0 = m.delay("of_c0", place_of_c0(p, place.is(RequestPortion::Close), moves), latency);
    let rows = m.wire("rows", m.join(of_c0.words(1).map(|is_c0| is_c0.pick(c0, c1))));
    output(valid, row, number.raised(1), m.wire("has_data", of_c0 | turned(of_c0, 1)), rows);
    m.zeros(1)
}

pub(super) fn module(p: &Accelerator) -> Arc<Module> {
    let m = &Builder::default();
    let s = &p.link_sizes();
    let [reads, starved] = ["reads", "starved"].map(|name| m.later(name, 1));
    let place = RequestPlace::new(p, reads, starved);
    let closes = m.wire("closes", place.is(RequestPortion::Close));
    let is_reading = m.wire("is_reading", !place.is(RequestPortion::Idle) & !closes);
    let reads_pair = m.wire("reads_pair", place.reading(RequestPortion::Rows));
    let pairs = m.history("pairs_read", reads_pair, expand::latency(s));
    let pauses =
        if pair_cycles(p) > 1 { pairs.ago(1) & place.is(RequestPortion::Rows) } else { m.zeros(1) };
    let is_seed = place.is(RequestPortion::BlindingSeed) | place.is(RequestPortion::Seed);
    let of_row = unpack::need_of_words(m, s)(s.columns);
    let has_more = m.input("takes_packed_i", 1, "more of the data is to come");
    let inputs = [
        ("need", m.wire("need", is_seed.pick(unpack::need_of_bits(m, s, SEED_BITS), of_row))),
        ("wanted", m.wire("wanted", is_reading & !pauses)),
        ("valid", m.input("offered_i", 1, "")),
        ("due", is_reading & has_more),
        ("closes", closes),
    ];
    m.section(Unit::Unpack, "The window over the data.");
    let window = m.instance("window", &unpack::Window::of(s).module(), &inputs);
    m.assign(reads, window["reads"]);
    m.assign(starved, window["short"] & !has_more);
    m.output("unpack_ready_o", window["ready"] | !is_reading, "a surplus is dropped");
    m.output("bad_length_o", starved | (closes & (has_more | window["spare"])), "");

    let reads_table = m.wire("reads_table", place.reading(RequestPortion::Twiddles));
    let rows = m.history("rows_read", reads_table | reads_pair, unpack::latency(s));
    let sizes = [s.columns, s.arith.q_bits];
    let words =
        unpack::spread(unpack::Window::of(s), sizes, window["head"], s.sleep, reads | rows.any());
    let has_bad_word = rows.ago(unpack::latency(s)) & unpack::too_large(s, words).any();
    m.output("bad_word_o", m.history("has_bad_word", has_bad_word, 1).ago(1), "");
    let busy = reads_pair | pairs.any();
    let seeded = expand::Reads {
        seed: place.reading(RequestPortion::Seed),
        has_row: reads_pair,
        row: place.row.value,
        busy,
    };
    let pair = expand::pair(s, seeded, window["head"], words);
    let is_opening = m.input("is_opening_i", 1, "");
    let has_pair = pairs.ago(expand::latency(s));
    let is_writing = to_banks(p, &place, pair, m.wire("has_pair", has_pair & !is_opening));

    m.section(Unit::Control, "What opens a reply goes to its seed, its tables and its key.");
    let seed_read = unpack::at_head("blinding_read", place.reading(RequestPortion::BlindingSeed));
    let seed = m.hold("blinding_seed", seed_read, window["head"].fit(SEED_BITS));
    m.output("blinding_seed_o", seed, "");
    let tables = one_hot(place.table.value, 2, reads_table);
    let tables = m.history("tables_read", tables, unpack::latency(s));
    m.output("twiddle_write_o", tables.ago(unpack::latency(s)), "one bit for each table");
    let row = m.shift_register("rows_on_way", place.row.value, expand::latency(s), false);
    m.output("twiddle_row_o", row.ago(unpack::latency(s)), "");
    m.output("words_o", words, "");
    m.output("key_write_o", has_pair & is_opening, "");
    m.output("key_row_o", row.ago(expand::latency(s)), "");
    m.output("pair_o", m.join(pair), "a row of c0, a row of c1");
    let is_busy = !place.is(RequestPortion::Idle) | rows.any() | pairs.any() | is_writing;
    m.output("unpacking_o", is_busy, "a row is yet to be written");
    Arc::new(m.finish("cheetah_request", 0, "Reads packed data, and makes each c1 from its seed."))
}
