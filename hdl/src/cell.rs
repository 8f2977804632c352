//! The modules that are synthesized once and then counted.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::arith::{Arithmetic, Multiplier, Reduction, SUM_BITS, butterfly, digits, modular};
use crate::bill::Part;
use crate::netlist::{Builder, Module, Sig, cached};
use crate::rtl::Rtl;

/// A library's smallest multiplexer inverts. Ours stand in networks, which undo that once for
/// several layers, so their probe is a rotator of this depth.
pub(crate) const MUX_LAYERS: usize = 3;

/// A kind of logic between cells, counted in bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Glue {
    /// A flip-flop that loads in every cycle.
    Register,
    /// A flip-flop that can hold its value.
    EnableRegister,
    /// A two-way multiplexer, or an exclusive or.
    Mux,
    /// A two-input gate.
    Gate,
    /// One bit of an adder.
    Adder,
}

impl Glue {
    /// Every kind.
    pub const ALL: &[Self] =
        &[Self::Register, Self::EnableRegister, Self::Mux, Self::Gate, Self::Adder];

    /// Its probe works on a word of data, or on a counter.
    fn word_bits(self) -> usize {
        if self == Self::Adder { 16 } else { 60 }
    }

    /// Bits of glue in its probe.
    pub fn probe_bits(self) -> usize {
        self.word_bits() * if self == Self::Mux { MUX_LAYERS } else { 1 }
    }

    fn probe(self) -> Module {
        let m = &Builder::default();
        let word = |name| m.input(name, self.word_bits(), "");
        let rotate = |word, layer: usize| {
            let turned = m.join([Sig::above(word, 1 << layer), word.fit(1 << layer)]);
            let turns = m.input("turn_i", MUX_LAYERS, "").bit(layer);
            m.wire(&format!("layer{layer}"), turns.pick(turned, word))
        };
        let (name, latency, r) = match self {
            Self::Register => ("register", 1, m.hold("r", m.ones(1), word("a_i"))),
            Self::EnableRegister => ("enable_register", 1, m.stage("r", word("a_i"))),
            Self::Mux => ("mux", 0, (0..MUX_LAYERS).fold(word("a_i"), rotate)),
            Self::Gate => ("gate", 0, word("a_i").when(m.input("select_i", 1, ""))),
            Self::Adder => ("adder", 0, word("a_i") + word("b_i")),
        };
        m.output("r_o", r, "");
        m.finish(&format!("probe_{name}"), latency, "Stands for the logic between cells.")
    }
}

/// What a cell computes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CellKind {
    /// An integer product.
    Multiply,
    /// Barrett reduction of one product.
    Reduce,
    /// Barrett reduction of a sum of products.
    WideReduce,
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
    /// [`Glue::probe_bits`] bits of glue.
    Probe(Glue),
}

impl CellKind {
    /// Every kind but the probes. The slowest to synthesize come first.
    pub const ALL: &[Self] = &[
        Self::Forward(Reduction::Barrett),
        Self::Inverse(Reduction::Barrett),
        Self::Forward(Reduction::Shoup),
        Self::Inverse(Reduction::Shoup),
        Self::WideReduce,
        Self::Reduce,
        Self::Multiply,
        Self::WideAdd,
        Self::ModAdd,
        Self::Centre,
        Self::Cut,
    ];
}

/// A module with a price of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cell {
    /// What it computes.
    pub kind: CellKind,
    /// Its width and form. Settings that cannot change the cell have their plain value.
    pub arithmetic: Arithmetic,
}

impl Cell {
    /// The cell that does `kind` in a design with this `arithmetic`.
    pub fn new(kind: CellKind, arithmetic: Arithmetic) -> Self {
        use CellKind::{Centre, Cut, ModAdd, WideAdd};
        let plain = matches!(kind, WideAdd | ModAdd | Centre | Cut);
        Self { kind, arithmetic: if plain { arithmetic.plain() } else { arithmetic } }
    }

    /// The cell that stands for `glue` in synthesis.
    pub fn probe(glue: Glue) -> Self {
        let arithmetic = Arithmetic {
            q_bits: glue.word_bits(),
            ii: 1,
            pipeline: 1,
            multiplier: Multiplier::Tree,
        };
        Self { kind: CellKind::Probe(glue), arithmetic }
    }

    /// The same cell for moduli of `q_bits` bits, from 16 to 62. A probe has one width only.
    pub fn with_q_bits(self, q_bits: usize) -> Self {
        match self.kind {
            CellKind::Probe(_) => self,
            kind => Self {
                kind,
                arithmetic: Arithmetic { q_bits: q_bits.clamp(16, 62), ..self.arithmetic },
            },
        }
    }

    /// Its Verilog.
    pub fn rtl(&self) -> Rtl {
        Rtl::new(self.module())
    }

    /// Beats from operands to result; a beat has `ii` cycles.
    pub fn latency(&self) -> usize {
        self.module().latency
    }

    pub(crate) fn module(&self) -> Arc<Module> {
        let arith = self.arithmetic;
        cached(self, || {
            let module = match self.kind {
                CellKind::Multiply => modular::multiply(arith),
                CellKind::Reduce => modular::reduce(arith, 0),
                CellKind::WideReduce => modular::reduce(arith, SUM_BITS),
                CellKind::WideAdd => modular::wide_add(arith),
                CellKind::ModAdd => modular::mod_add(arith),
                CellKind::Forward(reduction) => butterfly::butterfly(arith, reduction, false),
                CellKind::Inverse(reduction) => butterfly::butterfly(arith, reduction, true),
                CellKind::Centre => digits::centre(arith),
                CellKind::Cut => digits::cut(arith),
                CellKind::Probe(glue) => glue.probe(),
            };
            module.priced_as(Part::Cell(*self))
        })
    }
}
