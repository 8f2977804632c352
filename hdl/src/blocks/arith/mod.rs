//! Pipelined arithmetic on single words.
//!
//! A cell moves one stage in each *interval* of `ii` cycles. Its operands hold for the whole
//! interval. `phase_i` counts the cycles, and `en_i` is high in the last. A stall stretches that
//! last cycle.

mod adders;
pub(crate) mod booth;
pub(crate) mod booth_dot;
pub(crate) mod butterfly;
pub(crate) mod constant;
mod cover;
pub(crate) mod digits;
pub(crate) mod inferred;
pub(crate) mod keccak_round;
pub(crate) mod modular;
mod multiplication;
mod product;
mod terms;
mod tree;

use cheetah_netlist::{Builder, Sig, index_bits};
use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

use crate::flags::prime::FixedQ;
use crate::flags::target::Target;
pub(crate) use adders::Adders;

/// Bits that a sum of products may grow by before it is reduced.
pub const SUM_BITS: usize = 10;

/// The same for a sum of up to four products, which has a smaller reducer.
pub const SHORT_SUM_BITS: usize = 2;

/// Bits of a shift amount or a digit width.
pub(crate) const SHIFT_BITS: usize = 6;

/// How integer products are built.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[derive(VariantArray, VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Multiplier {
    /// Radix-4 Booth rows and a tree of full adders, for standard cells.
    Tree,
    /// Verilog's `*`, for FPGA DSP blocks.
    Inferred,
}

impl Multiplier {
    pub(crate) fn usual(target: Target) -> Self {
        if target.is_fpga() { Self::Inferred } else { Self::Tree }
    }
}

/// How a butterfly reduces its product.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[derive(VariantArray, VariantNames, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Reduction {
    /// With a stored quotient beside each twiddle: less logic, twice the table.
    Shoup,
    /// With the Barrett multiplier.
    Barrett,
}

/// What all the cells of a design have in common.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Arithmetic {
    /// Bits of the widest modulus.
    pub q_bits: usize,
    /// Cycles in an interval.
    pub ii: usize,
    /// Register stages in one integer product.
    pub pipeline: usize,
    /// How integer products are built.
    pub multiplier: Multiplier,
    /// Whose DSP blocks they fit.
    #[serde(default, skip_serializing_if = "is_default")]
    pub target: Target,
    /// The only modulus, if it is fixed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub q: FixedQ,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Arithmetic {
    /// The plain form: trees of one stage for standard cells, and any modulus of up to `q_bits` bits.
    pub fn of_width(q_bits: usize) -> Self {
        let (target, q) = Default::default();
        Self { q_bits, ii: 1, pipeline: 1, multiplier: Multiplier::Tree, target, q }
    }

    /// Whether no stage has more than one carry chain, as an FPGA needs for speed.
    pub(crate) fn is_deep(self) -> bool {
        self.target.is_fpga() && self.pipeline == 3
    }

    /// The same width for a cell that has no multiplier, and so only one form.
    pub(crate) fn plain(self) -> Self {
        Self { q: self.q, ..Self::of_width(self.q_bits) }
    }

    /// What sets a module's name apart from that of the plain form.
    pub(crate) fn suffix(self) -> String {
        let part = |label: &str, value: usize| {
            if value > 1 { format!("_{label}{value}") } else { String::new() }
        };
        let style = if self.multiplier == Multiplier::Inferred { "_inferred" } else { "" };
        let target =
            if self.target.is_fpga() { format!("_{}", self.target) } else { String::new() };
        format!("{}{}{style}{target}", part("ii", self.ii), part("p", self.pipeline))
    }

    /// The name of a module in this form.
    pub(crate) fn name(self, stem: &str) -> String {
        let fixed = if self.q.prime().is_some() { "_fixed" } else { "" };
        format!("{stem}_q{}{fixed}{}", self.q_bits, self.suffix())
    }

    pub(crate) fn phase(self, m: &Builder) -> Sig<'_> {
        m.input("phase_i", index_bits(self.ii), "cycle of the interval")
    }

    pub(crate) fn last_phase(self, m: &Builder) -> Sig<'_> {
        self.phase(m).is(self.ii - 1)
    }

    pub(crate) fn modulus(self, m: &Builder) -> Sig<'_> {
        match self.q.prime() {
            Some(q) => m.constant("Q", q as usize, self.q_bits),
            None => m.input("q_i", self.q_bits, "the modulus q"),
        }
    }

    /// An input of one residue.
    pub(crate) fn word<'m>(self, m: &'m Builder, name: &str) -> Sig<'m> {
        m.input(name, self.q_bits, "below q")
    }
}
