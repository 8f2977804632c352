//! Counts of cells from Yosys's `stat -json`. The form of its plain text changes between versions.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use cheetah_io::tools::{Tool, YOSYS};
use serde::Deserialize;

/// The first Yosys that has `stat -json`.
pub const YOSYS_WITH_JSON: Tool = Tool { least: Some("0.21"), ..YOSYS };

#[derive(Deserialize)]
struct Stat {
    design: CellCounts,
}

/// How many cells of each type a design has.
#[derive(Debug, Deserialize)]
pub struct CellCounts {
    num_cells_by_type: BTreeMap<String, usize>,
}

impl CellCounts {
    /// Reads the file of `tee -q -o FILE stat -json`, from a design that has a top module.
    pub fn open(path: &Path) -> Result<Self> {
        let read = || anyhow::Ok(serde_json::from_slice::<Stat>(&std::fs::read(path)?)?.design);
        read().context("cannot read the counts of cells that Yosys's `stat -json` gave")
    }

    /// Each type, with its count.
    pub fn each(&self) -> impl Iterator<Item = (&str, usize)> {
        self.num_cells_by_type.iter().map(|(kind, &count)| (kind.as_str(), count))
    }
}
