//! A standard-cell library, in ns, fF, fJ and nW.
//!
//! The reader is our own because the flow keeps little of a file, must refuse a damaged one by
//! line and never panic, and merges files whose units differ.

mod function;
mod read;
mod syntax;
mod table;
mod write;

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use itertools::Itertools;

pub use function::Function;
pub use table::Table;

/// The largest Liberty file, once unpacked. Foundry files with current-source models reach 1 GB.
const MAX_BYTES: u64 = 2 << 30;

/// The most inputs of a cell that is used: its truth table then fits a `u64`.
pub const MAX_INPUTS: usize = 6;

/// The values of each input in a truth table.
const TRUTH_COLUMNS: [u64; MAX_INPUTS] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

/// The gates and flip-flops of one or more Liberty files.
pub struct Library {
    pub name: String,
    pub cells: Vec<Cell>,
    pub volts: f64,
    /// The default wire-load model: rising fan-outs, and the capacitance of each.
    wire_load: (Vec<f64>, Vec<f64>),
    /// The unpacked files, which OpenSTA reads for itself.
    pub texts: Vec<String>,
    /// The smallest buffer, as an index into `cells`.
    pub buffer: usize,
    /// The smallest plain flip-flop on the rising edge, as an index into `cells`.
    pub register: usize,
}

/// A cell's signals are its pins and then, in a flip-flop, the state and its inverse.
pub struct Cell {
    pub name: String,
    pub area_um2: f64,
    /// Inputs first.
    pub pins: Vec<Pin>,
    pub inputs: usize,
    pub flip_flop: Option<FlipFlop>,
    /// Leakage in the states that the library lists.
    pub leakage_nw: Vec<(Function, f64)>,
    /// Leakage in any other state.
    pub default_leakage_nw: f64,
}

pub struct FlipFlop {
    pub clocked_on: Function,
    pub next_state: Function,
    pub clear: Option<Function>,
    pub preset: Option<Function>,
}

pub struct Pin {
    pub name: String,
    pub capacitance_ff: f64,
    /// Outputs have one.
    pub function: Option<Function>,
    pub delays: Vec<DelayArc>,
    pub energies: Vec<EnergyArc>,
}

pub struct DelayArc {
    pub from: usize,
    pub sense: String,
    /// The tables that `DELAY_TABLES` names.
    pub tables: [Table; 4],
}

const DELAY_TABLES: [&str; 4] = ["cell_rise", "cell_fall", "rise_transition", "fall_transition"];

/// Internal energy of a pin's transition.
pub struct EnergyArc {
    /// The input that causes an output's transition.
    pub from: Option<usize>,
    pub when: Option<Function>,
    /// For a rise and for a fall, one table for each supply pin.
    pub tables_fj: [Vec<Table>; 2],
}

impl Library {
    /// Reads and merges Liberty files, gzipped or not.
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        let files = paths.iter().map(|path| {
            let text = unpack(path).with_context(|| {
                format!("cannot read {}; give --liberty a .lib or .lib.gz file", path.display())
            });
            Ok((path.display().to_string(), text?))
        });
        Self::parse(files.collect::<Result<_>>()?)
    }

    /// Merges the texts of named files. The first gives the supply voltage and the wire loads.
    pub fn parse(files: Vec<(String, String)>) -> Result<Self> {
        let names = files.iter().map(|(name, _)| name).join(", ");
        let mut parts = Vec::new();
        for (name, text) in &files {
            parts.push(read::library(text).with_context(|| format!("Liberty file {name}"))?);
        }
        let name = parts.iter().map(|part| &part.name).join(" + ");
        let first = parts.first().context("give a cell library with --liberty")?;
        let volts = first.volts;
        let wire_load = first.wire_load.clone();
        ensure!(
            parts.iter().all(|part| (part.volts - volts).abs() < 1e-6),
            "{names} differ in supply voltage; give the files of one corner"
        );
        let cells: Vec<Cell> = parts.into_iter().flat_map(|part| part.cells).collect();
        if let Some(twice) = cells.iter().map(|cell| &cell.name).duplicates().next() {
            anyhow::bail!("{names}: cell {twice} is defined twice; give the files of one corner");
        }
        let need = |what: &str, test: &dyn Fn(&Cell) -> bool| {
            smallest(&cells, test).with_context(|| {
                format!("{names} has no usable {what}; give --liberty once for each of its files")
            })
        };
        need("inverter", &|cell| cell.computes(1, &[!TRUTH_COLUMNS[0]]).is_some())?;
        let buffer = need("buffer", &Cell::is_buffer)?;
        let register = need("D flip-flop", &|cell| cell.register_pins().is_some())?;
        let texts = files.into_iter().map(|(_, text)| text).collect();
        Ok(Self { name, cells, volts, wire_load, texts, buffer, register })
    }

    /// The smallest adder of two or three inputs, with the pins of its sum and its carry.
    pub fn adder(&self, inputs: usize) -> Option<(&Cell, Vec<usize>)> {
        let [a, b, c, ..] = TRUTH_COLUMNS;
        let c = if inputs == 3 { c } else { 0 };
        let outputs = [a ^ b ^ c, a & b | c & (a | b)];
        let cell = smallest(&self.cells, &|cell| cell.computes(inputs, &outputs).is_some())?;
        Some((&self.cells[cell], self.cells[cell].computes(inputs, &outputs)?))
    }

    /// Four of the smallest buffer, and the wire to them.
    pub fn reference_load_ff(&self) -> f64 {
        4.0 * self.cells[self.buffer].pins[0].capacitance_ff + self.wire_ff(4)
    }

    /// The slew of an ideal clock or an input: that of the smallest buffer on the reference load.
    pub fn reference_slew_ns(&self) -> f64 {
        let output = &self.cells[self.buffer].pins[1];
        let load_ff = self.reference_load_ff();
        let sharp = output.slew_ns(|_| 0.0, load_ff);
        output.slew_ns(|_| sharp, load_ff)
    }

    /// The estimated capacitance of a wire to `fanout` pins; zero without a wire-load model.
    pub fn wire_ff(&self, fanout: usize) -> f64 {
        let (fanouts, capacitances) = &self.wire_load;
        table::neighbours(fanouts, fanout as f64).iter().map(|&(i, w)| w * capacitances[i]).sum()
    }
}

impl Cell {
    /// Bit i is the output when the inputs, lowest first, spell i.
    pub fn truth_table(&self, output: &Function) -> u64 {
        let mut signals = vec![0; self.pins.len() + 2];
        signals[..self.inputs].copy_from_slice(&TRUTH_COLUMNS[..self.inputs]);
        output.eval(&signals)
    }

    pub fn is_buffer(&self) -> bool {
        self.computes(1, &[TRUTH_COLUMNS[0]]).is_some()
    }

    /// If this is a gate with just these outputs, the pin of each.
    fn computes(&self, inputs: usize, outputs: &[u64]) -> Option<Vec<usize>> {
        let shaped = self.inputs == inputs && self.pins.len() == inputs + outputs.len();
        let table = |pin: &Pin| pin.function.as_ref().map(|function| self.truth_table(function));
        let find = |&output| self.pins.iter().position(|pin| table(pin) == Some(output));
        (shaped && self.flip_flop.is_none()).then(|| outputs.iter().map(find).collect())?
    }

    /// If this is a plain flip-flop on the rising edge: its clock, its data pin and an output.
    pub fn register_pins(&self) -> Option<[usize; 3]> {
        use Function::Signal;
        match self.flip_flop {
            Some(FlipFlop {
                clocked_on: Signal(clock),
                next_state: Signal(data),
                clear: None,
                preset: None,
            }) if self.inputs == 2 => Some([clock, data, self.inputs]),
            _ => None,
        }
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

fn smallest(cells: &[Cell], test: &dyn Fn(&Cell) -> bool) -> Option<usize> {
    let fitting = (0..cells.len()).filter(|&i| test(&cells[i]));
    fitting.min_by(|&a, &b| cells[a].area_um2.total_cmp(&cells[b].area_um2))
}

fn unpack(path: &Path) -> Result<String> {
    let read = |source: &mut dyn Read| {
        let mut bytes = Vec::new();
        source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= MAX_BYTES, "it is larger than {MAX_BYTES} bytes");
        Ok(bytes)
    };
    ensure!(std::fs::metadata(path)?.is_file(), "it is not a file");
    let mut bytes = read(&mut std::fs::File::open(path)?)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = read(&mut flate2::read::MultiGzDecoder::new(&bytes[..]))?;
    }
    // Only comments hold anything but ASCII. `decode` follows a byte-order mark.
    Ok(encoding_rs::UTF_8.decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n"))
}
