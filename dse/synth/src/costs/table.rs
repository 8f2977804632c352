//! The cost table that `dse characterize` writes: one measured entry for each cell.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cheetah_hdl::blocks::Cell;
use cheetah_io::input::{self, MIB};
use cheetah_io::output;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::cells;
use crate::flow::{Flow, flow_hash};
use crate::recipe::Effort;
use crate::sources::VerilogSources;
use crate::tool::Versions;

const FORMAT: u32 = 1;
const MAX_BYTES: u64 = 64 * MIB;
const BUILT_IN: &str = cheetah_constraints::COSTS;

/// What is said of figures on a library that has no wire-load model.
pub const NO_WIRES: &str =
    "The library has no wire-load model, so no wire is counted: energies and delays are too low.";

/// The measured price of each cell.
#[derive(Serialize)]
pub struct CostTable {
    /// What the entries were measured with.
    #[serde(flatten)]
    pub origin: Origin,
    /// One for each cell.
    pub cells: Vec<MeasuredCell>,
    /// The names in the file of cells that the generator no longer has.
    #[serde(skip)]
    pub retired: Vec<String>,
}

/// A table as it is stored. An entry's cell may be of a kind that we no longer know.
#[derive(Deserialize)]
struct StoredTable {
    #[serde(flatten)]
    origin: Origin,
    cells: Vec<MeasuredCell<serde_json::Map<String, Value>>>,
}

/// What the entries were measured with.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    format: u32,
    /// The name of the cell library.
    pub library: String,
    /// Of the library's text.
    pub library_hash: String,
    /// Of its cells, as they are parsed. Older tables have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cells_hash: Option<String>,
    /// Whether the library has a wire-load model. Older tables do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wire_load: Option<bool>,
    /// Whether OpenSTA was told that model. Older tables left it to OpenSTA to take one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    sets_wire_load: bool,
    /// Those of most entries.
    pub tools: Versions,
    /// Of the synthesis scripts and the method of measuring.
    pub flow_hash: String,
    /// The clock that synthesis aimed for.
    pub clock_mhz: f64,
}

/// One cell, as it was measured.
#[derive(Clone, Serialize, Deserialize)]
pub struct MeasuredCell<C = Cell> {
    /// The name of its module.
    pub name: String,
    /// Of the Verilog that was measured.
    pub rtl_hash: String,
    /// Its area, speed and energy.
    #[serde(flatten)]
    pub price: Price,
    /// The part of the busy energy that glitches cause. Older tables count none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub glitch_pj: Option<f64>,
    /// The script that mapped it.
    pub effort: Effort,
    /// Where that path starts and ends.
    pub slowest_path: String,
    /// The parameters from which its Verilog is made.
    pub cell: C,
    /// What measured it. Older tables name their tools only once, for all entries.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tools: Option<Versions>,
}

/// At the library's own node.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Price {
    /// All of its standard cells.
    pub area_um2: f64,
    /// The slowest path.
    pub period_ns: f64,
    /// In a cycle of back-to-back work.
    pub busy_pj: f64,
    /// In a cycle in which the operands rest.
    pub idle_pj: f64,
    /// The mean over its states.
    pub leakage_uw: f64,
}

impl Price {
    /// The fields, in their order.
    pub fn figures(self) -> [f64; 5] {
        [self.area_um2, self.period_ns, self.busy_pj, self.idle_pj, self.leakage_uw]
    }

    /// Undoes [`Self::figures`].
    pub fn from_figures([area_um2, period_ns, busy_pj, idle_pj, leakage_uw]: [f64; 5]) -> Self {
        Self { area_um2, period_ns, busy_pj, idle_pj, leakage_uw }
    }
}

impl Origin {
    /// That of entries which `flow` measures.
    pub fn of(flow: &Flow) -> Self {
        Self {
            format: FORMAT,
            library: flow.library.name.clone(),
            library_hash: flow.library_hash.clone(),
            cells_hash: Some(flow.library.cells_hash()),
            wire_load: Some(flow.library.has_wire_load()),
            sets_wire_load: flow.library.has_wire_load(),
            tools: flow.tools.clone(),
            flow_hash: flow_hash(),
            clock_mhz: flow.clock_mhz,
        }
    }

    /// Refuses a flow on other cells. Another copy of the same library passes.
    pub fn check_library(&self, flow: &Flow) -> Result<()> {
        let same_cells = || self.cells_hash.as_ref() == Some(&flow.library.cells_hash());
        if self.library_hash == flow.library_hash || same_cells() {
            return Ok(());
        }
        let given = &flow.library.name;
        let difference = match &self.cells_hash {
            _ if *given != self.library => format!("not {given}"),
            Some(_) => "whose cells differ from those of this copy".into(),
            None => "whose text differs from that of this copy".into(),
        };
        bail!("the cost table was measured on another library: {}, {difference}", self.library)
    }

    /// Whether today's scripts and method made the entries.
    pub fn has_current_flow(&self) -> bool {
        let lost_wires = self.wire_load == Some(true)
            && !self.sets_wire_load
            && self.tools.ignores_default_wire_load();
        self.flow_hash == flow_hash() && !lost_wires
    }

    /// The same, and whether `flow` reads its library as it was read then.
    pub fn is_as(&self, flow: &Flow) -> bool {
        self.has_current_flow()
            && self.cells_hash.as_ref().is_none_or(|hash| *hash == flow.library.cells_hash())
    }
}

impl MeasuredCell {
    /// Whether it was measured on the Verilog that the generator emits now.
    pub fn is_current(&self) -> bool {
        VerilogSources::of(&self.cell.rtl()).hash == self.rtl_hash
    }
}

impl CostTable {
    /// Sorts the entries, and names the commonest tools in `origin`.
    pub fn new(origin: Origin, mut cells: Vec<MeasuredCell>) -> Self {
        cells.sort_by_key(|entry| entry.cell);
        let mut table = Self { origin, cells, retired: Vec::new() };
        if let Some(&(_, commonest)) = table.tools().first() {
            table.origin.tools = commonest.clone();
        }
        table
    }

    /// Each set of tools, after the number of entries that it measured. The commonest is first.
    fn tools(&self) -> Vec<(usize, &Versions)> {
        let all = self.cells.iter().filter_map(|entry| entry.tools.as_ref());
        all.sorted().dedup_with_count().sorted().rev().collect()
    }

    /// What a reader of its figures must know of how they were measured.
    pub fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        if self.origin.wire_load == Some(false) {
            caveats.push(NO_WIRES.into());
        }
        let tools = self.tools();
        if tools.len() > 1 {
            let shares =
                tools.iter().map(|(count, tools)| format!("{count} by {tools}")).join("; ");
            caveats.push(format!(
                "The cells were measured by different tools, so they may not compare: {shares}."
            ));
        }
        caveats
    }

    /// The table in `constraints/`.
    pub fn built_in() -> Result<Self> {
        Self::parse(BUILT_IN).context("the built-in cost table")
    }

    /// The built-in one of the 7 nm library.
    pub fn of_asap7() -> Result<Self> {
        Self::parse(cheetah_constraints::ASAP7_COSTS).context("the built-in cost table of ASAP7")
    }

    /// Reads and checks a file.
    pub fn open(path: &Path) -> Result<Self> {
        Self::parse(&input::text(path, MAX_BYTES)?).with_context(|| {
            format!("{} is not a cost table; make one with `dse characterize`", path.display())
        })
    }

    fn parse(text: &str) -> Result<Self> {
        let format = &serde_json::from_str::<Value>(text)?["format"];
        ensure!(*format == FORMAT, "its format is {format}, and this program reads {FORMAT}");
        let stored: StoredTable = serde_json::from_str(text)?;
        let mut table = Self::new(stored.origin, Vec::new());
        for entry in stored.cells {
            let MeasuredCell {
                name,
                rtl_hash,
                price,
                glitch_pj,
                effort,
                slowest_path,
                cell,
                tools,
            } = entry;
            let figures = price.figures().into_iter().chain(glitch_pj).all(|figure| figure >= 0.0);
            ensure!(figures && price.area_um2 > 0.0, "{name} has a negative figure, or no area");
            match serde_json::from_value(cell.into()).ok().filter(cells::exists) {
                Some(cell) => table.cells.push(MeasuredCell {
                    name,
                    rtl_hash,
                    price,
                    glitch_pj,
                    effort,
                    slowest_path,
                    cell,
                    tools: tools.or(Some(table.origin.tools.clone())),
                }),
                None => table.retired.push(name),
            }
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
}
