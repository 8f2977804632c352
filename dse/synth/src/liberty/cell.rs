//! One cell of a library: its function, its delays and its energies.

use super::function::LogicFunction;
use super::table::LookupTable;

/// The most inputs of a cell that is used: its truth table then fits a `u64`.
pub const MAX_INPUTS: usize = 6;

/// The values of each input in a truth table.
pub const TRUTH_COLUMNS: [u64; MAX_INPUTS] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

/// A cell's signals are its pins and then, if it stores a bit, that state and its inverse.
pub struct LibraryCell {
    pub name: String,
    pub area_um2: f64,
    /// Inputs first.
    pub pins: Vec<Pin>,
    pub inputs: usize,
    pub flip_flop: Option<FlipFlop>,
    pub gating: Option<Gating>,
    /// Leakage in the states that the library lists.
    pub leakage_nw: Vec<(LogicFunction, f64)>,
    /// Leakage in any other state.
    pub default_leakage_nw: f64,
}

/// A cell's pin that is a constant.
#[derive(Clone)]
pub struct Tie {
    pub cell: String,
    pub pin: String,
    pub high: bool,
}

pub struct FlipFlop {
    pub clocked_on: LogicFunction,
    pub next_state: LogicFunction,
    pub clear: Option<LogicFunction>,
    pub preset: Option<LogicFunction>,
}

/// A cell that can hold the enable of a gated clock. Its output's function is what it gives at a
/// rising edge of the clock: the enable from a latch, and the clock if enabled from a whole gate.
#[derive(Clone, Copy)]
pub struct Gating {
    pub kind: GatingKind,
    pub clock: usize,
    pub enable: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum GatingKind {
    /// A latch and an AND gate in one cell.
    Integrated,
    /// A latch that is transparent while its clock is low.
    LowLatch,
    /// A latch that is transparent while its clock is high.
    HighLatch,
}

pub struct Pin {
    pub name: String,
    pub capacitance_ff: f64,
    /// Outputs have one.
    pub function: Option<LogicFunction>,
    pub delays: Vec<DelayArc>,
    pub energies: Vec<EnergyArc>,
}

pub struct DelayArc {
    pub from: usize,
    pub sense: String,
    /// The tables that `DELAY_TABLES` names.
    pub tables: [LookupTable; 4],
}

pub const DELAY_TABLES: [&str; 4] =
    ["cell_rise", "cell_fall", "rise_transition", "fall_transition"];

/// Internal energy of a pin's transition.
pub struct EnergyArc {
    /// The input that causes an output's transition.
    pub from: Option<usize>,
    pub when: Option<LogicFunction>,
    /// For a rise and for a fall, one table for each supply pin.
    pub tables_fj: [Vec<LookupTable>; 2],
}

impl LibraryCell {
    /// Bit i is the output when the inputs, lowest first, spell i.
    pub fn truth_table(&self, output: &LogicFunction) -> u64 {
        let mut signals = vec![0; self.pins.len() + 2];
        signals[..self.inputs].copy_from_slice(&TRUTH_COLUMNS[..self.inputs]);
        output.eval(&signals)
    }

    pub fn is_buffer(&self) -> bool {
        self.computes(1, &[TRUTH_COLUMNS[0]]).is_some()
    }

    /// If this is a gate with just these outputs, the pin of each.
    pub fn computes(&self, inputs: usize, outputs: &[u64]) -> Option<Vec<usize>> {
        let shaped = self.inputs == inputs && self.pins.len() == inputs + outputs.len();
        let table = |pin: &Pin| pin.function.as_ref().map(|function| self.truth_table(function));
        let find = |&output| self.pins.iter().position(|pin| table(pin) == Some(output));
        (shaped && self.flip_flop.is_none()).then(|| outputs.iter().map(find).collect())?
    }

    /// The names of the signals, with ours for the state and its inverse.
    pub fn signals(&self) -> Vec<&str> {
        self.pins.iter().map(|pin| pin.name.as_str()).chain(["STATE", "STATE_N"]).collect()
    }

    /// The pin that clocks a flip-flop, on either edge.
    pub fn clock_pin(&self) -> Option<usize> {
        self.flip_flop.as_ref().and_then(|flip_flop| flip_flop.clocked_on.literal())
    }
}

impl Pin {
    /// The delay of an output's slowest arc.
    pub fn delay_ns(&self, slew_ns: f64, load_ff: f64) -> f64 {
        let tables = self.delays.iter().flat_map(|arc| &arc.tables[..2]);
        tables.map(|table| table.at(slew_ns, load_ff)).fold(0.0, f64::max)
    }

    /// An output's transition time, the mean over its arcs, given the slew on each of the pins.
    pub fn slew_ns(&self, slew_ns: impl Fn(usize) -> f64, load_ff: f64) -> f64 {
        let tables =
            self.delays.iter().flat_map(|arc| arc.tables[2..].iter().map(|t| (arc.from, t)));
        let sum: f64 = tables.map(|(from, table)| table.at(slew_ns(from), load_ff)).sum();
        sum / (2 * self.delays.len()).max(1) as f64
    }
}
