//! The long wires of a design, derived from what it holds.
//!
//! A *bus* is a set of like wires that leave the cell which drives them. The shortest tree through
//! k pins that are spread over an area A grows as √(k·A) (Beardwood, Halton and Hammersley, 1959).
//! That root, with the sinks for k, is the bus's *span*.

use std::collections::BTreeMap;

use cheetah_hdl::Unit;

pub struct Bus {
    /// Who pays for it.
    pub unit: Unit,
    /// In the whole design.
    pub wires: f64,
    /// At the library's own node.
    pub span_mm: f64,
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
    pub buses: Vec<Bus>,
    /// The bits of a word on a port that mean something.
    pub port_word_bits: usize,
    /// The area across which an operand comes to a multiplier in the cycle of its product.
    pub operand_mm2: f64,
    /// The area that the load bus crosses between two registers.
    pub segment_mm2: f64,
}

/// The size of one unit.
pub struct Footprint {
    pub mm2: f64,
    /// The widths of all its memories.
    pub port_bits: f64,
}

/// The sizes of a design's units.
pub struct Floor {
    pub units: BTreeMap<Unit, Footprint>,
    /// The factor on area that those include.
    pub scale: f64,
}

pub(super) const OPERANDS: &[Unit] = &[Unit::Inputs, Unit::Weights, Unit::Multiply];
pub(super) const TRANSFORMS: &[Unit] = &[Unit::Twiddles, Unit::Ntt, Unit::Intt];

impl Floor {
    fn of(&self, units: &[Unit]) -> impl Iterator<Item = &Footprint> {
        units.iter().filter_map(|unit| self.units.get(unit))
    }

    /// The area of `units`, at the library's own node.
    pub(super) fn mm2(&self, units: &[Unit]) -> f64 {
        self.of(units).map(|unit| unit.mm2).sum::<f64>() / self.scale
    }

    /// Each word of a memory's row has its own column of logic. Its wires stay within that column,
    /// but reach the same column of all `copies` in a PE that share the memory.
    pub(super) fn to_memories(
        &self,
        pes: usize,
        q_bits: usize,
        copies: impl Fn(Unit) -> f64,
    ) -> Vec<Bus> {
        let with_memory = self.units.iter().filter(|(_, own)| own.port_bits > 0.0);
        let bus = |(&unit, own): (&Unit, &Footprint)| {
            let alone = [unit];
            let served = match unit {
                Unit::Inputs | Unit::Weights => OPERANDS,
                Unit::Twiddles => TRANSFORMS,
                Unit::Keys => &[Unit::Keys, Unit::Compose],
                Unit::Outputs => &[Unit::Outputs, Unit::Add],
                _ => &alone,
            };
            let columns = self.of(served).map(|unit| unit.port_bits).sum::<f64>() / q_bits as f64;
            let in_pe = self.mm2(served) / pes as f64;
            let span_mm =
                (self.mm2(served) / columns).sqrt() + ((copies(unit) - 1.0) * in_pe).sqrt();
            Bus { unit, wires: 2.0 * own.port_bits, span_mm, carries: Carries::Accesses }
        };
        with_memory.map(bus).collect()
    }
}
