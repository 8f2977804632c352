//! From sums to the words of an answer: re-randomizing, the INTT, and truncation.
//!
//! The rows of an output's c0 and c1 pass through in turn, with no gap. A row's *age* is the cycles
//! since it set out. Its sum is needed only late, since u must be drawn and transformed first.

use std::cell::RefCell;
use std::collections::BTreeMap;

use cheetah_bfv::wire::{DRAW_BITS, TERNARY_BITS};
use cheetah_netlist::{Access, Builder, History, Sig};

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
    /// The coefficients meet their errors.
    coefficients: usize,
    /// They are truncated, and leave.
    pub words: usize,
}

impl Ages {
    pub fn of(s: &LinkSizes) -> Self {
        let add = CellKind::ModAdd.module(s.arith).latency;
        let ternary = 1 + keccak::latency(s) + sample::ternary(s.arith).latency;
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
        Self { starts, ends_output: polynomial.wraps }
    }
}

/// The rows on their way.
pub(crate) struct ReplyFlow<'m> {
    s: LinkSizes,
    pub ages: Ages,
    pub valid: History<'m>,
    /// The row ends the reply.
    ends: History<'m>,
    /// The row and the polynomial at each age that has been asked for.
    places: RefCell<BTreeMap<usize, [Sig<'m>; 2]>>,
}

impl<'m> ReplyFlow<'m> {
    /// `ends_reply` is high as the last of all `rows` sets out.
    pub fn new(s: &LinkSizes, rows: ReplyRows<'m>, ends_reply: Sig<'m>) -> Self {
        let m = ends_reply.builder();
        let ages = Ages::of(s);
        let valid = m.history("valid", rows.starts, ages.words);
        let ends = m.history("ends", ends_reply, ages.words);
        Self { s: *s, ages, valid, ends, places: RefCell::default() }
    }

    fn builder(&self) -> &'m Builder {
        self.valid.ago(0).builder()
    }

    /// Counters have a reset, so do not ask for a new age within a domain.
    fn place(&self, age: usize) -> [Sig<'m>; 2] {
        *self.places.borrow_mut().entry(age).or_insert_with(|| {
            let m = self.builder();
            let row =
                Counter::new(&format!("row_at{age}"), self.s.last_row(m), self.valid.ago(age));
            [row.value, Counter::new(&format!("is_c1_at{age}"), m.ones(1), row.wraps).value]
        })
    }

    pub fn row(&self, age: usize) -> Sig<'m> {
        self.place(age)[0]
    }

    pub fn is_c1(&self, age: usize) -> Sig<'m> {
        self.place(age)[1]
    }

    /// The generator of the draws of the row at `age`, which are there a cycle after its latency.
    /// Both polynomials of an output get the same draws, or else only c1 gets any.
    fn generator(&self, name: &'static str, age: usize, for_both: bool) -> keccak::Generator<'m> {
        let m = self.builder();
        let of_c1 = m.wire(&format!("{name}_counts"), self.valid.ago(age) & self.is_c1(age));
        let count = m.state(format_args!("{name}_count"), COUNT_BITS);
        m.update_from(0, count, &[(self.ends.ago(age), m.zeros(COUNT_BITS)), (of_c1, count + 1)]);
        // The count stands at an output's first row while its c0 passes.
        let row = m.stage(&format!("{name}_row"), count | self.row(age).fit(COUNT_BITS));
        let wanted = if for_both { self.valid.ago(age) } else { of_c1 };
        let wanted = m.history(&format!("{name}_wanted"), wanted, 1).ago(1);
        keccak::Generator::new(&self.s, name, wanted, row)
    }

    fn transform(&self, inverse: bool, age: usize, data: Sig<'m>) -> Sig<'m> {
        let m = self.builder();
        let stores = m.input("twiddle_write_i", 2, "the table of the NTT, that of the INTT");
        let inputs = [
            ("valid", self.valid.ago(age - transform::LEAD)),
            ("data", data),
            ("table_write", stores.bit(usize::from(inverse))),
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

    /// Builds the datapath for `sums`, which come at their age, and gives the module its outputs.
    pub fn finish(&self, sums: Sig<'m>) {
        let m = self.builder();
        let Self { s, ages, valid, .. } = self;
        let seed = m.input("blinding_seed_i", SEED_BITS, "");
        let error = sample::error(s.arith);
        let error_age = ages.coefficients - error.latency;
        m.note("u is made anew for each of the two polynomials. Only c1 gets an error.");
        let of_u = self.generator("ternary_generator", 0, true);
        let of_errors =
            self.generator("error_generator", error_age - keccak::latency(s) - 1, false);
        let has_error = self.is_c1(error_age);
        let domain = s.sleep.domain(m, "reply", || valid.ago(0) | valid.any());

        m.section(Unit::Reply, "The client's public key.");
        let key = self.key();
        m.section(Unit::Blind, "u, and later an error.");
        let (u, errors) = domain.holds(|| {
            let coins = DRAW_BITS - TERNARY_BITS;
            let high = m.join(of_u.draws(seed).words(DRAW_BITS).map(|draw| draw.above(coins)));
            let u = m.array("ternary", &sample::ternary(s.arith), s.columns, &[("bits", high)]);
            let low = m.join(of_errors.draws(seed).words(DRAW_BITS).map(|draw| draw.fit(coins)));
            let inputs = [("bits", low), ("wanted", has_error)];
            (u["word"], m.array("error", &error, s.columns, &inputs)["word"])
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
        let is_c1 = self.is_c1(ages.words - 2);
        let dropped = m.stage("dropped", is_c1.pick(of_c1, of_c0));
        let words = domain.holds(|| {
            let blinded = add("blinded", coefficients, errors);
            m.stage("truncated", m.join(blinded.words(s.arith.q_bits).map(|word| word >> dropped)))
        });
        m.output("words_o", words, "");
        m.output("word_bits_o", m.stage("word_bits", width(m) - dropped), "");
        m.output("of_share_o", !m.delay("leaves_c1", is_c1, 2), "the row is one of c0");
        m.output("valid_o", valid.ago(ages.words), "");
        m.output("last_o", self.ends.ago(ages.words), "");
    }
}
