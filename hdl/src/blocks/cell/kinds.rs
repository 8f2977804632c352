//! Every kind of cell: its circuit, and the arithmetic that it must agree with.
//!
//! A new kind is an edit of this file alone. A circuit of a few lines stands here, and the longer
//! ones are in [`crate::blocks::arith`].

use std::sync::Arc;

use cheetah_netlist::{Builder, Glue, Module};
use serde::{Deserialize, Serialize};

use super::draw::{Draw, Values};
use super::probe;
use crate::blocks::arith::butterfly::{self, Twist};
use crate::blocks::arith::{
    Arithmetic, Reduction, SHORT_SUM_BITS, SUM_BITS, booth_dot, digits, keccak_round, modular,
};

/// What a cell computes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CellKind {
    /// An integer product.
    Multiply,
    /// Barrett reduction of one product.
    Reduce,
    /// Barrett reduction of a sum of products.
    WideReduce,
    /// Barrett reduction of a sum of up to four products.
    ShortReduce,
    /// An adder of such sums.
    WideAdd,
    /// A modular adder.
    ModAdd,
    /// The butterfly of the NTT.
    Forward(Reduction),
    /// The butterfly of the inverse NTT.
    Inverse(Reduction),
    /// Centres a coefficient before its digits are cut.
    Centre,
    /// Cuts one signed digit.
    Cut,
    /// A sum of so many words times weights of 8 bits, modulo a power of two.
    Dot(u8),
    /// One round of Keccak.
    KeccakRound,
    /// [`probe_bits`](super::probe_bits) bits of glue.
    Probe(Glue),
}

impl CellKind {
    /// The kinds of a server, which have one form for each multiplier.
    pub const DOTS: &[Self] = &[Self::Dot(16), Self::Dot(8), Self::Dot(4), Self::Dot(2)];

    /// Every other kind that has a width. The slowest to synthesize come first.
    pub const ALL: &[Self] = &[
        Self::Forward(Reduction::Barrett),
        Self::Inverse(Reduction::Barrett),
        Self::Forward(Reduction::Shoup),
        Self::Inverse(Reduction::Shoup),
        Self::WideReduce,
        Self::ShortReduce,
        Self::Reduce,
        Self::Multiply,
        Self::WideAdd,
        Self::ModAdd,
        Self::Centre,
        Self::Cut,
    ];

    /// Whether it has a multiplier. If not, only the width of q changes it.
    pub(super) fn multiplies(self) -> bool {
        match self {
            Self::Multiply | Self::Reduce | Self::ShortReduce | Self::WideReduce => true,
            Self::Forward(_) | Self::Inverse(_) | Self::Dot(_) => true,
            Self::WideAdd | Self::ModAdd | Self::Centre | Self::Cut => false,
            Self::KeccakRound | Self::Probe(_) => false,
        }
    }

    /// `mod_mul` gives the multiplier of a Barrett butterfly, which is made of other cells.
    pub(super) fn circuit(
        self,
        arith: Arithmetic,
        mod_mul: fn(Arithmetic) -> Arc<Module>,
    ) -> Module {
        let twist = |reduction| match reduction {
            Reduction::Shoup => Twist::Shoup,
            Reduction::Barrett => Twist::Barrett(mod_mul(arith)),
        };
        match self {
            Self::Multiply => modular::multiply(arith),
            Self::Reduce => modular::reduce(arith, 0),
            Self::WideReduce => modular::reduce(arith, SUM_BITS),
            Self::ShortReduce => modular::reduce(arith, SHORT_SUM_BITS),
            Self::WideAdd => wide_add(arith),
            Self::ModAdd => mod_add(arith),
            Self::Forward(reduction) => butterfly::forward(arith, &twist(reduction)),
            Self::Inverse(reduction) => butterfly::inverse(arith, &twist(reduction)),
            Self::Centre => digits::centre(arith),
            Self::Cut => digits::cut(arith),
            Self::Dot(macs) => booth_dot::module(arith, 4 * usize::from(macs)),
            Self::KeccakRound => keccak_round::module(),
            Self::Probe(glue) => probe::circuit(glue),
        }
    }

    /// What each port holds in one operation, by big-integer arithmetic. A synthesized cell is
    /// checked against these, and its energy is measured on them.
    pub(super) fn operation(self, draw: &mut Draw) -> Values {
        let a = &draw.a.clone();
        let b = &draw.b.clone();
        let w = &draw.twiddle.clone();
        let q = &draw.q.clone();
        match self {
            Self::Multiply => draw.binary(a * b),
            Self::ModAdd => draw.binary((a + b) % q),
            Self::WideAdd => {
                let a = draw.sum_of_products();
                let b = draw.sum_of_products();
                vec![("r_o", &a + &b), ("a_i", a), ("b_i", b)]
            }
            Self::Reduce => vec![("x_i", a * b), ("r_o", a * b % q)],
            Self::WideReduce => {
                let x = draw.sum_of_products();
                vec![("r_o", &x % q), ("x_i", x)]
            }
            Self::ShortReduce => {
                let x = a * b + a * w + b * w;
                vec![("r_o", &x % q), ("x_i", x)]
            }
            Self::Forward(_) => draw.butterfly(a + b * w, a + (q - b) * w),
            Self::Inverse(_) => {
                let one_half = q / 2u8 + 1u8;
                draw.butterfly((a + b) * one_half, (a + q - b) * w)
            }
            Self::Centre => vec![("x_i", a.clone()), ("r_o", draw.centred())],
            Self::Cut => draw.second_digit(),
            Self::Dot(macs) => draw.booth_dot(macs.into()),
            Self::KeccakRound => draw.keccak_round(),
            Self::Probe(glue) => probe::operation(glue, draw),
        }
    }
}

fn mod_add(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let q = arith.modulus(m);
    let a = arith.word(m, "a_i");
    let b = arith.word(m, "b_i");
    m.output("r_o", m.stage("r", modular::add(a, b, q, 0)), "");
    m.finish(&arith.name("mod_add"), 1, "r = a + b mod q.")
}

fn wide_add(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let bits = 2 * arith.q_bits + SUM_BITS;
    let a = m.input("a_i", bits, "");
    let b = m.input("b_i", bits, "");
    m.output("r_o", m.stage("r", a + b), "");
    let summary = "r = a + b, for sums of products that are not reduced yet.";
    m.finish(&arith.name("wide_add"), 1, summary)
}
