//! The synthesis flow: Yosys maps a design, OpenSTA times it, and a gate-level replay of real
//! operands checks it and gives its energy. Every result is cached under a hash of its inputs.
//!
//! It serves `dse`, and has no stable API.
#![doc(hidden)]

mod buffers;
pub mod cells;
pub mod design;
mod energy;
pub mod fpga;
mod gates;
mod liberty;
mod netlist;
mod recipe;
mod replay;
mod slurm;
mod sources;
mod sram;
mod table;
pub mod tasks;
mod technology;
#[cfg(test)]
mod tests;
mod timing;
mod tool;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cheetah_hdl::Memory;
use cheetah_io::output;
use serde::{Deserialize, Serialize};

use liberty::Library;
use netlist::Netlist;
pub use recipe::{Effort, Recipe};
pub use sources::Sources;
use sources::hash;
pub use sram::{Sram, Tiling};
pub use table::{Entry, Origin, Price, Table};
pub use technology::{Node, Technology};
use timing::TimedPath;
pub use tool::Versions;

/// Raise this when a change to the timing harness, the buffers or the meter moves a result.
const METHOD: &str = "1";

/// Marks the cache, for backup tools and for our own search for Verilog.
const CACHE_TAG: &str = "CACHEDIR.TAG";

pub struct Flow {
    pub library: Library,
    pub library_hash: String,
    pub technology: Technology,
    pub tools: Versions,
    pub clock_mhz: f64,
    cache: PathBuf,
}

/// A memory of ours or of anyone's. Each port reads or writes once in a cycle.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Shape {
    pub depth: u64,
    pub width: u64,
    pub ports: u64,
}

/// A design on library cells.
#[derive(Serialize, Deserialize)]
pub struct Mapped {
    pub effort: Effort,
    pub flip_flops_um2: f64,
    pub adder_cells_um2: f64,
    pub gates_um2: f64,
    pub cells: usize,
    pub memories: Vec<Shape>,
    /// Slowest first.
    pub paths: Vec<TimedPath>,
    /// Holds the netlist, the scripts and the logs.
    #[serde(skip)]
    pub folder: PathBuf,
}

/// Of all that decides a result but the design, the library and the tools.
pub fn flow_hash() -> String {
    let scripts = Recipe::Tuned.efforts().iter().map(|&effort| recipe::fingerprint(effort));
    hash(scripts.chain([METHOD.to_string()]))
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

    /// Takes the recipe's first effort that meets the clock, or else its quickest netlist.
    pub fn map(&self, sources: &Sources, recipe: Recipe) -> Result<Mapped> {
        let mut best: Option<Mapped> = None;
        for &effort in recipe.efforts() {
            let mapped = self.map_with(sources, effort)?;
            if mapped.period_ns() <= 1e3 / self.clock_mhz {
                return Ok(mapped);
            }
            best = best.filter(|best| best.period_ns() <= mapped.period_ns()).or(Some(mapped));
        }
        best.context("the recipe has no script")
    }

    fn key(&self, parts: &[&str]) -> String {
        let Versions { yosys, opensta } = &self.tools;
        hash(parts.iter().chain(&[&self.library_hash[..], yosys, opensta, METHOD]))
    }

    /// A folder appears under its final name only when it is complete, so a kill spoils nothing.
    fn map_with(&self, sources: &Sources, effort: Effort) -> Result<Mapped> {
        let sram = format!("{:?}", self.technology.sram);
        let key = self.key(&[&sources.hash, &recipe::fingerprint(effort), &sram]);
        let name = format!("{:.80}-{key}", sources.top);
        let folder = self.cache.join("netlists").join(&name);
        if let Some(mapped) = cached(&folder.join("mapped.json")) {
            return Ok(Mapped { folder, ..mapped });
        }
        let libraries = self.prepare_cache()?;
        let mut work = tempfile::Builder::new();
        let work = work.prefix(&name).tempdir_in(self.cache.join("work"))?.keep();
        let blif = recipe::synthesize(&work, sources, &self.library, effort)?;
        let netlist = Netlist::parse(&blif, &self.library, effort)?;
        let paths = timing::analyse(&work, &netlist, &libraries, &self.technology.sram)?;
        let mapped = Mapped::of(&netlist, effort, paths, folder);
        output::write(&work.join("mapped.json"), serde_json::to_vec(&mapped)?)?;
        std::fs::remove_file(work.join("cells.lib"))?;
        // What is in the way is another run's copy of the same result, or a damaged one.
        if std::fs::rename(&work, &mapped.folder).is_err() {
            for file in ["mapped.blif", "mapped.json"] {
                std::fs::rename(work.join(file), mapped.folder.join(file))?;
            }
            std::fs::remove_dir_all(&work)?;
        }
        Ok(mapped)
    }

    /// Unpacks the library for OpenSTA, and returns its paths as seen from a working folder.
    fn prepare_cache(&self) -> Result<Vec<String>> {
        let tag = "Signature: 8a477f597d28d172789f06886806bc55\n";
        for folder in ["work", "netlists"] {
            output::write(&self.cache.join(folder).join(CACHE_TAG), tag)?;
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

    fn netlist(&self, mapped: &Mapped) -> Result<Netlist<'_>> {
        let path = mapped.folder.join("mapped.blif");
        let parsed = std::fs::read_to_string(&path).map_err(anyhow::Error::from);
        parsed.and_then(|blif| Netlist::parse(&blif, &self.library, mapped.effort)).with_context(
            || format!("cannot read {}; remove its folder and run again", path.display()),
        )
    }
}

/// A missing or damaged result is simply made again.
fn cached<T: serde::de::DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

impl Mapped {
    fn of(netlist: &Netlist, effort: Effort, paths: Vec<TimedPath>, folder: PathBuf) -> Self {
        let mut areas = [0.0; 3];
        for gate in &netlist.gates {
            let stores = gate.cell.flip_flop.is_some();
            let adds = gate.outputs().len() > 1;
            areas[if stores {
                0
            } else if adds {
                1
            } else {
                2
            }] += gate.cell.area_um2;
        }
        let [flip_flops_um2, adder_cells_um2, gates_um2] =
            areas.map(|um2: f64| (um2 * 1e3).round() / 1e3);
        let memories = netlist.memories.iter().map(|memory| memory.shape).collect();
        let cells = netlist.gates.len();
        Self { effort, flip_flops_um2, adder_cells_um2, gates_um2, cells, memories, paths, folder }
    }

    pub fn logic_area_um2(&self) -> f64 {
        self.flip_flops_um2 + self.adder_cells_um2 + self.gates_um2
    }

    pub fn period_ns(&self) -> f64 {
        self.paths.first().map_or(0.0, |path| path.ns)
    }
}

impl Shape {
    /// The shape of a wrapper module `ram_<ports>p_<depth>x<width>`.
    fn of_wrapper(module: &str) -> Option<Self> {
        let (ports, size) = module.strip_prefix("ram_")?.split_once("p_")?;
        let (depth, width) = size.split_once('x')?;
        let number = |text: &str| text.parse::<std::num::NonZeroU32>().ok().map(|n| n.get().into());
        let shape = Self { depth: number(depth)?, width: number(width)?, ports: number(ports)? };
        (shape.ports <= 2).then_some(shape)
    }
}

impl From<Memory> for Shape {
    fn from(memory: Memory) -> Self {
        Self { depth: memory.depth as u64, width: memory.width as u64, ports: memory.ports as u64 }
    }
}

/// The same property-test cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() }
}
