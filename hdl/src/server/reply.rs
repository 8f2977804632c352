//! From sums to the words of a reply: re-randomizing, the INTT, the mask, and truncation.
//!
//! The rows of an output's c0 and c1 pass through in turn, and nothing stalls. An output sets out
//! only once the queue at the port has room for all of it.

use std::sync::Arc;

use cheetah_bfv::internal::{DRAW_BITS, MASK_BITS};

use super::array::GROUP_BITS;
use super::column::SUM_READ_CYCLES;
use super::counter::{Counter, one_hot, tally};
use super::geometry::{Geometry, PAIR, SEED_BITS};
use super::header::HeaderField as Field;
use super::loader::BLOCK_BITS;
use super::settings::setting;
use super::{keccak, sample, transform};
use crate::cell::{CellKind, mod_mul};
use crate::memory::{Banks, Memory};
use crate::netlist::{Access, Builder, History, Module, Sig, index_bits};
use crate::parameters::Parameters;
use crate::unit::Unit;

/// Bits that number an output of a layer.
const OUTPUT_BITS: usize = 44;

/// The cycles from the start of a row until it is at each place.
#[derive(Clone, Copy)]
pub(crate) struct Ages {
    /// The ternary u enters the NTT.
    ternary: usize,
    /// It meets the key.
    key: usize,
    /// That product meets the sum.
    sum: usize,
    /// The result enters the INTT.
    fresh: usize,
    /// The coefficients meet their errors and masks.
    coefficients: usize,
    /// They are truncated, and leave.
    pub words: usize,
}

/// The register between the columns' sums and their adders.
const GATHER_CYCLES: usize = 1;

impl Ages {
    pub fn of(p: &Parameters) -> Self {
        let arith = p.arithmetic();
        let add = CellKind::ModAdd.module(arith).latency;
        let ternary = 1 + keccak::ROUNDS + sample::ternary(arith).latency;
        let key = ternary + transform::latency(p, false);
        let sum = key + mod_mul(arith).latency;
        let fresh = sum + add;
        let coefficients = fresh + transform::latency(p, true);
        Self { ternary, key, sum, fresh, coefficients, words: coefficients + add + 1 }
    }

    /// The address of the sum leaves for the columns.
    pub fn sum_read(self) -> usize {
        self.sum - GATHER_CYCLES - SUM_READ_CYCLES
    }
}

/// What is known of a row when it starts.
#[derive(Clone, Copy)]
struct Start<'m> {
    valid: Sig<'m>,
    row: Sig<'m>,
    is_c1: Sig<'m>,
    pe: Sig<'m>,
    groups: Sig<'m>,
    blocks: Sig<'m>,
    ends_group: Sig<'m>,
    in_last_output: Sig<'m>,
    ends_layer: Sig<'m>,
}

impl<'m> Start<'m> {
    fn new(m: &'m Builder, p: &Parameters) -> Self {
        let g = Geometry::of(p);
        let of = |field| setting(m, p, field);
        let [valid, in_last_group] = ["starts", "in_last_group"].map(|name| m.later(name, 1));
        let row = Counter::new("row", m.ones(g.row_bits()), valid);
        let polynomial = Counter::new("polynomial", m.ones(1), row.wraps);
        let pes = in_last_group.pick(of(Field::LAST_PE), m.number(p.pes - 1, index_bits(p.pes)));
        let pe = Counter::new("pe", pes, polynomial.wraps);
        let group = Counter::new("group", of(Field::LAST_GROUP), pe.wraps);
        let block = Counter::new("block", of(Field::LAST_BLOCK), group.wraps);
        m.assign(in_last_group, group.is_last);
        let groups = tally("groups", GROUP_BITS, pe.wraps);
        let has_sums = m.wire("has_sums", !groups.is(m.input("groups_written_i", GROUP_BITS, "")));
        let has_room = m.input("room_i", 1, "the queue can take one more output");
        m.assign(valid, row.value.any() | polynomial.value | (has_sums & has_room));
        m.output("starts_o", valid, "a row sets out");
        Self {
            valid,
            row: row.value,
            is_c1: polynomial.value,
            pe: pe.value,
            groups,
            blocks: tally("blocks", BLOCK_BITS, group.wraps),
            ends_group: pe.wraps,
            in_last_output: group.is_last & pe.is_last,
            ends_layer: block.wraps,
        }
    }
}

/// The rows on their way.
struct Flow<'a, 'm> {
    p: &'a Parameters,
    ages: Ages,
    start: Start<'m>,
    valid: History<'m>,
    /// The row, the polynomial, and whether the layer ends.
    places: History<'m>,
}

impl<'m> Flow<'_, 'm> {
    fn row(&self, age: usize) -> Sig<'m> {
        self.places.ago(age).fit(self.start.row.width())
    }

    fn is_c1(&self, age: usize) -> Sig<'m> {
        self.places.ago(age).bit(self.start.row.width())
    }

    fn ends_layer(&self, age: usize) -> Sig<'m> {
        self.valid.ago(age) & self.places.ago(age).top()
    }

    /// The number of the row at `age` among all draws of the layer, as if it were of c1 if `is_c1`.
    fn draw_row(&self, name: &str, age: usize, is_c1: Sig<'m>) -> Sig<'m> {
        let m = is_c1.builder();
        let output = m.state(format_args!("{name}_output"), OUTPUT_BITS);
        let ends = self.valid.ago(age) & self.is_c1(age) & !(!self.row(age)).any();
        m.update_from(
            0,
            output,
            &[(self.ends_layer(age), m.zeros(OUTPUT_BITS)), (ends, output + 1)],
        );
        m.stage(&format!("{name}_row"), m.join([self.row(age), is_c1, output]))
    }

    fn transform(&self, inverse: bool, age: usize, data: Sig<'m>) -> Sig<'m> {
        let m = data.builder();
        let tables = Geometry::of(self.p).twiddle_tables;
        let stores = m.input("twiddle_write_i", 2 * tables, "one bit for each table");
        let inputs = [
            ("valid", self.valid.ago(age - transform::LEAD)),
            ("row", self.row(age - transform::LEAD)),
            ("data", data),
            ("table_write", stores.word(usize::from(inverse), tables)),
        ];
        let name = if inverse { "intt" } else { "ntt" };
        m.instance(name, &transform::module(self.p, inverse), &inputs)["data"]
    }

    /// The row of the public key, in time for u.
    fn key(&self) -> Sig<'m> {
        let m = self.start.valid.builder();
        let Geometry { columns, rows, .. } = Geometry::of(self.p);
        let w = self.p.q_bits;
        let age = self.ages.key - 2;
        let banks = Banks { count: 1, depth: rows, width: columns * PAIR * w };
        let writing = m.input("key_write_i", 1, "");
        let write = Access { enable: writing, address: m.input("key_row_i", index_bits(rows), "") };
        let read = Access { enable: self.valid.ago(age), address: self.row(age) };
        let pairs = banks.single("key", writing, write, m.input("pairs_i", banks.width, ""), read);
        let [c0, c1] = [0, 1].map(|c| m.join(pairs.words(w).skip(c).step_by(PAIR)));
        m.wire("key_row", self.is_c1(age + 1).pick(c1, c0))
    }

    /// Asks the columns for the sums.
    fn read_sums(&self) {
        let Start { pe, groups, ends_group, .. } = self.start;
        let m = pe.builder();
        let age = self.ages.sum_read();
        let pe = m.delay("read_pe", pe, age - 1);
        let reads = m.history("sum_read", one_hot(pe, self.p.pes, self.valid.ago(age - 1)), 1);
        m.output("sum_read_o", reads.ago(1), "one bit for each PE");
        m.output("sum_read_row_o", self.row(age), "");
        m.output("sum_read_half_o", m.delay("read_half", groups.bit(0), age), "");
        m.output("sum_index_o", m.join([self.is_c1(age), m.stage("index_pe", pe)]), "");
        let ended = m.history("group_read", ends_group, age).ago(age);
        m.output("groups_read_o", tally("groups_read", GROUP_BITS, ended), "");
    }

    /// One bit for each word that leaves: it is sent.
    fn useful(&self) -> Sig<'m> {
        let Start { blocks, in_last_output, .. } = self.start;
        let m = blocks.builder();
        let Geometry { columns, rows, .. } = Geometry::of(self.p);
        // A block's marks are kept only as long as its sums are.
        let age = self.ages.sum_read();
        let memory = Memory { depth: rows << BLOCK_BITS, width: 2 * columns, ports: 2 };
        let inputs = [
            ("we", m.input("useful_write_i", 1, "")),
            ("waddr", m.input("useful_address_i", index_bits(memory.depth), "block, row")),
            (
                "wdata",
                m.input(
                    "useful_i",
                    memory.width,
                    "for each output of a block but the last, then for that",
                ),
            ),
            ("re", self.valid.ago(age)),
            ("raddr", m.join([self.row(age), m.delay("read_block", blocks, age)])),
        ];
        let [usual, last] = m.instance("marks", &memory.module(), &inputs)["rdata"].halves();
        let marks = m.delay("in_last_output", in_last_output, age + 1).pick(last, usual);
        let marks = (marks | self.is_c1(age + 1).repeat(columns)).when(self.valid.ago(age + 1));
        m.delay("sent", marks, self.ages.words - age - 1)
    }
}

pub(super) fn module(p: &Parameters) -> Arc<Module> {
    let m = &Builder::default();
    let arith = p.arithmetic();
    let columns = p.stream_words;
    let ages = Ages::of(p);
    let start = Start::new(m, p);
    let valid = m.history("valid", start.valid, ages.words);
    let place = m.join([start.row, start.is_c1, start.ends_layer]);
    let flow = Flow {
        p,
        ages,
        start,
        valid,
        places: m.shift_register("places", place, ages.words, false),
    };
    let seed = m.input("blinding_seed_i", SEED_BITS, "");
    let blind = sample::blind(arith);
    let blind_age = ages.coefficients - blind.latency;
    m.note("u has the draws of c1, and is made anew for each of the two polynomials.");
    let ternary_row = flow.draw_row("ternary", 0, m.ones(1));
    let draw_age = blind_age - keccak::ROUNDS - 1;
    let blind_row = flow.draw_row("blind", draw_age, flow.is_c1(draw_age));
    flow.read_sums();
    let useful = flow.useful();
    let domain = p.sleep().domain(m, "reply", || start.valid | valid.any());

    m.section(Unit::Keys, "The client's public key.");
    let key = flow.key();
    m.section(Unit::Blind, "u, and later an error and a mask.");
    let (u, blinds) = domain.holds(|| {
        let draws = keccak::draws(p, "ternary_generator", seed, ternary_row).value;
        let bits = m.join(draws.words(DRAW_BITS).map(|draw| draw.above(DRAW_BITS - MASK_BITS)));
        let u = m.array("ternary", &sample::ternary(arith), columns, &[("bits", bits)])["word"];
        let draws = keccak::draws(p, "blind_generator", seed, blind_row).value;
        let inputs = [("draw", draws), ("has_mask", !flow.is_c1(blind_age))];
        (u, m.array("blind", &blind, columns, &inputs)["word"])
    });
    let u = flow.transform(false, ages.ternary, u);
    let add = |name, a, b| {
        m.array(name, &CellKind::ModAdd.module(arith), columns, &[("a", a), ("b", b)])["r"]
    };
    m.note("u times the key encrypts zero.");
    let sums = m.input("sums_i", columns * p.q_bits, "");
    let fresh = domain.holds(|| {
        let zero = m.array(
            "encrypt",
            &mod_mul(arith),
            columns,
            &[("a", u), ("b", m.stage("key_words", key))],
        );
        add("fresh", zero["r"], m.delay("sums", sums, GATHER_CYCLES))
    });
    let coefficients = flow.transform(true, ages.fresh, fresh);

    m.section(Unit::Pack, "Each word loses its low bits.");
    let dropped = [Field::DROPPED0, Field::DROPPED1].map(|field| setting(m, p, field));
    let dropped = m.stage("dropped", flow.is_c1(ages.words - 2).pick(dropped[1], dropped[0]));
    let words = domain.holds(|| {
        let blinded = add("blinded", coefficients, blinds);
        m.stage("truncated", m.join(blinded.words(p.q_bits).map(|word| word >> dropped)))
    });
    m.output("words_o", words, "");
    let width = setting(m, p, Field::WIDTH);
    m.output("word_bits_o", m.stage("word_bits", width - dropped), "");
    m.output("sent_o", useful, "one bit for each word");
    m.output("valid_o", valid.ago(ages.words), "");
    m.output("last_o", flow.ends_layer(ages.words), "");
    let summary = "Re-randomizes and masks each output, and gives the words of the reply.";
    Arc::new(m.finish("server_reply", ages.words, summary))
}
