//! The cost table that `dse characterize` writes: one measured entry for each cell.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::internal::Cell;
use cheetah_io::input::{self, MIB};
use cheetah_io::output;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::{Effort, Sources, Versions};

const FORMAT: u32 = 1;
const BUILT_IN: &str = cheetah_constraints::COSTS;

#[derive(Serialize, Deserialize)]
pub struct Table {
    #[serde(flatten)]
    pub origin: Origin,
    pub cells: Vec<Entry>,
}

/// What the entries were measured with.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    format: u32,
    pub library: String,
    pub library_hash: String,
    pub tools: Versions,
    /// Of the synthesis scripts and the method of measuring.
    pub flow_hash: String,
    /// The clock that synthesis aimed for.
    pub clock_mhz: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub name: String,
    pub rtl_hash: String,
    #[serde(flatten)]
    pub price: Price,
    pub effort: Effort,
    pub slowest_path: String,
    pub cell: Cell,
}

/// At the library's own node.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Price {
    pub area_um2: f64,
    pub period_ns: f64,
    /// In a cycle of back-to-back work.
    pub busy_pj: f64,
    /// In a cycle in which the operands rest.
    pub idle_pj: f64,
    pub leakage_uw: f64,
}

impl Price {
    pub fn figures(self) -> [f64; 5] {
        [self.area_um2, self.period_ns, self.busy_pj, self.idle_pj, self.leakage_uw]
    }

    pub fn from_figures([area_um2, period_ns, busy_pj, idle_pj, leakage_uw]: [f64; 5]) -> Self {
        Self { area_um2, period_ns, busy_pj, idle_pj, leakage_uw }
    }
}

impl Origin {
    pub fn of(flow: &crate::Flow, clock_mhz: f64) -> Self {
        Self {
            format: FORMAT,
            library: flow.library.name.clone(),
            library_hash: flow.library_hash.clone(),
            tools: flow.tools.clone(),
            flow_hash: crate::flow_hash(),
            clock_mhz,
        }
    }
}

impl Table {
    pub fn built_in() -> Result<Self> {
        Self::parse(BUILT_IN).context("the built-in cost table")
    }

    pub fn open(path: &Path) -> Result<Self> {
        Self::parse(&input::text(path, 64 * MIB)?).with_context(|| {
            format!("{} is not a cost table; make one with `dse characterize`", path.display())
        })
    }

    fn parse(text: &str) -> Result<Self> {
        let format = &serde_json::from_str::<serde_json::Value>(text)?["format"];
        ensure!(*format == FORMAT, "its format is {format}, and this program reads {FORMAT}");
        let table: Self = serde_json::from_str(text)?;
        for Entry { name, price, cell, .. } in &table.cells {
            let figures = price.figures().iter().all(|&figure| figure >= 0.0);
            ensure!(figures && price.area_um2 > 0.0, "{name} has a negative figure, or no area");
            ensure!(crate::cells::exists(cell), "{name} is not a cell of the generator");
        }
        ensure!(table.cells.iter().map(|entry| entry.cell).all_unique(), "a cell appears twice");
        Ok(table)
    }

    /// One cell on a line, so that a change reads well in a diff.
    pub fn save(&self, path: &Path) -> Result<()> {
        let origin = serde_json::to_string_pretty(&self.origin)?;
        let origin = origin.trim_end_matches('}').trim_end();
        let cells: Vec<String> = self.cells.iter().map(serde_json::to_string).try_collect()?;
        let cells = cells.join(",\n    ");
        output::write(path, format!("{origin},\n  \"cells\": [\n    {cells}\n  ]\n}}\n"))
    }

    /// The entries that were not measured on the Verilog that the generator emits now, or not by
    /// the flow as it is now.
    pub fn stale(&self) -> Vec<&str> {
        let same_flow = self.origin.flow_hash == crate::flow_hash();
        let fresh =
            |entry: &Entry| same_flow && Sources::of(&entry.cell.rtl()).hash == entry.rtl_hash;
        self.cells.iter().filter(|entry| !fresh(entry)).map(|entry| &entry.name[..]).collect()
    }
}
