//! The cells of one or more files, and those among them that the flow relies on.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cheetah_io::input;
use itertools::Itertools;

use super::cell::{GatingKind, LibraryCell, TRUTH_COLUMNS, Tie};
use super::read;
use super::register::Register;
use super::wire_load::{WireLoad, WireLoads};

/// The largest Liberty file, once unpacked. Foundry files with current-source models reach 1 GB.
const MAX_BYTES: u64 = 2 << 30;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// The gates and flip-flops of one or more Liberty files.
pub struct Library {
    pub name: String,
    /// What synthesis may choose from.
    pub cells: Vec<LibraryCell>,
    /// Latches and integrated clock gates.
    pub gating_cells: Vec<LibraryCell>,
    pub ties: Vec<Tie>,
    pub volts: f64,
    pub wire_loads: WireLoads,
    /// The unpacked files, which OpenSTA reads for itself.
    pub texts: Vec<String>,
    /// The smallest buffer, as an index into `cells`.
    pub buffer: usize,
    /// The flip-flop that is smallest once it is made plain, as an index into `cells`.
    register: (usize, Register),
}

/// An adder cell.
pub struct Adder<'a> {
    pub cell: &'a LibraryCell,
    /// The pins of the sum and of the carry.
    pub outputs: Vec<usize>,
    /// Whether it gives the inverse of both.
    pub inverts: bool,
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

    /// Merges the texts of named files.
    pub fn parse(files: Vec<(String, String)>) -> Result<Self> {
        Self::parse_without(files, "")
    }

    /// The same library without the `barred` cells: names between spaces, in which `*` is any text.
    pub fn without(&self, barred: &str) -> Result<Self> {
        let name = format!("{} without {barred}", self.name);
        let files = self.texts.iter().map(|text| (name.clone(), text.clone()));
        Self::parse_without(files.collect(), barred)
    }

    fn parse_without(files: Vec<(String, String)>, barred: &str) -> Result<Self> {
        let names = files.iter().map(|(name, _)| name).join(", ");
        let mut parts = Vec::new();
        for (name, text) in &files {
            parts.push(read::library(text).with_context(|| format!("Liberty file {name}"))?);
        }
        let name = parts.iter().map(|part| &part.name).join(" + ");
        let first = parts.first().context("give a cell library with --liberty")?;
        let volts = first.volts;
        // OpenSTA, too, takes a model from the first file that has it.
        let with_models = parts.iter().find(|part| part.wire_loads.has_models);
        let wire_loads = with_models.unwrap_or(first).wire_loads.clone();
        ensure!(
            parts.iter().all(|part| (part.volts - volts).abs() < 1e-6),
            "{names} differ in supply voltage; give the files of one corner"
        );
        let ties = parts.iter().flat_map(|part| part.ties.clone()).collect();
        let mut cells: Vec<LibraryCell> = parts.into_iter().flat_map(|part| part.cells).collect();
        cells.retain(|cell| !barred.split_whitespace().any(|pattern| fits(&cell.name, pattern)));
        if let Some(twice) = cells.iter().map(|cell| &cell.name).duplicates().next() {
            anyhow::bail!("{names}: cell {twice} is defined twice; give the files of one corner");
        }
        let (gating_cells, cells): (Vec<_>, Vec<_>) =
            cells.into_iter().partition(|cell| cell.gating.is_some());
        let lacking = |what: &str| {
            format!(
                "{names} has no usable {what}; if the library has more files, give --liberty once \
                 for each"
            )
        };
        let is_inverter = |cell: &LibraryCell| cell.computes(1, &[!TRUTH_COLUMNS[0]]).is_some();
        let inverter = smallest(&cells, &is_inverter).with_context(|| lacking("inverter"))?;
        let buffer =
            smallest(&cells, &LibraryCell::is_buffer).with_context(|| lacking("buffer"))?;
        ensure!(
            cells.iter().any(is_and_or_or),
            lacking("AND, NAND, OR or NOR: it has no two-input gate that logic can be built of")
        );
        let Some(register) = smallest_register(&cells, cells[inverter].area_um2) else {
            if let Some(cell) = cells.iter().find(|cell| cell.flip_flop.is_some()) {
                anyhow::bail!(
                    "{names}: no flip-flop takes its data at every rising edge, however its other \
                     inputs are tied; {} does not. Add one, or clear its `dont_use`",
                    cell.name
                );
            }
            anyhow::bail!(lacking("flip-flop"));
        };
        let texts = files.into_iter().map(|(_, text)| text).collect();
        Ok(Self { name, cells, gating_cells, ties, volts, wire_loads, texts, buffer, register })
    }

    /// The flip-flop that registers are made of, and how it is wired.
    pub fn register(&self) -> (&LibraryCell, &Register) {
        (&self.cells[self.register.0], &self.register.1)
    }

    /// The smallest adder of two or three inputs. A full adder that inverts is the second choice.
    /// A half adder that does would be no smaller than two gates, once it has its inverters.
    pub fn adder(&self, inputs: usize) -> Option<Adder<'_>> {
        let [a, b, c, ..] = TRUTH_COLUMNS;
        let c = if inputs == 3 { c } else { 0 };
        let results = [a ^ b ^ c, a & b | c & (a | b)];
        let find = |inverts: bool| {
            let tables = results.map(|table| if inverts { !table } else { table });
            let (cell, outputs) = self.gate(inputs, &tables)?;
            Some(Adder { cell, outputs, inverts })
        };
        find(false).or_else(|| find(true).filter(|_| inputs == 3))
    }

    /// The smallest gate whose outputs have these truth tables, with the pin of each.
    pub fn gate(&self, inputs: usize, outputs: &[u64]) -> Option<(&LibraryCell, Vec<usize>)> {
        let cell = smallest(&self.cells, &|cell| cell.computes(inputs, outputs).is_some())?;
        Some((&self.cells[cell], self.cells[cell].computes(inputs, outputs)?))
    }

    /// The smallest latch or clock gate of this kind.
    pub fn gating_cell(&self, kind: GatingKind) -> Option<&LibraryCell> {
        let is_of_kind = |cell: &LibraryCell| cell.gating.is_some_and(|gating| gating.kind == kind);
        Some(&self.gating_cells[smallest(&self.gating_cells, &is_of_kind)?])
    }

    /// Four of the smallest buffer, and the wire to them.
    pub fn reference_load_ff(&self, wires: &WireLoad) -> f64 {
        4.0 * self.cells[self.buffer].pins[0].capacitance_ff + wires.ff(4)
    }

    /// The slew of an ideal clock or an input: that of the smallest buffer on the reference load.
    pub fn reference_slew_ns(&self, wires: &WireLoad) -> f64 {
        let output = &self.cells[self.buffer].pins[1];
        let load_ff = self.reference_load_ff(wires);
        let sharp = output.slew_ns(|_| 0.0, load_ff);
        output.slew_ns(|_| sharp, load_ff)
    }

    /// Whether it chooses a wire-load model. Without one, wires cost nothing.
    pub fn has_wire_load(&self) -> bool {
        self.wire_loads.for_area(f64::INFINITY).capacitances_ff.iter().any(|&ff| ff > 0.0)
    }
}

/// Whether `name` fits `pattern`, in which `*` stands for any text.
fn fits(name: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return name == pattern };
    let has_rest =
        |end: &str| (0..=end.len()).filter_map(|at| end.get(at..)).any(|e| fits(e, rest));
    name.strip_prefix(start).is_some_and(has_rest)
}

fn smallest(cells: &[LibraryCell], test: &dyn Fn(&LibraryCell) -> bool) -> Option<usize> {
    let fitting = (0..cells.len()).filter(|&i| test(&cells[i]));
    fitting.min_by(|&a, &b| cells[a].area_um2.total_cmp(&cells[b].area_um2))
}

/// With inverters, such a gate makes any logic. One row of its truth table differs from the rest.
fn is_and_or_or(cell: &LibraryCell) -> bool {
    let [a, b, ..] = TRUTH_COLUMNS;
    let rows = [a & b, a & !b, !a & b, !a & !b];
    rows.iter().any(|&row| cell.computes(2, &[row]).or(cell.computes(2, &[!row])).is_some())
}

/// A flip-flop that needs an inverter counts with it. Of two equals, a bare one is taken.
fn smallest_register(cells: &[LibraryCell], inverter_um2: f64) -> Option<(usize, Register)> {
    let rank = |(index, register): &(usize, Register)| {
        let inverter_um2 = if register.needs_inverter { inverter_um2 } else { 0.0 };
        (cells[*index].area_um2 + inverter_um2, !register.is_bare())
    };
    let registers = cells.iter().enumerate().filter_map(|(i, cell)| Some((i, Register::of(cell)?)));
    registers.min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal))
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
    if bytes.starts_with(&GZIP_MAGIC) {
        bytes = read(&mut flate2::read::MultiGzDecoder::new(&bytes[..]))?;
    }
    // Vendors' comments may hold a Latin-1 copyright sign.
    Ok(input::decode(&bytes).0)
}
