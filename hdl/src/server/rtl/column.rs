//! One column of the array: all that works on one word of every row.
//!
//! In NTT form no word meets another, so columns share only their control and their weights. Every
//! input goes into a register, and so has a whole cycle to come.

use std::sync::Arc;

use cheetah_netlist::{Access, Activity, Builder, Module, Sig, index_bits};

use crate::blocks::arith::{SHIFT_BITS, SUM_BITS};
use crate::blocks::cell::{CellKind, mod_mul};
use crate::blocks::dot::{Dot, Factor};
use crate::blocks::link::PAIR;
use crate::blocks::memory::Banks;
use crate::server::geometry::Geometry;
use crate::server::parameters::Server;
use crate::unit::Unit;

/// The cycles from a column's read addresses to the inputs that belong to them.
#[derive(Clone, Copy)]
pub(super) struct Lags {
    /// The weights, and `first`.
    pub weights: usize,
    /// `closes`: these products end a chunk.
    pub closes: usize,
    /// `adds` and `opens`: the chunk's sum is reduced.
    pub adds: usize,
    /// The write of a whole sum.
    pub write: usize,
}

/// From the address of a sum to its word: the input register, the read, and the choice.
pub(super) const SUM_READ_CYCLES: usize = 3;

fn dot(p: &Server) -> Dot {
    Dot { arith: p.arithmetic(), factor: Factor::Weight, terms: p.macs }
}

impl Lags {
    pub fn of(p: &Server) -> Self {
        // The read, and the register before the shift. Both paths have the input register.
        let weights = 2 + mod_mul(p.arithmetic()).latency;
        let closes = weights + dot(p).module().latency;
        let adds = closes + 1 + dot(p).reducer().latency;
        Self {
            weights,
            closes,
            adds,
            write: adds + CellKind::ModAdd.module(p.arithmetic()).latency,
        }
    }
}

/// The input `name_i`, from its register.
fn taken<'m>(m: &'m Builder, name: &str, width: usize, meaning: &str) -> Sig<'m> {
    m.stage(name, m.input(&format!("{name}_i"), width, meaning))
}

/// The same for a signal that a reset must clear.
fn event<'m>(m: &'m Builder, name: &str, width: usize, meaning: &str) -> Sig<'m> {
    m.history(name, m.input(&format!("{name}_i"), width, meaning), 1).ago(1)
}

/// Offers the cells a copy of each setting that is close to them.
fn take_settings(m: &Builder, p: &Server) {
    m.switching(Activity::Settings);
    let ports = [("q", p.q_bits), ("wide_mu", p.q_bits + SUM_BITS + 3), ("window", SHIFT_BITS)];
    let copies = ports.map(|(name, width)| taken(m, name, width, ""));
    ports.iter().zip(copies).for_each(|((name, _), copy)| m.offer(&format!("{name}_i"), copy));
    m.offer("mu_i", copies[1].above(SUM_BITS));
    m.switching(Activity::Interval);
}

/// Two sets of single-port `banks`. One half is written while the other is read.
fn halves<'m>(
    name: &str,
    banks: Banks,
    (write, write_half): (Access<'m>, Sig<'m>),
    data: Sig<'m>,
    (read, read_half): (Access<'m>, Sig<'m>),
) -> Sig<'m> {
    let m = data.builder();
    let [low, high] = [0, 1].map(|half| {
        let name = format!("{name}{half}");
        let writing = m.wire(&format!("{name}_writing"), write.enable.any() & write_half.is(half));
        let read = Access { enable: read.enable.when(read_half.is(half)), ..read };
        banks.single(&name, writing, write, data, read)
    });
    let half = m.hold(format_args!("{name}_half_read"), read.enable.any(), read_half);
    m.wire(name, half.pick(high, low))
}

/// For each MAC unit, c0 and c1 of the input that is read, or zeros. Then the word of the shift.
fn operands<'m>(m: &'m Builder, p: &Server) -> (Sig<'m>, Sig<'m>) {
    let w = p.q_bits;
    let rows = Geometry::of(p).rows;
    m.section(Unit::Inputs, "The inputs of two blocks: one is loaded while the other is used.");
    let banks = Banks { count: p.macs, depth: p.input_slots * rows, width: PAIR * w };
    let access = |stem: &str, meaning| {
        let enable = event(m, stem, p.macs, meaning);
        let address = taken(m, &format!("{stem}_address"), index_bits(banks.depth), "slot, row");
        (Access { enable, address }, taken(m, &format!("{stem}_half"), 1, ""))
    };
    let write = access("input_write", "one bit for each MAC unit");
    let read = access("fetch", "the MAC units that have an input");
    let loaded = m.hold(
        "pair",
        m.input("input_write_i", p.macs, "").any(),
        m.input("pair_i", PAIR * w, "c0, c1"),
    );
    let pairs = halves("inputs", banks, write, loaded, read);
    let fetched = m.stage("fetched", read.0.enable);
    let present = pairs.words(PAIR * w).zip(fetched.words(1)).map(|(pair, on)| pair.when(on));

    m.section(Unit::Keys, "A shift is a product with a monomial, in NTT form.");
    let banks = Banks { count: 1, depth: p.taps * rows, width: w };
    let address = |name| taken(m, name, index_bits(banks.depth), "shift, row");
    let writing = event(m, "shift_write", 1, "");
    let write = Access { enable: writing, address: address("shift_write_address") };
    let read = Access { enable: read.0.enable.bit(0), address: address("shift_address") };
    let loaded =
        m.hold("word", m.input("shift_write_i", 1, ""), m.input("word_i", w, "of a monomial"));
    (m.wire("present", m.join(present)), banks.single("shifts", writing, write, loaded, read))
}

/// c0 and c1 of each PE's output.
fn sums<'m>(p: &Server, pairs: Sig<'m>, monomial: Sig<'m>) -> Sig<'m> {
    let m = pairs.builder();
    let w = p.q_bits;
    let arith = p.arithmetic();
    m.section(Unit::Shift, "Each input is shifted once for all PEs.");
    let inputs = [("a", m.stage("x", pairs)), ("b", m.stage("monomial", monomial))];
    let shifted = m.array("shift", &mod_mul(arith), PAIR * p.macs, &inputs)["r"];

    m.section(
        Unit::Multiply,
        "A PE has two sums of products, for c0 and c1, with the same weights.",
    );
    let weights = taken(m, "weights", p.pes * p.macs * w, "PE by PE");
    let by_polynomial = (0..PAIR).flat_map(|c| shifted.words(w).skip(c).step_by(PAIR));
    let terms = m.wire("terms", m.join(by_polynomial));
    let dot = dot(p);
    let inputs = [
        ("a", terms.repeat(p.pes)),
        ("b", m.join(weights.words(p.macs * w).flat_map(|own| [own; PAIR]))),
        ("first", taken(m, "first", usize::from(dot.accumulates()), "these terms open a chunk")),
    ];
    let products = m.array("dot", &dot.module(), PAIR * p.pes, &inputs)["r"];

    m.section(Unit::Reduce, "The reducers see only the sums of whole chunks.");
    let chunks = m.hold("chunks", taken(m, "closes", 1, "a chunk is whole"), products);
    let reduced = dot.reduce("reduce", chunks);
    let adds = taken(m, "adds", 1, "that chunk is reduced");
    let opens = taken(m, "opens", 1, "it is the first of its sum");
    let so_far = m.later("so_far", reduced.width());
    let inputs = [("a", reduced.when(adds)), ("b", so_far)];
    let totals = m.array("total", &CellKind::ModAdd.module(arith), PAIR * p.pes, &inputs)["r"];
    m.assign(so_far, totals.when(!(adds & opens)));
    totals
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    let m = &Builder::default();
    let g = Geometry::of(p);
    take_settings(m, p);
    let (pairs, monomial) = operands(m, p);
    let wanted = m.input("working_i", 1, "products are on their way");
    let totals = p.sleep().domain(m, "array", || wanted).holds(|| sums(p, pairs, monomial));

    m.section(Unit::Outputs, "The outputs of two groups: one is summed while the other leaves.");
    let banks = Banks { count: p.pes, depth: g.rows, width: PAIR * p.q_bits };
    let access = |stem: &str, enables, meaning| {
        let enable = event(m, stem, enables, meaning);
        let address = taken(m, &format!("{stem}_row"), g.row_bits(), "");
        (Access { enable, address }, taken(m, &format!("{stem}_half"), 1, ""))
    };
    let write = access("sum_write", 1, "the sums are whole, and this column is in their plane");
    let read = access("sum_read", p.pes, "one bit for each PE");
    let stored = halves("sums", banks, write, totals, read);
    let index =
        m.delay("sum_index", m.input("sum_index_i", 1 + index_bits(p.pes), "PE, polynomial"), 2);
    let all = stored.fit(p.pes.next_power_of_two() * banks.width);
    m.output("sum_o", m.stage("sum", m.select("chosen", index, all)), "");
    let summary = format!(
        "A column of the array: its words of the inputs and outputs, and {} PEs of {} MAC units.",
        p.pes, p.macs
    );
    Arc::new(m.finish("server_column", 0, &summary))
}
