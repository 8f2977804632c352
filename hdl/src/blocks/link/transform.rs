//! An NTT that takes a row in every cycle: one stage of butterflies for each level.
//!
//! A level whose operands lie in one row pairs columns. For any other, a *commutator* first swaps a
//! bit of the row's number with the top bit of the column's, and a second one swaps them back. The
//! rows of a polynomial must follow each other with no gap.
//!
//! At a lower degree the highest levels pass their rows on, and take as long as ever.

use std::sync::Arc;

use cheetah_netlist::{Access, Builder, Module, Sig, index_bits};
use itertools::Itertools;

use super::LinkSizes;
use crate::blocks::arith::Reduction;
use crate::blocks::arith::butterfly::twiddle_lag;
use crate::blocks::cell::CellKind;
use crate::blocks::memory::Banks;
use crate::unit::Unit;

/// Cycles by which the number of a row comes before its words: a read of the twiddles, and their
/// register.
pub(super) const LEAD: usize = 2;

/// The stage of one level, which is log2 of the distance between a butterfly's operands.
#[derive(Clone, Copy)]
pub struct Level {
    level: usize,
    columns: usize,
}

impl Level {
    /// Every level of a transform, lowest first.
    pub fn all(s: &LinkSizes) -> impl DoubleEndedIterator<Item = Self> + use<> {
        let columns = s.columns;
        (0..index_bits(s.n)).map(move |level| Self { level, columns })
    }

    /// The rows between its operands; zero if they are in one row.
    fn rows_apart(self) -> usize {
        (1 << self.level) / self.columns
    }

    /// The twiddles that it needs for a row.
    fn twiddles(self) -> usize {
        (self.columns >> (self.level + 1)).max(1)
    }

    /// The table that holds those, and the column of the first.
    fn place(self) -> (usize, usize) {
        match self.level.checked_sub(index_bits(self.columns)) {
            Some(above) => (1 + above / self.columns, above % self.columns),
            None => (0, self.twiddles()),
        }
    }

    /// For row `row` at degree `n`: the table and the column of each twiddle, and its index in
    /// [`cheetah_bfv::Ring::twiddles`].
    pub fn entries(self, n: usize, row: usize) -> impl Iterator<Item = (usize, usize, usize)> {
        let (table, column) = self.place();
        let first = (n + row * self.columns) >> (self.level + 1);
        (0..self.twiddles()).map(move |index| (table, column + index, first + index))
    }
}

fn butterfly(s: &LinkSizes, inverse: bool) -> Arc<Module> {
    let kind = if inverse { CellKind::Inverse } else { CellKind::Forward };
    kind(Reduction::Barrett).module(s.arith)
}

/// A commutator ends in a register.
fn commutator_latency(rows_apart: usize) -> usize {
    if rows_apart == 0 { 0 } else { rows_apart + 1 }
}

pub(super) fn latency(s: &LinkSizes, inverse: bool) -> usize {
    let butterfly = butterfly(s, inverse).latency;
    let each = |level: Level| butterfly + 2 * commutator_latency(level.rows_apart());
    Level::all(s).map(each).sum()
}

/// Swaps the high half of each row with the low half of the row `apart` rows later. `crosses` is
/// high while such a later row enters.
fn commutator<'m>(
    name: &str,
    row: Sig<'m>,
    apart: usize,
    crosses: impl FnOnce() -> Sig<'m>,
) -> Sig<'m> {
    if apart == 0 {
        return row;
    }
    let m = row.builder();
    let crosses = m.wire(&format!("{name}_crosses"), crosses());
    let [low, high] = row.halves();
    let high = m.delay(&format!("{name}_high"), high, apart);
    let early = m.delay(&format!("{name}_low"), crosses.pick(high, low), apart + 1);
    m.join([early, m.stage(&format!("{name}_late"), crosses.pick(low, high))])
}

/// The butterflies of `level` on one row.
fn butterflies<'m>(
    s: &LinkSizes,
    inverse: bool,
    level: Level,
    row: Sig<'m>,
    twiddles: Sig<'m>,
) -> Sig<'m> {
    let m = row.builder();
    let count = level.columns / 2;
    // The operands come in runs, and the butterflies of two runs share a twiddle.
    let run = count / level.twiddles();
    let runs = || row.words(run * s.arith.q_bits);
    let [a, b] = [0, 1].map(|first| m.join(runs().skip(first).step_by(2)));
    let w = m.join(twiddles.words(s.arith.q_bits).map(|twiddle| twiddle.repeat(run)));
    let name = format!("level{}", level.level);
    let out = m.array(&name, &butterfly(s, inverse), count, &[("a", a), ("b", b), ("w", w)]);
    m.join(out["x"].words(run * s.arith.q_bits).interleave(out["y"].words(run * s.arith.q_bits)))
}

/// The same if the degree in use has that level, and else the row itself.
fn if_in_use<'m>(
    s: &LinkSizes,
    inverse: bool,
    level: Level,
    row: Sig<'m>,
    twiddles: Sig<'m>,
) -> Sig<'m> {
    // Every degree has at least two rows.
    if s.in_server || level.rows_apart() < 2 {
        return butterflies(s, inverse, level, row, twiddles);
    }
    let m = row.builder();
    let name = |what: &str| format!("level{}_{what}", level.level);
    let in_use = s.last_row(m).bit(index_bits(level.rows_apart()));
    let operands = m.wire(&name("operands"), row.when(in_use));
    let passed = m.delay(&name("passed"), row.when(!in_use), butterfly(s, inverse).latency);
    m.wire(&name("results"), butterflies(s, inverse, level, operands, twiddles) | passed)
}

pub(super) fn module(s: &LinkSizes, inverse: bool) -> Arc<Module> {
    let m = &Builder::default();
    let total = latency(s, inverse);
    let early = format!("{LEAD} cycles before its words");
    let valid = m.input("valid_i", 1, &format!("a row comes; {early}"));
    let valid_past = m.history("valid", valid, LEAD + total);
    let rows =
        m.shift_register("rows", m.input("row_i", s.row_bits(), &early), LEAD + total, false);
    let mut data = m.input("data_i", s.row_width(), "");
    let stores =
        m.input("table_write_i", s.twiddle_tables(), "one bit for each table; only while idle");
    let write_row = m.input("twiddle_row_i", s.row_bits(), "");
    let loaded = m.input("words_i", s.row_width(), "a row of a table");
    let domain = s.sleep.domain(m, "transform", || valid | valid_past.any());

    let levels = Level::all(s).collect_vec();
    let levels = if inverse { levels } else { levels.into_iter().rev().collect() };
    // The age of the row that enters the next stage.
    let mut age = LEAD;
    for level in levels {
        let name = format!("level{}", level.level);
        let apart = level.rows_apart();
        let crosses = |age| move || valid_past.ago(age) & rows.ago(age).bit(index_bits(apart));
        let operands_age = age + commutator_latency(apart);
        let results_age = operands_age + butterfly(s, inverse).latency;

        m.section(s.payer(Unit::Twiddles), &format!("Level {}.", level.level));
        let (table, column) = level.place();
        let banks = Banks { count: 1, depth: s.rows(), width: level.twiddles() * s.arith.q_bits };
        let own = loaded.above(column * s.arith.q_bits).fit(banks.width);
        let read_age = operands_age + twiddle_lag(inverse) - LEAD;
        let read = Access { enable: valid_past.ago(read_age), address: rows.ago(read_age) };
        let write = Access { enable: stores.bit(table), address: write_row };
        let twiddles = banks.single(&format!("{name}_table"), write.enable, write, own, read);
        data = domain.holds(|| {
            m.section(s.payer(if inverse { Unit::Intt } else { Unit::Ntt }), "Its butterflies.");
            let twiddles = m.stage(&format!("{name}_twiddles"), twiddles);
            let operands = commutator(&format!("{name}_in"), data, apart, crosses(age));
            let results = if_in_use(s, inverse, level, operands, twiddles);
            commutator(&format!("{name}_out"), results, apart, crosses(results_age))
        });
        age = results_age + commutator_latency(apart);
    }
    m.output("data_o", data, "");
    let (name, what) =
        if inverse { ("link_intt", "An inverse NTT") } else { ("link_ntt", "An NTT") };
    Arc::new(m.finish(
        name,
        total,
        &format!("{what} that takes a row of {} words in every cycle.", s.columns),
    ))
}
