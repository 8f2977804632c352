//! An NTT that takes a row in every cycle: one stage of butterflies for each level.
//!
//! A level whose operands lie in one row pairs columns. For any other, a *commutator* first swaps a
//! bit of the row's number with the top bit of the column's, and a second one swaps them back. The
//! rows of a polynomial must follow each other with no gap. If a row is one word, each operand
//! instead waits for its partner, and each second result for its turn.
//!
//! At a lower degree the highest levels pass their rows on, and take as long as ever.

use std::sync::Arc;

use cheetah_netlist::{Access, Builder, History, Module, Sig, cached, index_bits};
use itertools::{Itertools, iproduct};

use super::LinkSizes;
use super::counter::{Counter, tally};
use crate::blocks::arith::Reduction;
use crate::blocks::arith::butterfly::twiddle_lag;
use crate::blocks::cell::CellKind;
use crate::blocks::memory::{Banks, Memory};
use crate::unit::Unit;

/// Cycles by which the number of a row comes before its words: a read of the twiddles, and their
/// register.
pub(super) const LEAD: usize = 2;

/// The stage of one level, which is log2 of the distance between a butterfly's operands.
#[derive(Clone, Copy)]
struct Level {
    level: usize,
    columns: usize,
}

impl Level {
    /// Every level of a transform, lowest first.
    fn all(s: &LinkSizes) -> impl DoubleEndedIterator<Item = Self> + use<> {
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

    /// The column of the table that holds the first of those.
    fn column(self) -> usize {
        if self.rows_apart() == 0 { self.twiddles() } else { 0 }
    }

    /// Cycles before its butterflies, and after them.
    fn waits(self) -> [usize; 2] {
        match (self.rows_apart(), self.columns) {
            (0, _) => [0; 2],
            (apart, 1) => [apart + 1, 1],
            (apart, _) => [apart + 1; 2],
        }
    }
}

/// The index in [`cheetah_bfv::Ring::twiddles`] of each word in the table of a transform of degree
/// `n`. The levels within a row have the row's own twiddles, and all others share column 0.
pub fn table_order(s: &LinkSizes, n: usize) -> impl Iterator<Item = usize> + use<> {
    let rows = n / s.columns;
    iproduct!(0..rows, 0..s.columns).map(move |(row, column)| match column.checked_ilog2() {
        Some(bits) => ((rows + row - 1) << bits) + column,
        None => row,
    })
}

fn butterfly(s: &LinkSizes, inverse: bool) -> Arc<Module> {
    let kind = if inverse { CellKind::Inverse } else { CellKind::Forward };
    kind(Reduction::Barrett).module(s.arith)
}

pub(super) fn latency(s: &LinkSizes, inverse: bool) -> usize {
    let butterfly = butterfly(s, inverse).latency;
    Level::all(s).map(|level| butterfly + level.waits().iter().sum::<usize>()).sum()
}

/// A delay of this many cycles, or more, is a memory.
const LONG_DELAY: usize = 16;

/// The bits that a row writes to the memories of the delays in one transform, and reads from them.
pub(crate) fn delay_bits(s: &LinkSizes) -> usize {
    4 * s.row_width() * Level::all(s).filter(|level| level.rows_apart() >= LONG_DELAY).count()
}

/// Where the rows are, by their age.
#[derive(Clone, Copy)]
struct Passage<'m> {
    valid: History<'m>,
    /// Counts the cycles in which a row is inside.
    now: Sig<'m>,
}

impl<'m> Passage<'m> {
    /// `words`, which belong to the row at `age`, so many `cycles` later. That is a power of two.
    fn delay(self, name: &str, words: Sig<'m>, age: usize, cycles: usize) -> Sig<'m> {
        self.hand_over(name, words, [age, age + cycles], cycles)
    }

    /// The same, where they are needed only while a row is at the age `to`.
    fn hand_over(
        self,
        name: &str,
        words: Sig<'m>,
        [age, to]: [usize; 2],
        cycles: usize,
    ) -> Sig<'m> {
        let m = words.builder();
        if cycles < LONG_DELAY {
            return m.delay(name, words, cycles);
        }
        let place = self.now.fit(index_bits(cycles));
        let inputs = [
            ("we", self.valid.ago(age)),
            ("waddr", place),
            ("wdata", words),
            ("re", self.valid.ago(to - 1)),
            ("raddr", place + 1),
        ];
        let memory = Memory { depth: cycles, width: words.width(), ports: 2 };
        m.instance(name, &memory.module(), &inputs)["rdata"]
    }

    /// Swaps the high half of the row at `age` with the low half of the row `apart` rows later.
    /// `crosses` is high while such a later row is at that age.
    fn commute(
        self,
        name: &str,
        row: Sig<'m>,
        [age, apart]: [usize; 2],
        crosses: Sig<'m>,
    ) -> Sig<'m> {
        let m = row.builder();
        let [low, high] = row.halves();
        let high = self.delay(&format!("{name}_high"), high, age, apart);
        let early = m.wire(&format!("{name}_first"), crosses.pick(high, low));
        let early = self.delay(&format!("{name}_low"), early, age, apart);
        m.stage(name, m.join([early, crosses.pick(low, high)]))
    }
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
    let count = level.columns.div_ceil(2);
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
    if level.rows_apart() < 2 {
        return butterflies(s, inverse, level, row, twiddles);
    }
    let m = row.builder();
    let name = |what: &str| format!("level{}_{what}", level.level);
    let in_use = s.last_row(m).bit(index_bits(level.rows_apart()));
    let operands = m.wire(&name("operands"), row.when(in_use));
    let passed = m.delay(&name("passed"), row.when(!in_use), butterfly(s, inverse).latency);
    m.wire(&name("results"), butterflies(s, inverse, level, operands, twiddles) | passed)
}

/// The twiddles of `level` for the `row` that `reads` them, a cycle later.
fn twiddles<'m>(s: &LinkSizes, level: Level, row: Sig<'m>, reads: Sig<'m>) -> Sig<'m> {
    let m = row.builder();
    let name = format!("level{}_table", level.level);
    let width = level.twiddles() * s.arith.q_bits;
    let loaded = m.input("words_i", s.row_width(), "a row of the table");
    let own = loaded.above(level.column() * s.arith.q_bits).fit(width);
    let stores = m.input("table_write_i", 1, "only while idle");
    let written = m.input("twiddle_row_i", s.row_bits(), "");
    // Neighbouring rows share a twiddle, if the level pairs rows. Its run of k twiddles lies in the
    // rows from k to 2k - 1 of the table.
    let shared = index_bits(2 * level.rows_apart());
    let mut write = Access { enable: stores, address: written };
    if shared > 0 {
        let last = s.last_row(m).above(shared).fit(s.row_bits());
        let first = s.last_row(m).above(shared - 1).fit(s.row_bits()) & !last;
        let first = m.wire(&format!("{name}_first"), first);
        let enable = m.wire(&format!("{name}_write"), stores & (written & !last).is(first));
        write = Access { enable, address: m.wire(&format!("{name}_place"), written & last) };
    }
    let depth = s.rows() >> shared;
    if depth == 1 {
        return m.hold(name, write.enable, own);
    }
    let read = Access { enable: reads, address: row.above(shared) };
    Banks { count: 1, depth, width }.single(&name, write.enable, write, own, read)
}

pub(super) fn module(s: &LinkSizes, inverse: bool) -> Arc<Module> {
    cached(&(LinkSizes { bus_words: 0, out_words: 0, ..*s }, inverse), build)
}

fn build(&(ref s, inverse): &(LinkSizes, bool)) -> Module {
    let m = &Builder::default();
    let total = latency(s, inverse);
    let comes = m.input("valid_i", 1, &format!("a row comes; {LEAD} cycles before its words"));
    let valid = m.history("valid", comes, LEAD + total);
    let is_busy = m.wire("is_busy", comes | valid.any());
    let longest = s.rows() / 2;
    let now = tally("now", if longest < LONG_DELAY { 0 } else { index_bits(longest) }, is_busy);
    let passage = Passage { valid, now };
    let mut data = m.input("data_i", s.row_width(), "");

    let levels = Level::all(s).collect_vec();
    let levels = if inverse { levels } else { levels.into_iter().rev().collect() };
    // The age of the row that enters the next stage.
    let mut age = LEAD;
    for level in levels {
        let name = |what: &str| format!("level{}_{what}", level.level);
        let apart = level.rows_apart();
        let [before, after] = level.waits();
        let results_age = age + before + butterfly(s, inverse).latency;

        m.section(Unit::Reply, &format!("Level {}.", level.level));
        let row = |what, age| Counter::new(&name(what), s.last_row(m), valid.ago(age)).value;
        let read_age = age + before + twiddle_lag(inverse) - LEAD;
        let has_table = s.rows() > 2 * apart;
        let read_row = if has_table { row("read_row", read_age) } else { m.zeros(s.row_bits()) };
        let twiddles = twiddles(s, level, read_row, valid.ago(read_age));
        let is_later = |what, age| row(what, age).bit(index_bits(apart));
        let later_in = (apart > 0 && s.columns > 1).then(|| is_later("row_in", age));
        let later_out = (apart > 0).then(|| is_later("row_out", results_age));
        // All levels together would be too many flip-flops for one clock gate.
        data = s.sleep.domain(m, &name("butterflies"), || is_busy).holds(|| {
            m.section(Unit::Reply, "Its butterflies.");
            let twiddles = m.stage(&name("twiddles"), twiddles);
            let butterflies = |operands| if_in_use(s, inverse, level, operands, twiddles);
            match (later_in, later_out) {
                (Some(later_in), Some(later_out)) => {
                    let results =
                        butterflies(passage.commute(&name("in"), data, [age, apart], later_in));
                    passage.commute(&name("out"), results, [results_age, apart], later_out)
                }
                (None, Some(is_later)) => {
                    let earlier = passage.delay(&name("earlier"), data, age, apart);
                    let [x, y] =
                        butterflies(m.stage(&name("in"), m.join([earlier, data]))).halves();
                    let y = passage.hand_over(&name("second"), y, [results_age; 2], apart);
                    m.stage(&name("out"), is_later.pick(y, x))
                }
                _ => butterflies(data),
            }
        });
        age = results_age + after;
    }
    m.output("data_o", data, "");
    let (name, what) =
        if inverse { ("link_intt", "An inverse NTT") } else { ("link_ntt", "An NTT") };
    m.finish(
        name,
        total,
        &format!("{what} that takes a row of {} words in every cycle.", s.columns),
    )
}
