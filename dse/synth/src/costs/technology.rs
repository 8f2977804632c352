//! The technology file: scaling factors, off-chip energy, SRAM macros and what layout adds.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cheetah_io::input::Yaml;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::costs::layout_figures::LayoutFigures;
use crate::costs::sram::Sram;

const FORMAT: u32 = 1;
const BUILT_IN: &str = cheetah_constraints::TECHNOLOGY;

/// The node whose cells are measured, on ASAP7, and not scaled from the other built-in table.
const MEASURED_NM: u32 = 7;

/// The figures of the cost model that no tool run gives.
#[derive(Clone, Deserialize)]
pub struct Technology {
    format: u32,
    /// The cell library that they go with.
    pub library: String,
    /// The nodes that figures can be scaled to.
    pub nodes: Vec<ProcessNode>,
    /// To move a bit to or from DRAM, at any node.
    pub off_chip_pj_per_bit: f64,
    /// What memories are built of.
    pub sram: Sram,
    /// Without it, only cells and macros are priced.
    #[serde(default)]
    pub layout: Option<LayoutFigures>,
    /// Factors on the macros, for a library that borrows them from another node. `open` applies them.
    #[serde(default)]
    macro_factors: Option<MacroFactors>,
    /// A node that the other built-in file has.
    #[serde(skip)]
    other_nm: Option<u32>,
}

#[derive(Clone, Copy, Deserialize)]
struct MacroFactors {
    area: f64,
    /// On energy and on leakage.
    power: f64,
}

/// Factors from the library's own node to another.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct ProcessNode {
    /// The node's name, in nm.
    pub nm: u32,
    /// On area.
    pub area: f64,
    /// On power, leakage included.
    pub power: f64,
    /// Factors on area for logic and for SRAM apart. They give a second area beside the usual one.
    #[serde(default)]
    pub split_area: Option<SplitArea>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SplitArea {
    pub logic: f64,
    pub sram: f64,
}

impl Technology {
    /// The file at `path`, or else the built-in one.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else {
            let this = Self::read(&Yaml::parse("technology.yaml", BUILT_IN)?)?;
            return Ok(Self { other_nm: Some(MEASURED_NM), ..this });
        };
        Self::read(&Yaml::open(path)?)
    }

    /// Whether the node `nm` is that of ASAP7's built-in file, as it is unless a `path` names another.
    pub fn is_asap7(nm: u32, path: Option<&Path>) -> bool {
        path.is_none() && nm == MEASURED_NM
    }

    /// The file at `path`, or else the built-in one that has the node `nm`.
    pub fn open_at(nm: u32, path: Option<&Path>) -> Result<Self> {
        if Self::is_asap7(nm, path) {
            return Self::read(&Yaml::parse("asap7.yaml", cheetah_constraints::ASAP7)?);
        }
        Self::open(path)
    }

    /// Whether its macros are those of another node, under factors.
    pub fn borrows_macros(&self) -> bool {
        self.macro_factors.is_some()
    }

    fn read(yaml: &Yaml) -> Result<Self> {
        let mut this: Self = yaml.read()?;
        ensure!(
            this.format == FORMAT,
            "{}: this program reads format {FORMAT}, not {}",
            yaml.place(&["format"]),
            this.format
        );
        let check = |keys: &[&str], holds: bool, rule: &str| {
            ensure!(holds, "{}: `{}` {rule}", yaml.place(keys), keys.join("."));
            Ok(())
        };
        let positive = |node: &ProcessNode| {
            let split = node.split_area.is_none_or(|split| split.logic > 0.0 && split.sram > 0.0);
            node.area > 0.0 && node.power > 0.0 && split
        };
        let scales = this.nodes.iter().all(positive);
        check(&["nodes"], scales && !this.nodes.is_empty(), "needs nodes with factors above 0")?;
        check(&["nodes"], this.nodes.iter().map(|node| node.nm).all_unique(), "repeats a node")?;
        check(&["off_chip_pj_per_bit"], this.off_chip_pj_per_bit >= 0.0, "must be 0 or more")?;
        let sram = &this.sram;
        check(&["sram", "two_port_factor"], sram.two_port_factor >= 1.0, "must be 1 or more")?;
        for (key, value) in [
            ("pin_ff", sram.pin_ff),
            ("setup_ns", sram.setup_ns),
            ("access_per_min_period", sram.access_per_min_period),
            ("pin_toggle_per_clock_edge", sram.pin_toggle_per_clock_edge),
            ("multiplexer_ns", sram.multiplexer_ns),
        ] {
            check(&["sram", key], value >= 0.0, "must be 0 or more")?;
        }
        for (key, bit) in [("flip_flop", &sram.flip_flop), ("multiplexer", &sram.multiplexer)] {
            let figures = [bit.area_um2, bit.leakage_uw, bit.idle_pj, bit.busy_pj - bit.idle_pj];
            let rule = "needs figures of 0 or more, and `busy_pj` of at least `idle_pj`";
            check(&["sram", key], figures.iter().all(|&x| x >= 0.0), rule)?;
        }
        check(&["sram", "macros"], !sram.macros.is_empty(), "needs at least one macro")?;
        for (index, each) in sram.macros.iter().enumerate() {
            let figures = [each.area_um2, each.leakage_uw, each.clock_edge_pj, each.min_period_ns];
            let sound = each.depth > 0 && each.width > 0 && figures.iter().all(|&x| x > 0.0);
            check(&["sram", "macros", &index.to_string()], sound, "needs every figure above 0")?;
        }
        if let Some((key, rule)) = this.layout.as_ref().and_then(LayoutFigures::fault) {
            check(&["layout", key], false, rule)?;
        }
        if let Some(MacroFactors { area, power }) = this.macro_factors {
            check(&["macro_factors"], area > 0.0 && power > 0.0, "needs factors above 0")?;
            for each in &mut this.sram.macros {
                each.area_um2 *= area;
                each.leakage_uw *= power;
                each.clock_edge_pj *= power;
            }
        }
        Ok(this)
    }

    /// A warning, if the cells come from a library that these figures were not written for.
    pub fn mismatch(&self, library: &str) -> Option<String> {
        // The name of a library of several files joins theirs, in the order that the user gave.
        let parts = |name: &str| name.split(" + ").map(String::from).sorted().collect_vec();
        (parts(library) != parts(&self.library)).then(|| {
            format!(
                "The cells are those of {library}, but the SRAM figures and scaling factors are \
                 those of {}; give matching ones with --technology.",
                self.library
            )
        })
    }

    /// The factors to this node. The error lists the nodes that have some.
    pub fn node(&self, nm: u32) -> Result<ProcessNode> {
        self.nodes.iter().find(|node| node.nm == nm).copied().with_context(|| {
            let known = self.nodes.iter().map(|node| node.nm).chain(self.other_nm).join(", ");
            format!("there are no scaling factors for {nm} nm; choose from {known}, or add them to a technology file")
        })
    }
}
