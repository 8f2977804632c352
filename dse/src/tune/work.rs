//! The paper's cost of homomorphic operations, in integer multiplications.

use cheetah_bfv::{Packing, Params, Shape};
use cheetah_hdl::server::DIGITS;

/// Integer multiplications of a modular one, by Barrett's method.
const BARRETT: f64 = 5.0;
/// Integer multiplications of Harvey's butterfly.
const HARVEY: f64 = 3.0;

/// How the rotations of inputs are paid for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sharing {
    /// Each is made once and serves all outputs, as plans are run.
    Shared,
    /// Each partial makes its own.
    PerPartial,
    /// Shared, and all rotations of one input use the same digits.
    Hoisted,
}

/// The operations of a layer. The paper's formulas give fractions, so the counts are real numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct IntMults {
    pub n: usize,
    pub digits: usize,
    pub mults: f64,
    pub rotations: f64,
    /// Products of a word and a weight of 8 bits, or four taps of a blind. Only `coeff` has them.
    pub plain: f64,
    /// Splits into digits, each one INTT and an NTT for each digit. Hoisted rotations share one.
    pub decompositions: f64,
}

impl IntMults {
    pub(super) fn of_packing(
        sharing: Sharing,
        packing: &Packing,
        params: &Params,
        chunk: usize,
    ) -> Self {
        let work = Self::with(sharing, &packing.shape(params.windows()), params.digits(), chunk);
        let Some(sizes) = packing.planes() else { return work };
        let terms = (sizes.fan_in() + sizes.n / DIGITS) as f64;
        Self {
            mults: 0.0,
            plain: terms * (sizes.blocks * sizes.outputs()) as f64 * sizes.filters as f64,
            ..work
        }
    }

    pub(super) fn with(sharing: Sharing, shape: &Shape, digits: usize, chunk: usize) -> Self {
        let counts = shape.counts(chunk);
        let inputs = (shape.blocks * shape.inputs) as f64;
        let early = inputs * (shape.input_rotations - 1) as f64;
        let late = counts.rotations as f64 - early;
        let uses = (shape.outputs * shape.output_rotations) as f64;
        let (early, splits) = match sharing {
            Sharing::Shared => (early, early),
            Sharing::PerPartial => (early * uses, early * uses),
            Sharing::Hoisted => (early, early.min(inputs)),
        };
        Self {
            n: shape.n,
            digits,
            mults: counts.mults as f64,
            rotations: early + late,
            plain: 0.0,
            decompositions: splits + late,
        }
    }

    /// Integer multiplications in HE_Mult, and plain ones.
    pub fn multiplying(&self) -> f64 {
        self.mults * 2.0 * self.n as f64 * BARRETT + self.plain
    }

    /// Integer multiplications in HE_Rotate, its transforms included.
    pub fn rotating(&self) -> f64 {
        let n = self.n as f64;
        let digits = self.digits as f64;
        let butterflies = n / 2.0 * f64::from(self.n.ilog2());
        self.rotations * 2.0 * digits * n * BARRETT
            + self.decompositions * (digits + 1.0) * butterflies * HARVEY
    }

    /// All integer multiplications.
    pub fn int_mults(&self) -> f64 {
        self.multiplying() + self.rotating()
    }
}
