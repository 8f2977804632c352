//! From Verilog to a timed netlist, by way of the cache.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cheetah_io::output;
use serde::{Deserialize, Serialize};

use crate::cache::{self, cached, hash};
use crate::costs::sram::MemoryShape;
use crate::costs::technology::Technology;
use crate::delays::NetDelays;
use crate::liberty::Library;
use crate::netlist::Netlist;
use crate::recipe::{self, Effort, Recipe};
use crate::sources::VerilogSources;
use crate::timing::{self, TimedPath};
use crate::tool::Versions;
use crate::{adapters, blif};

/// Raise this when a change to what follows Yosys, up to the timing, moves a result.
const MAPPING: &str = "2";

/// Raise this when a change to the replay or to its prices moves a result. Netlists stay cached.
const METERING: &str = "2";

const DELAYS_FILE: &str = "delays.bin";

/// A cell library, the installed tools and a clock to aim for.
pub struct Flow {
    /// The cells to map to.
    pub library: Library,
    /// Of the library's text.
    pub library_hash: String,
    /// Prices the memories.
    pub technology: Technology,
    /// Part of each cache key.
    pub tools: Versions,
    /// Synthesis stops at the first effort that meets it.
    pub clock_mhz: f64,
    pub(crate) cache: PathBuf,
}

/// A design on library cells.
#[derive(Serialize, Deserialize)]
pub struct MappedDesign {
    /// The script that made it.
    pub effort: Effort,
    /// The area of flip-flops.
    pub flip_flops_um2: f64,
    /// The area of full and half adders.
    pub adder_cells_um2: f64,
    /// The area of all other cells.
    pub gates_um2: f64,
    /// The number of standard cells.
    pub cells: usize,
    /// One for each instance.
    pub memories: Vec<MemoryShape>,
    /// Slowest first.
    pub paths: Vec<TimedPath>,
    /// Holds the netlist, the scripts and the logs.
    #[serde(skip)]
    pub folder: PathBuf,
}

/// A hash of the scripts and the method: all that decides a result, besides the design, the
/// library and the tools.
pub fn flow_hash() -> String {
    let scripts = Recipe::Tuned.efforts().iter().map(|&effort| recipe::fingerprint(effort));
    hash(scripts.chain([MAPPING, METERING].map(String::from)))
}

impl Flow {
    /// The flow for the library in the `liberty` files, aiming for `clock_mhz`.
    pub fn new(liberty: &[PathBuf], technology: Technology, clock_mhz: f64) -> Result<Self> {
        let library = Library::open(liberty)?;
        Ok(Self {
            library_hash: hash(&library.texts),
            library,
            technology,
            tools: Versions::installed()?,
            clock_mhz,
            cache: cheetah_sim::cache_folder().join("synth"),
        })
    }

    /// The same flow without the `barred` cells: names between spaces, in which `*` is any text.
    pub fn without(&self, barred: &str) -> Result<Self> {
        Ok(Self {
            library: self.library.without(barred)?,
            library_hash: self.library_hash.clone(),
            technology: self.technology.clone(),
            tools: self.tools.clone(),
            clock_mhz: self.clock_mhz,
            cache: self.cache.clone(),
        })
    }

    /// The period of the clock to aim for.
    pub fn period_ns(&self) -> f64 {
        1e3 / self.clock_mhz
    }

    /// Takes the recipe's first effort that meets the clock, or else its quickest netlist.
    pub fn map(&self, sources: &VerilogSources, recipe: Recipe) -> Result<MappedDesign> {
        let mut best: Option<MappedDesign> = None;
        for &effort in recipe.efforts() {
            let mapped = self.map_with(sources, effort)?;
            if mapped.period_ns() <= self.period_ns() {
                return Ok(mapped);
            }
            if best.as_ref().is_none_or(|best| mapped.period_ns() < best.period_ns()) {
                best = Some(mapped);
            }
        }
        best.context("the recipe has no script")
    }

    /// The cache key of a result that depends on `parts`, the library and the tools.
    pub(crate) fn key(&self, parts: &[&str]) -> String {
        let Versions { yosys, opensta } = &self.tools;
        let adapters = adapters::fingerprint(&self.library);
        let cells_hash = self.library.cells_hash();
        let setting = [&self.library_hash[..], &cells_hash, yosys, opensta, MAPPING];
        hash(parts.iter().copied().chain(setting).chain(adapters.as_deref()))
    }

    /// A folder appears under its final name only when it is complete, so a kill spoils nothing.
    fn map_with(&self, sources: &VerilogSources, effort: Effort) -> Result<MappedDesign> {
        let sram = format!("{:?}", self.technology.sram);
        let key = self.key(&[&sources.hash, &recipe::fingerprint(effort), &sram]);
        let name = format!("{:.80}-{key}", sources.top);
        let folder = self.cache.join("netlists").join(&name);
        if let Some(mapped) = cached(&folder.join("mapped.json")) {
            log::debug!("Found the netlist in the cache: {}", folder.display());
            return Ok(MappedDesign { folder, ..mapped });
        }
        let libraries = self.prepare_cache()?;
        let mut work = tempfile::Builder::new();
        let work = work.prefix(&name).tempdir_in(self.cache.join("work"))?.keep();
        let blif = recipe::synthesize(&work, sources, &self.library, effort)?;
        let netlist = blif::read(&blif, &self.library, effort)?;
        let (paths, delays) = timing::analyse(&work, &netlist, &libraries, &self.technology.sram)?;
        output::write(&work.join(DELAYS_FILE), delays.to_bytes())?;
        let mapped = MappedDesign::of(&netlist, effort, paths, folder);
        output::write(&work.join("mapped.json"), serde_json::to_vec(&mapped)?)?;
        std::fs::remove_file(work.join("cells.lib"))?;
        // What is in the way is another run's copy of the same result, or a damaged one.
        if std::fs::rename(&work, &mapped.folder).is_err() {
            for file in ["mapped.blif", DELAYS_FILE, "mapped.json"] {
                std::fs::rename(work.join(file), mapped.folder.join(file))?;
            }
            std::fs::remove_dir_all(&work)?;
        }
        Ok(mapped)
    }

    /// Unpacks the library for OpenSTA, and returns its paths as seen from a working folder.
    pub(crate) fn prepare_cache(&self) -> Result<Vec<String>> {
        for folder in ["work", "netlists"] {
            cache::mark(&self.cache.join(folder))?;
        }
        let unpack = |(index, text): (usize, &String)| {
            let name = format!("libraries/{}-{index}.lib", self.library_hash);
            if !self.cache.join(&name).exists() {
                output::write(&self.cache.join(&name), text)?;
            }
            Ok(format!("../../{name}"))
        };
        self.library.texts.iter().enumerate().map(unpack).collect()
    }

    pub(crate) fn netlist(&self, mapped: &MappedDesign) -> Result<(Netlist<'_>, NetDelays)> {
        let folder = &mapped.folder;
        let read = || {
            let blif = std::fs::read_to_string(folder.join("mapped.blif"))?;
            let netlist = blif::read(&blif, &self.library, mapped.effort)?;
            let delays =
                NetDelays::from_bytes(&netlist, &std::fs::read(folder.join(DELAYS_FILE))?)?;
            anyhow::Ok((netlist, delays))
        };
        read().with_context(|| {
            format!(
                "cannot read the netlist in {}; remove that folder and run again",
                folder.display()
            )
        })
    }
}

impl MappedDesign {
    fn of(netlist: &Netlist, effort: Effort, paths: Vec<TimedPath>, folder: PathBuf) -> Self {
        let mut areas_um2 = [0.0; 3];
        let [flip_flops, adder_cells, gates] = &mut areas_um2;
        for gate in &netlist.gates {
            if gate.cell.flip_flop.is_some() {
                *flip_flops += gate.cell.area_um2;
            } else if gate.outputs().len() > 1 {
                *adder_cells += gate.cell.area_um2;
            } else {
                *gates += gate.cell.area_um2;
            }
        }
        let [flip_flops_um2, adder_cells_um2, gates_um2] =
            areas_um2.map(|um2: f64| (um2 * 1e3).round() / 1e3);
        let memories = netlist.memories.iter().map(|memory| memory.shape).collect();
        let cells = netlist.gates.len();
        Self { effort, flip_flops_um2, adder_cells_um2, gates_um2, cells, memories, paths, folder }
    }

    /// All standard cells.
    pub fn logic_area_um2(&self) -> f64 {
        self.flip_flops_um2 + self.adder_cells_um2 + self.gates_um2
    }

    /// The slowest path.
    pub fn period_ns(&self) -> f64 {
        self.paths.first().map_or(0.0, |path| path.ns)
    }
}
