//! Products for standard cells: radix-4 Booth rows, or shifted ones, and a tree of full adders.

use std::cell::LazyCell;
use std::ops::Range;

use cheetah_netlist::{Builder, Sig, Timed};
use num_bigint::BigInt;

use super::Arithmetic;
use super::multiplication::{Multiplication, Role};
use super::tree::Heap;

/// Which Booth digits of b a folded tree takes: in its last phase but j, row i has the digit at bit
/// `i * pitch + j * step`.
#[derive(Clone, Copy)]
struct Fold {
    rows: usize,
    pitch: usize,
    step: usize,
}

impl Multiplication {
    /// A row loses at most one unit of the lowest column, and each later
    /// phase multiplies the loss by four.
    fn folded_columns(&self, rows: usize) -> Range<usize> {
        self.columns(rows * ((1 << (2 * self.arith.ii)) - 1) / 3)
    }

    /// A full product takes b in blocks, whose sums are narrow. The others are triangles, which
    /// keep their shape from phase to phase only if the digits are interleaved.
    fn fold(&self) -> Fold {
        let ii = self.arith.ii;
        // Digits of b that lie above the result add nothing to it.
        let digits = (self.b_bits / 2 + 1).min(self.result.end.div_ceil(2));
        let rows = digits.div_ceil(ii);
        match self.role {
            Role::Full if ii > 1 => Fold { rows, pitch: 2, step: 2 * rows },
            _ => Fold { rows, pitch: 2 * ii, step: 2 },
        }
    }

    pub(super) fn booth<'m>(
        &self,
        m: &'m Builder,
        a: Sig<'m>,
        b: Sig<'m>,
        c: Sig<'m>,
    ) -> Timed<Sig<'m>> {
        let arith = self.arith;
        let fold = self.fold();
        let columns = self.folded_columns(fold.rows);
        // Each phase shifts the sum up by one step. An addend is shifted with it, so its lowest
        // bits wait below the columns. With no addend, the shift leaves the lowest columns vacant.
        let has_addend = self.role == Role::Remainder;
        let waiting = if has_addend { fold.step * (arith.ii - 1) } else { 0 };
        let vacant = if has_addend { 0 } else { fold.step };
        let accumulator = self.accumulator(m, columns.len() + waiting - vacant);
        let mut heap = booth_rows(m, arith, a, b, fold, &columns);
        heap.add(columns.start + vacant, if arith.ii > 1 { accumulator.above(waiting) } else { c });
        let sum = self.add_up(heap);
        let next = m.join([accumulator.fit(waiting), sum]).raised(fold.step - vacant);
        self.accumulate(accumulator, c, next);
        self.registered(sum.above(self.result.start - columns.start))
    }

    /// The product of a and a constant with these signed `digits`. It is never folded.
    pub(super) fn shifted_tree<'m>(
        &self,
        a: Sig<'m>,
        digits: &[(usize, bool)],
        c: Sig<'m>,
    ) -> Timed<Sig<'m>> {
        let m = a.builder();
        let columns = self.columns(digits.len());
        let mut heap = Heap::new(m, &columns);
        m.note("A row that is taken away is inverted. One constant makes up for all of those.");
        let mut rest = BigInt::ZERO;
        let inverted = LazyCell::new(|| m.wire("inverted", !a));
        for &(at, is_taken) in digits {
            heap.add(at, if is_taken { *inverted } else { a });
            if is_taken {
                let lowest = BigInt::from(u8::from(at >= columns.start)) << at;
                rest += lowest - (BigInt::from(1) << (at + a.width()).max(columns.start));
            }
        }
        heap.add(
            columns.start,
            m.join(columns.clone().map(|at| m.number(rest.bit(at as u64).into(), 1))),
        );
        heap.add(0, c);
        self.registered(self.add_up(heap).above(self.result.start - columns.start))
    }

    fn add_up<'m>(&self, mut heap: Heap<'m>) -> Sig<'m> {
        let m = heap.builder();
        m.note("The adders of each column take its earliest bits first.");
        if self.arith.pipeline == 3 {
            heap.thin();
            heap.stage("middle");
        }
        heap.compress();
        if self.arith.pipeline > 1 {
            heap.stage("saved");
        }
        m.note("The carries propagate once.");
        m.wire("sum", heap.row(0) + heap.row(1))
    }

    /// The result of a tree, after the last of its `pipeline` stages.
    fn registered<'m>(&self, sum: Sig<'m>) -> Timed<Sig<'m>> {
        let last = self.last_stages();
        Timed {
            value: sum.builder().delay("p", sum, last),
            latency: self.arith.pipeline - 1 + last,
        }
    }
}

/// Works out one fact about a Booth digit from its three bits, the lowest first.
type BoothEncoder = for<'m> fn([Sig<'m>; 3]) -> Sig<'m>;

/// Whether a digit is ±1, whether it is ±2, and whether it is below zero.
///
/// The high bit alone would do as the sign. But its heavy load would delay the encoders that read
/// it, and every row would glitch.
pub(crate) const BOOTH_SELECTS: [(&str, BoothEncoder); 3] = [
    ("one", |[low, middle, _]| low ^ middle),
    ("two", |[low, middle, high]| (high ^ middle) & !(low ^ middle)),
    ("negative", |[low, middle, high]| high & !(middle & low)),
];

/// The rows of one phase, modulo 2^`columns.end`.
fn booth_rows<'m>(
    m: &'m Builder,
    arith: Arithmetic,
    a: Sig<'m>,
    b: Sig<'m>,
    Fold { rows: count, pitch, step }: Fold,
    columns: &Range<usize>,
) -> Heap<'m> {
    m.note(
        "Row i is a times a digit of b in -2..2. A negative row is inverted, and its missing 1 \
         joins the tree. An inverted sign under a run of ones stands for the sign extension.",
    );
    let bits = b.raised(1).fit(2 * count * arith.ii + 1);
    let width = a.width() + 1;
    let mut heap = Heap::new(m, columns);
    for i in 0..count {
        let at = i * pitch;
        // Each phase has its own encoder, so that the phase reaches the row with no glitch.
        let digits = (0..arith.ii).rev().map(|j| bits.above(at + step * j).fit(3));
        let [one, two, negative] = BOOTH_SELECTS.map(|(name, encode)| {
            let choices = digits.clone().map(|digit| encode([0, 1, 2].map(|bit| digit.bit(bit))));
            let choices = m.wire(&format!("{name}{i}"), m.join(choices));
            m.select(&format!("{name}{i}_now"), arith.phase(m), choices)
        });
        // The bits of the row that fall in the columns.
        let kept = columns.start.saturating_sub(at).min(width)..width.min(columns.end - at);
        let single = a.fit(width).bits(kept.clone());
        let double = a.raised(1).bits(kept.clone());
        let size = single.when(one) | double.when(two);
        let row = m.wire(&format!("row{i}"), size ^ negative.repeat(kept.len()));
        let ones = if i + 1 == count { columns.end } else { pitch - 1 };
        let sign = match i {
            0 => m.join([m.wire("sign0", negative.repeat(pitch)), !negative]),
            _ => m.join([!negative, m.ones(ones)]),
        };
        heap.add(at + kept.start, row);
        heap.add(at + width, sign);
        heap.add(at, negative);
    }
    heap
}
