//! The files for timing analysis and for OpenROAD-flow-scripts.

mod tiled;
mod tiling;
mod timing;

use cheetah_netlist::CLOCK_GATE;
use itertools::Itertools;
use minijinja::context;

use super::files::{SDC, signed};
use super::{Names, Prefix};
use crate::blocks::memory::Memory;
use crate::manual::render;
use crate::rtl::Rtl;
pub use tiling::{Macro, Tiling};
pub(super) use timing::clock_mhz;

const PLATFORM: &str = "nangate45";
const CONFIG: &str = "config.mk";

/// The percentage of a core that the cells take before layout adds to them. docs/openroad.md says
/// how far these have been tried.
const UTILIZATION: u32 = 70;
const UTILIZATION_WITH_MACROS: u32 = 55;
const UTILIZATION_OF_TILES: u32 = 55;

/// With more pins than this, the edge of the core would often set its size.
const MANY_PINS: usize = 1000;

/// How much of the core's edge a pin takes, as lines of Tcl.
const ROOMY_PINS: &str = "  # The pin placer has a slot in every 0.56 um. Half stay free, so that each pin finds one nearby.
  set pin_um 1.12";
const DENSE_PINS: &str =
    "  # config.mk gives the pin placer a slot in every 0.28 um. A tenth stay free.
  set pin_um 0.31";

/// Name and text of each file.
pub(super) fn files(rtl: &Rtl, clock_mhz: f64, prefix: &Prefix) -> Vec<(String, String)> {
    let tiled = |(memory, count): (Memory, u64)| Some((memory.tiling(Macro::fakeram45())?, count));
    let tilings = rtl.memories().into_iter().filter_map(tiled).collect_vec();
    let mut files = modules(rtl, &tilings, prefix);
    let top = format!("{prefix}{}", rtl.top());
    let has_many_pins = rtl.ports().iter().map(|port| port.width).sum::<usize>() > MANY_PINS;
    let pins = if has_many_pins { DENSE_PINS } else { ROOMY_PINS };
    let config = context! {
        top,
        has_many_pins,
        tiled => files.iter().map(|file| &file.0).collect_vec(),
        macros => tilings.iter().map(|(tiling, _)| tiling.tile.name()).unique().collect_vec(),
        utilization => if tilings.is_empty() { UTILIZATION } else { UTILIZATION_WITH_MACROS },
    };
    let mut scripts = vec![
        (SDC.into(), timing::sdc(rtl, &tilings, clock_mhz)),
        (CONFIG.into(), render(include_str!("config.mk"), &config)),
        (format!("{PLATFORM}/core.tcl"), include_str!("core.tcl").replace("@PINS@", pins)),
        (format!("{PLATFORM}/latency.tcl"), include_str!("latency.tcl").into()),
    ];
    if !tilings.is_empty() {
        let macros = include_str!("macros.tcl").replace("@PINS@", pins);
        scripts.push((format!("{PLATFORM}/macros.tcl"), macros));
        scripts.push((format!("{PLATFORM}/power.tcl"), include_str!("power.tcl").into()));
        scripts.push((format!("{PLATFORM}/straps.tcl"), include_str!("straps.tcl").into()));
    }
    files.extend(scripts.into_iter().map(|(name, text)| (name, signed("#", &text))));
    files
}

/// Gives the `files` of so many tiles a square for each, and pins that face their neighbours'.
/// The cells are spread evenly, or they would not route.
pub(super) fn side_by_side(files: &mut Vec<(String, String)>, tiles: usize, word_bits: usize) {
    let script = format!("{PLATFORM}/sides.tcl");
    for (_, text) in files.iter_mut().filter(|(name, _)| name == CONFIG) {
        *text += &format!("\nexport CORE_ASPECT_RATIO = {}\n", 1.0 / tiles as f64);
        *text += &format!("export CORE_UTILIZATION = {UTILIZATION_OF_TILES}\n");
        *text += "export PLACE_DENSITY_LB_ADDON = 0.02\n";
        *text += &format!("export IO_CONSTRAINTS = $(RTL_DIR)/{script}\n");
    }
    let text = include_str!("sides.tcl").replace("@TILES@", &tiles.to_string());
    files.push((script, signed("#", &text.replace("@WORD_BITS@", &word_bits.to_string()))));
}

/// The modules that are made of the platform's macros and cells.
fn modules(rtl: &Rtl, tilings: &[(Tiling, u64)], prefix: &Prefix) -> Vec<(String, String)> {
    // The platform's macros have no text, and keep their names.
    let modules = (tilings.iter().flat_map(|(tiling, _)| tiling.module().hierarchy()))
        .filter(|module| !module.text.is_empty())
        .collect_vec();
    let stems = modules.iter().map(|module| module.name.as_str()).chain([CLOCK_GATE]);
    let names = Names::prefixed(stems, prefix);
    let mut files = (modules.iter())
        .map(|module| (format!("{PLATFORM}/{prefix}{}.v", module.name), names.apply(&module.text)))
        .unique()
        .collect_vec();
    if rtl.top.hierarchy().iter().any(|module| module.name == CLOCK_GATE) {
        let text = names.apply(&signed("//", include_str!("clock_gate.v")));
        files.push((format!("{PLATFORM}/cells/{prefix}{CLOCK_GATE}.v"), text));
    }
    files
}
