//! What an integer product is to compute, and what all ways to build it share.

use std::ops::Range;

use cheetah_netlist::{Builder, Sig, index_bits};

use super::Arithmetic;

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
/// A tree cuts b into digits, so give it a setting as b. The rows of its zero digits then rest, and
/// the largest prime of a width has few others.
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

impl Multiplication {
    /// The registers after its last adder. The addend of a folded remainder needs none.
    pub fn last_stages(&self) -> usize {
        1 - if self.role == Role::Low { addend_lead(self.arith) } else { 0 }
    }

    /// The columns to add, if each of so many `rows` loses up to one unit of the lowest.
    pub fn columns(&self, rows: usize) -> Range<usize> {
        self.result.start.saturating_sub(1 + index_bits(rows))..self.result.end
    }

    /// Holds the sum of the phases so far, most significant first.
    pub fn accumulator<'m>(&self, m: &'m Builder, width: usize) -> Sig<'m> {
        m.state("accumulator", if self.arith.ii > 1 { width } else { 0 })
    }

    /// The end of an interval loads `first`, and every other phase `next`.
    pub fn accumulate<'m>(&self, accumulator: Sig<'m>, first: Sig<'m>, next: Sig<'m>) {
        let m = accumulator.builder();
        if self.arith.ii > 1 {
            let first = first.fit(accumulator.width());
            let next = next.fit(accumulator.width());
            m.update(accumulator, &[(m.enable(), first), (!self.arith.last_phase(m), next)]);
        }
    }
}
