//! A cell, and the module that is priced as one.

use std::sync::Arc;

use cheetah_netlist::{Builder, Glue, Label, Module, cached};
use serde::{Deserialize, Serialize};

use super::kinds::CellKind;
use super::probe::word_bits;
use crate::blocks::arith::Arithmetic;
use crate::rtl::Rtl;

/// A module with a price of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cell {
    /// What it computes.
    pub kind: CellKind,
    /// Its width and form. Settings that cannot change the cell have their plain value.
    pub arithmetic: Arithmetic,
}

impl Cell {
    /// The cell that does `kind` in a design with this `arithmetic`.
    pub fn new(kind: CellKind, arithmetic: Arithmetic) -> Self {
        let mut arithmetic = if kind.multiplies() { arithmetic } else { arithmetic.plain() };
        if matches!(kind, CellKind::Multiply | CellKind::WideAdd) {
            arithmetic.q = Default::default();
        }
        Self { kind, arithmetic }
    }

    /// The cell that stands for `glue` in synthesis.
    pub fn probe(glue: Glue) -> Self {
        Self::of_one_width(CellKind::Probe(glue), word_bits(glue))
    }

    /// A round of Keccak, which is the same in every design.
    pub fn keccak_round() -> Self {
        Self::of_one_width(CellKind::KeccakRound, 60)
    }

    fn of_one_width(kind: CellKind, q_bits: usize) -> Self {
        Self { kind, arithmetic: Arithmetic::of_width(q_bits) }
    }

    /// The same cell for moduli of `q_bits` bits, from 16 to 62, unless it has one width only.
    pub fn with_q_bits(self, q_bits: usize) -> Self {
        let is_fixed = self.arithmetic.q.prime().is_some();
        if is_fixed || matches!(self.kind, CellKind::Probe(_) | CellKind::KeccakRound) {
            return self;
        }
        let arithmetic = Arithmetic { q_bits: q_bits.clamp(16, 62), ..self.arithmetic };
        Self { arithmetic, ..self }
    }

    /// Its Verilog.
    pub fn rtl(&self) -> Rtl {
        Rtl::new(self.module())
    }

    /// Intervals from operands to result. An interval has `ii` cycles.
    pub fn latency(&self) -> usize {
        self.module().latency
    }

    pub(crate) fn module(&self) -> Arc<Module> {
        cached(self, Self::build)
    }

    /// The same module, with its own parts counted.
    pub(crate) fn opened(&self) -> Arc<Module> {
        cached(self, |cell| cell.kind.circuit(cell.arithmetic, mod_mul))
    }

    fn build(&self) -> Module {
        self.kind.circuit(self.arithmetic, mod_mul).priced_as(Label::new(*self))
    }
}

impl CellKind {
    /// The module of this kind in a design with this arithmetic.
    pub(crate) fn module(self, arith: Arithmetic) -> Arc<Module> {
        Cell::new(self, arith).module()
    }
}

/// The Barrett multiplier, which is priced as its two cells.
pub(crate) fn mod_mul(arith: Arithmetic) -> Arc<Module> {
    cached(&arith, |&arith| {
        let m = &Builder::default();
        let multiply = CellKind::Multiply.module(arith);
        let reduce = CellKind::Reduce.module(arith);
        let x = m.instance("multiply", &multiply, &[])["r"];
        m.output("r_o", m.instance("reduce", &reduce, &[("x", x)])["r"], "");
        m.finish(&arith.name("mod_mul"), multiply.latency + reduce.latency, "r = a * b mod q.")
    })
}
