//! The cells of one or more files, and those among them that the flow relies on.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use itertools::Itertools;

use super::cell::{Cell, GatingKind, TRUTH_COLUMNS};
use super::{read, table};

/// The largest Liberty file, once unpacked. Foundry files with current-source models reach 1 GB.
const MAX_BYTES: u64 = 2 << 30;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// The gates and flip-flops of one or more Liberty files.
pub struct Library {
    pub name: String,
    /// What synthesis may choose from.
    pub cells: Vec<Cell>,
    /// Latches and integrated clock gates.
    gating_cells: Vec<Cell>,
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
        let (gating_cells, cells): (Vec<_>, Vec<_>) =
            cells.into_iter().partition(|cell| cell.gating.is_some());
        let need = |what: &str, test: &dyn Fn(&Cell) -> bool| {
            smallest(&cells, test).with_context(|| {
                format!("{names} has no usable {what}; give --liberty once for each of its files")
            })
        };
        need("inverter", &|cell| cell.computes(1, &[!TRUTH_COLUMNS[0]]).is_some())?;
        let buffer = need("buffer", &Cell::is_buffer)?;
        let register = need("D flip-flop", &|cell| cell.register_pins().is_some())?;
        let texts = files.into_iter().map(|(_, text)| text).collect();
        Ok(Self { name, cells, gating_cells, volts, wire_load, texts, buffer, register })
    }

    /// The smallest adder of two or three inputs, with the pins of its sum and its carry.
    pub fn adder(&self, inputs: usize) -> Option<(&Cell, Vec<usize>)> {
        let [a, b, c, ..] = TRUTH_COLUMNS;
        let c = if inputs == 3 { c } else { 0 };
        self.gate(inputs, &[a ^ b ^ c, a & b | c & (a | b)])
    }

    /// The smallest gate whose outputs have these truth tables, with the pin of each.
    pub fn gate(&self, inputs: usize, outputs: &[u64]) -> Option<(&Cell, Vec<usize>)> {
        let cell = smallest(&self.cells, &|cell| cell.computes(inputs, outputs).is_some())?;
        Some((&self.cells[cell], self.cells[cell].computes(inputs, outputs)?))
    }

    /// The smallest latch or clock gate of this kind.
    pub fn gating_cell(&self, kind: GatingKind) -> Option<&Cell> {
        let is_of_kind = |cell: &Cell| cell.gating.is_some_and(|gating| gating.kind == kind);
        Some(&self.gating_cells[smallest(&self.gating_cells, &is_of_kind)?])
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
    if bytes.starts_with(&GZIP_MAGIC) {
        bytes = read(&mut flate2::read::MultiGzDecoder::new(&bytes[..]))?;
    }
    // Only comments hold anything but ASCII. `decode` follows a byte-order mark.
    Ok(encoding_rs::UTF_8.decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n"))
}
