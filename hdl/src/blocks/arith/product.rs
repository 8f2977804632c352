//! Integer multipliers: a radix-4 Booth tree, or Verilog's `*`.

use std::ops::Range;
use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, cached, index_bits};

use super::tree::Heap;
use super::{Arithmetic, Multiplier};

/// What a product is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// Every bit.
    Full,
    /// The high bits, which estimate a quotient.
    Quotient,
    /// The low bits, which go to the addend of a [`Self::Remainder`].
    Low,
    /// The low bits of a·b + c.
    Remainder,
}

/// Bits `result` of a·b, or of a·b + c.
///
/// A tree cuts b into digits, so give it a constant factor as b. The rows of its zero digits then
/// rest, and the largest prime of a width has few others.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Multiplication {
    pub arith: Arithmetic,
    pub role: Role,
    pub a_bits: usize,
    pub b_bits: usize,
    /// Above bit 0, the product may first fall short by half of the lowest bit that is kept.
    pub result: Range<usize>,
}

/// Intervals by which an addend comes before the factors. A folded tree loads it into its
/// accumulator, which saves a register and a row of adders.
pub(super) fn addend_lead(arith: Arithmetic) -> usize {
    usize::from(arith.ii > 1)
}

/// Which Booth digits of b a folded tree takes: in its last phase but j, row i has the digit at bit
/// `i * pitch + j * step`.
#[derive(Clone, Copy)]
struct Fold {
    rows: usize,
    pitch: usize,
    step: usize,
}

impl Multiplication {
    pub fn module(&self) -> Arc<Module> {
        cached(self, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let a = m.input("a_i", self.a_bits, "");
        let b = m.input("b_i", self.b_bits, "");
        let addend_bits = if self.role == Role::Remainder { self.result.end } else { 0 };
        let is_early = addend_lead(self.arith) > 0;
        let meaning = if is_early { "one interval before a and b" } else { "" };
        let c = m.input("c_i", addend_bits, meaning);
        let p = match self.arith.multiplier {
            Multiplier::Tree => self.booth(m, a, b, c),
            Multiplier::Inferred => self.inferred(m, a, b, c),
        };
        let meaning = if self.latency() == 0 { "in the last cycle of the interval" } else { "" };
        m.output("p_o", p, meaning);
        let role = format!("{:?}", self.role).to_lowercase();
        let name = format!("product_{role}_{}x{}{}", self.a_bits, self.b_bits, self.arith.suffix());
        m.finish(&name, self.latency(), &self.summary())
    }

    fn summary(&self) -> String {
        let Range { start, end } = self.result;
        let addend = if self.role == Role::Remainder { " + c" } else { "" };
        let mut summary = format!("Bits {}:{start} of a * b{addend}.", end - 1);
        if start > 0 {
            summary += &format!(" The product may fall short by up to 2^{}.", start - 1);
        }
        summary
    }

    fn latency(&self) -> usize {
        let lead = if self.role == Role::Low { addend_lead(self.arith) } else { 0 };
        self.arith.pipeline - lead
    }

    /// Holds the sum of the phases so far, most significant first.
    fn accumulator<'m>(&self, m: &'m Builder, width: usize) -> Sig<'m> {
        m.state("accumulator", if self.arith.ii > 1 { width } else { 0 })
    }

    /// The end of an interval loads `first`, and every other phase `next`.
    fn accumulate<'m>(&self, accumulator: Sig<'m>, first: Sig<'m>, next: Sig<'m>) {
        let m = accumulator.builder();
        if self.arith.ii > 1 {
            let first = first.fit(accumulator.width());
            let next = next.fit(accumulator.width());
            m.update(accumulator, &[(m.enable(), first), (!self.arith.last_phase(m), next)]);
        }
    }

    /// Each phase multiplies a by one slice of b, the highest first.
    fn inferred<'m>(&self, m: &'m Builder, a: Sig<'m>, b: Sig<'m>, c: Sig<'m>) -> Sig<'m> {
        let arith = self.arith;
        let top = self.result.end;
        let slice = self.b_bits.div_ceil(arith.ii);
        let accumulator = self.accumulator(m, top.saturating_sub(slice));
        let parts = (0..arith.ii).rev().map(|part| b.fit(slice * arith.ii).word(part, slice));
        let part = m.select("b_part", arith.phase(m), m.join(parts));
        let c = m.delay("c", c, addend_lead(arith));
        let adds_now = if c.width() > 0 { arith.last_phase(m) } else { m.ones(1) };
        let addend = c.fit(top).when(adds_now);
        let sum = m.wire("sum", a.times(part, top) + accumulator.raised(slice).fit(top) + addend);
        self.accumulate(accumulator, m.zeros(0), sum);
        m.delay("p", sum.above(self.result.start), self.latency())
    }

    /// The lowest column to add. A row loses at most one unit of that column, and each later
    /// phase multiplies the loss by four.
    fn lowest_column(&self, rows: usize) -> usize {
        let loss = rows * ((1 << (2 * self.arith.ii)) - 1) / 3;
        self.result.start.saturating_sub(1 + index_bits(loss))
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

    fn booth<'m>(&self, m: &'m Builder, a: Sig<'m>, b: Sig<'m>, c: Sig<'m>) -> Sig<'m> {
        let arith = self.arith;
        let fold = self.fold();
        let columns = self.lowest_column(fold.rows)..self.result.end;
        // Each phase shifts the sum up by one step. An addend is shifted with it, so its lowest
        // bits wait below the columns. With no addend, the shift leaves the lowest columns vacant.
        let has_addend = self.role == Role::Remainder;
        let waiting = if has_addend { fold.step * (arith.ii - 1) } else { 0 };
        let vacant = if has_addend { 0 } else { fold.step };
        let accumulator = self.accumulator(m, columns.len() + waiting - vacant);
        let mut heap = booth_rows(m, arith, a, b, fold, &columns);
        heap.add(columns.start + vacant, if arith.ii > 1 { accumulator.above(waiting) } else { c });
        m.note("The adders of each column take its earliest bits first.");
        if arith.pipeline == 3 {
            heap.thin();
            heap.stage("middle");
        }
        heap.compress();
        if arith.pipeline > 1 {
            heap.stage("saved");
        }
        m.note("The carries propagate once.");
        let sum = m.wire("sum", heap.row(0) + heap.row(1));
        let next = m.join([accumulator.fit(waiting), sum]).raised(fold.step - vacant);
        self.accumulate(accumulator, c, next);
        m.delay("p", sum.above(self.result.start - columns.start), self.latency().min(1))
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
