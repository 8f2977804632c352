//! From sums to the words of a reply: re-randomizing, the INTT, the mask, and truncation.
//!
//! The rows of an output's c0 and c1 pass through in turn, with no gap. A row's *age* is the cycles
//! since it set out. Its sum is needed only late, since u must be drawn and transformed first.

use cheetah_bfv::wire::{DRAW_BITS, MASK_BITS, MASK_DRAWS_LOG2};
use cheetah_netlist::{Access, Builder, History, Sig, index_bits};

use super::counter::Counter;
use super::{LinkSizes, PAIR, SEED_BITS, keccak, sample, transform, width};
use crate::blocks::arith::SHIFT_BITS;
use crate::blocks::cell::{CellKind, mod_mul};
use crate::blocks::memory::Banks;
use crate::unit::Unit;

/// Bits that count the rows of a reply.
const COUNT_BITS: usize = 48;

/// The age of a row at each place.
#[derive(Clone, Copy)]
pub(crate) struct Ages {
    /// The ternary u enters the NTT.
    ternary: usize,
    /// It meets the key.
    key: usize,
    /// The row of the sum comes, a register before it meets that product.
    pub sum: usize,
    /// The result enters the INTT.
    fresh: usize,
    /// The coefficients meet their errors and masks.
    coefficients: usize,
    /// They are truncated, and leave.
    pub words: usize,
}

impl Ages {
    pub fn of(s: &LinkSizes) -> Self {
        let add = CellKind::ModAdd.module(s.arith).latency;
        let ternary = 1 + keccak::ROUNDS + sample::ternary(s.arith).latency;
        let key = ternary + transform::latency(s, false);
        let product = key + mod_mul(s.arith).latency;
        let fresh = product + add;
        let coefficients = fresh + transform::latency(s, true);
        Self { ternary, key, sum: product - 1, fresh, coefficients, words: coefficients + add + 1 }
    }
}

/// Counts the rows of an output as they set out.
#[derive(Clone, Copy)]
pub(crate) struct ReplyRows<'m> {
    pub starts: Sig<'m>,
    row: Sig<'m>,
    is_c1: Sig<'m>,
    /// The last row of an output sets out.
    pub ends_output: Sig<'m>,
}

impl<'m> ReplyRows<'m> {
    /// An output sets out once its sums are there, and the queue at the port has room for all of it.
    pub fn new(s: &LinkSizes, has_sums: Sig<'m>) -> Self {
        let m = has_sums.builder();
        let starts = m.later("starts", 1);
        let row = Counter::new("row", s.last_row(m), starts);
        let polynomial = Counter::new("polynomial", m.ones(1), row.wraps);
        let has_room = m.input("room_i", 1, "the queue can take one more output");
        m.assign(starts, row.value.any() | polynomial.value | (has_sums & has_room));
        m.output("starts_o", starts, "a row sets out");
        Self { starts, row: row.value, is_c1: polynomial.value, ends_output: polynomial.wraps }
    }
}

/// The rows on their way.
pub(crate) struct ReplyFlow<'m> {
    s: LinkSizes,
    pub ages: Ages,
    pub valid: History<'m>,
    /// The row, the polynomial, and whether the reply ends.
    places: History<'m>,
}

impl<'m> ReplyFlow<'m> {
    /// `ends_reply` is high as the last of all `rows` sets out.
    pub fn new(s: &LinkSizes, rows: ReplyRows<'m>, ends_reply: Sig<'m>) -> Self {
        let m = ends_reply.builder();
        let ages = Ages::of(s);
        let valid = m.history("valid", rows.starts, ages.words);
        let place = m.join([rows.row, rows.is_c1, ends_reply]);
        Self { s: *s, ages, valid, places: m.shift_register("places", place, ages.words, false) }
    }

    fn builder(&self) -> &'m Builder {
        self.valid.ago(0).builder()
    }

    pub fn row(&self, age: usize) -> Sig<'m> {
        self.places.ago(age).fit(self.s.row_bits())
    }

    pub fn is_c1(&self, age: usize) -> Sig<'m> {
        self.places.ago(age).bit(self.s.row_bits())
    }

    fn ends_reply(&self, age: usize) -> Sig<'m> {
        self.valid.ago(age) & self.places.ago(age).top()
    }

    /// The rows of this reply that have passed `age`. A row's draws follow from that number.
    fn count(&self, name: &str, age: usize) -> Sig<'m> {
        let m = self.builder();
        let count = m.state(format_args!("{name}_count"), COUNT_BITS);
        let restarts = (self.ends_reply(age), m.zeros(COUNT_BITS));
        m.update_from(0, count, &[restarts, (self.valid.ago(age), count + 1)]);
        count
    }

    fn transform(&self, inverse: bool, age: usize, data: Sig<'m>) -> Sig<'m> {
        let m = self.builder();
        let tables = self.s.twiddle_tables();
        let stores = m.input("twiddle_write_i", 2 * tables, "one bit for each table");
        let inputs = [
            ("valid", self.valid.ago(age - transform::LEAD)),
            ("row", self.row(age - transform::LEAD)),
            ("data", data),
            ("table_write", stores.word(usize::from(inverse), tables)),
        ];
        let name = if inverse { "intt" } else { "ntt" };
        m.instance(name, &transform::module(&self.s, inverse), &inputs)["data"]
    }

    /// The row of the public key, in time for u.
    fn key(&self) -> Sig<'m> {
        let m = self.builder();
        let s = &self.s;
        let age = self.ages.key - 2;
        let banks = Banks { count: 1, depth: s.rows(), width: PAIR * s.row_width() };
        let writing = m.input("key_write_i", 1, "");
        let write = Access { enable: writing, address: m.input("key_row_i", s.row_bits(), "") };
        let read = Access { enable: self.valid.ago(age), address: self.row(age) };
        let loaded = m.input("pair_i", banks.width, "a row of c0, a row of c1");
        let [c0, c1] = banks.single("key", writing, write, loaded, read).halves();
        m.wire("key_row", self.is_c1(age + 1).pick(c1, c0))
    }

    /// The errors and the masks of the row that `blind_row` numbers, which is at `age` once drawn.
    fn blinds(&self, seed: Sig<'m>, blind_row: Sig<'m>, age: usize) -> Sig<'m> {
        let m = self.builder();
        let s = &self.s;
        let draws = keccak::draws(s, "blind_generator", seed, blind_row).value;
        let mut inputs = vec![("draw", draws), ("has_mask", !self.is_c1(age))];
        if !s.in_server {
            m.note("A mask below a prime takes a whole draw, from past those of all outputs.");
            let row = m.join([blind_row.fit(MASK_DRAWS_LOG2 - index_bits(s.columns)), m.ones(1)]);
            inputs.push(("mask_draw", keccak::draws(s, "mask_generator", seed, row).value));
        }
        m.array("blind", &sample::blind(s), s.columns, &inputs)["word"]
    }

    /// Builds the datapath for `sums`, which come at their age, and gives the module its outputs.
    pub fn finish(&self, sums: Sig<'m>) {
        let m = self.builder();
        let Self { s, ages, valid, .. } = self;
        let seed = m.input("blinding_seed_i", SEED_BITS, "");
        let blind_age = ages.coefficients - sample::blind(s).latency;
        m.note("u has the draws of c1, and is made anew for each of the two polynomials.");
        let to_c1 = m.wire("to_c1", s.last_row(m).fit(s.row_bits() + 1) + 1);
        let ternary_row = m.stage("ternary_row", self.count("ternary", 0) | to_c1.fit(COUNT_BITS));
        let draw_age = blind_age - keccak::ROUNDS - 1;
        let blind_row = m.stage("blind_row", self.count("blind", draw_age));
        let domain = s.sleep.domain(m, "reply", || valid.ago(0) | valid.any());

        m.section(s.payer(Unit::Keys), "The client's public key.");
        let key = self.key();
        m.section(Unit::Blind, "u, and later an error and a mask.");
        let (u, blinds) = domain.holds(|| {
            let draws = keccak::draws(s, "ternary_generator", seed, ternary_row).value;
            let bits = m.join(draws.words(DRAW_BITS).map(|draw| draw.above(DRAW_BITS - MASK_BITS)));
            let u = m.array("ternary", &sample::ternary(s.arith), s.columns, &[("bits", bits)]);
            (u["word"], self.blinds(seed, blind_row, blind_age))
        });
        let u = self.transform(false, ages.ternary, u);
        let add = |name, a, b| {
            m.array(name, &CellKind::ModAdd.module(s.arith), s.columns, &[("a", a), ("b", b)])["r"]
        };
        m.note("u times the key encrypts zero.");
        let fresh = domain.holds(|| {
            let inputs = [("a", u), ("b", m.stage("key_words", key))];
            let zero = m.array("encrypt", &mod_mul(s.arith), s.columns, &inputs);
            add("fresh", zero["r"], m.stage("sums", sums))
        });
        let coefficients = self.transform(true, ages.fresh, fresh);

        m.section(Unit::Pack, "Each word loses its low bits.");
        let [of_c0, of_c1] = ["dropped0_i", "dropped1_i"].map(|name| m.input(name, SHIFT_BITS, ""));
        let dropped = m.stage("dropped", self.is_c1(ages.words - 2).pick(of_c1, of_c0));
        let words = domain.holds(|| {
            let blinded = add("blinded", coefficients, blinds);
            m.stage("truncated", m.join(blinded.words(s.arith.q_bits).map(|word| word >> dropped)))
        });
        m.output("words_o", words, "");
        m.output("word_bits_o", m.stage("word_bits", width(m) - dropped), "");
        m.output("valid_o", valid.ago(ages.words), "");
        m.output("last_o", self.ends_reply(ages.words), "");
    }
}
