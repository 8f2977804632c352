//! The price of a design, unit by unit.

use std::collections::BTreeMap;

use cheetah_hdl::{Run, Unit};

/// A priced design, at one node.
#[derive(Clone, Default)]
pub struct Priced {
    /// Each unit that it has.
    pub units: BTreeMap<Unit, UnitCost>,
    /// The shortest clock period that it meets. Only the lengths of wires are scaled to the node.
    pub period_ns: f64,
    /// Whether some cell's price lies between two measured widths.
    pub interpolated: bool,
    /// The length of all wires of its buses, at the library's own node.
    pub bus_mm: f64,
    /// For each word that enters a chip.
    pub(super) load_pj_per_word: f64,
    /// For each word that leaves it.
    pub(super) drain_pj_per_word: f64,
    /// The slowest path from a register through glue.
    pub(super) register_ns: f64,
}

/// The price of one unit. The energies of logic are for one cycle.
#[derive(Clone, Copy, Default)]
pub struct UnitCost {
    /// Its standard cells.
    pub logic_mm2: f64,
    /// Its memories.
    pub sram_mm2: f64,
    /// Of both.
    pub leakage_w: f64,
    /// The clocks that never stop: spent whether the unit works or not.
    pub idle_pj: f64,
    /// What being awake adds to that: the gated clocks, and folded cells that cycle with no work.
    pub awake_pj: f64,
    /// What work adds to those in the logic.
    pub logic_pj: f64,
    /// For each bit that is read or written: the mean over the unit's memories, by their width.
    pub sram_pj_per_bit: f64,
    /// The widths of all its memories.
    pub(super) port_bits: f64,
    /// The ideal clock of all its flip-flops, gated or not.
    pub(super) clock_pj: f64,
}

impl UnitCost {
    pub(super) fn add_clock(&mut self, gated: bool, pj: f64) {
        *if gated { &mut self.awake_pj } else { &mut self.idle_pj } += pj;
        self.clock_pj += pj;
    }
}

impl Priced {
    /// The standard cells of all units.
    pub fn logic_mm2(&self) -> f64 {
        self.units.values().map(|unit| unit.logic_mm2).sum()
    }

    /// The memories of all units.
    pub fn sram_mm2(&self) -> f64 {
        self.units.values().fold(0.0, |sum, unit| sum + unit.sram_mm2)
    }

    /// The joules that each unit spends on `run`, idle time and leakage included.
    pub fn energy_j(&self, run: &Run, clock_mhz: f64) -> impl Iterator<Item = (Unit, f64)> {
        let cycles = run.cycles as f64;
        self.units.iter().map(move |(&unit, cost)| {
            let logic_pj = cycles * cost.idle_pj
                + run.awake_cycles(unit) * cost.awake_pj
                + run.busy_cycles(unit) * cost.logic_pj;
            let sram_pj = run.memory_bits(unit) * cost.sram_pj_per_bit;
            let [loaded, drained] = run.bus_words();
            let bus_pj = match unit {
                Unit::Control => loaded * self.load_pj_per_word,
                Unit::Outputs => drained * self.drain_pj_per_word,
                _ => 0.0,
            };
            (
                unit,
                (logic_pj + sram_pj + bus_pj) * 1e-12 + cost.leakage_w * cycles / (clock_mhz * 1e6),
            )
        })
    }
}
