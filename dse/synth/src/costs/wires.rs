//! The long wires of a design, derived from what it holds.
//!
//! A *bus* is a set of like wires that leave the cell which drives them. The shortest tree through
//! k pins that are spread over an area A grows as √(k·A) (Beardwood, Halton and Hammersley, 1959).
//! That root, with the sinks for k, is the bus's *span*.

use std::collections::BTreeMap;

use cheetah_hdl::Unit;

/// Like wires that leave their cell.
pub struct Bus {
    /// Who pays for it.
    pub unit: Unit,
    /// In the whole design.
    pub wires: f64,
    /// At the library's own node.
    pub span_mm: f64,
    /// When its wires switch.
    pub carries: Carries,
}

/// When new bits go along a bus.
#[derive(Clone, Copy)]
pub enum Carries {
    /// One wire carries each bit that its unit's memories read or write.
    Accesses,
    /// Every wire carries this many bits in a busy cycle of its unit.
    Work(f64),
    /// Each word that enters the chip.
    Loads,
    /// Each word that leaves it.
    Drains,
}

/// All that the price of a layout needs of a design's wires.
pub struct Wiring {
    /// All of them.
    pub buses: Vec<Bus>,
    /// The bits of a word on a port that mean something.
    pub port_word_bits: usize,
    /// The area across which an operand comes to a multiplier in the cycle of its product.
    pub operand_mm2: f64,
    /// The area that the load bus crosses between two registers.
    pub segment_mm2: f64,
    /// The most flip-flops behind one clock gate.
    pub gate_flip_flops: f64,
}

/// The size of one unit.
pub struct Footprint {
    /// Its cells and memories.
    pub mm2: f64,
    /// The widths of all its memories.
    pub port_bits: f64,
    /// Those whose clock can stop.
    pub gated_flip_flops: f64,
}

/// The sizes of a design's units.
pub struct Floor {
    /// Each unit that it has.
    pub units: BTreeMap<Unit, Footprint>,
    /// The factor on area that those include.
    pub(super) scale: f64,
}

impl Floor {
    /// Those of `units` that the design has.
    pub fn of(&self, units: &[Unit]) -> impl Iterator<Item = &Footprint> {
        units.iter().filter_map(|unit| self.units.get(unit))
    }

    /// The flip-flops of `units` whose clock can stop.
    pub fn gated_flip_flops(&self, units: &[Unit]) -> f64 {
        self.of(units).map(|unit| unit.gated_flip_flops).sum()
    }

    /// The area of `units`, at the library's own node.
    pub fn mm2(&self, units: &[Unit]) -> f64 {
        self.of(units).map(|unit| unit.mm2).sum::<f64>() / self.scale
    }
}
