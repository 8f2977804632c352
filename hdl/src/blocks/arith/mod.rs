//! Pipelined arithmetic on single words.
//!
//! A cell moves one stage in each *interval* of `ii` cycles. Its operands hold for the whole
//! interval. `phase_i` counts the cycles, and `en_i` is high in the last. A stall stretches that
//! last cycle.

mod adders;
pub(crate) mod booth_dot;
pub(crate) mod butterfly;
pub(crate) mod digits;
pub(crate) mod keccak_round;
pub(crate) mod modular;
pub(crate) mod product;
mod tree;

use cheetah_netlist::{Builder, Sig, index_bits};
use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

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
}

impl Arithmetic {
    /// The same width for a cell that has no multiplier, and so only one form.
    pub(crate) fn plain(self) -> Self {
        Self { q_bits: self.q_bits, ii: 1, pipeline: 1, multiplier: Multiplier::Tree }
    }

    /// What sets a module's name apart from that of the plain form.
    pub(crate) fn suffix(self) -> String {
        let part = |label: &str, value: usize| {
            if value > 1 { format!("_{label}{value}") } else { String::new() }
        };
        let style = if self.multiplier == Multiplier::Inferred { "_inferred" } else { "" };
        format!("{}{}{style}", part("ii", self.ii), part("p", self.pipeline))
    }

    /// The name of a module in this form.
    pub(crate) fn name(self, stem: &str) -> String {
        format!("{stem}_q{}{}", self.q_bits, self.suffix())
    }

    pub(crate) fn phase(self, m: &Builder) -> Sig<'_> {
        m.input("phase_i", index_bits(self.ii), "cycle of the interval")
    }

    pub(crate) fn last_phase(self, m: &Builder) -> Sig<'_> {
        self.phase(m).is(self.ii - 1)
    }

    pub(crate) fn modulus(self, m: &Builder) -> Sig<'_> {
        m.input("q_i", self.q_bits, "the modulus q")
    }

    /// An input of one residue.
    pub(crate) fn word<'m>(self, m: &'m Builder, name: &str) -> Sig<'m> {
        m.input(name, self.q_bits, "below q")
    }
}
