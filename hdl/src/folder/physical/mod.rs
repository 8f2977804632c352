//! The files for timing analysis and for OpenROAD-flow-scripts.

mod tiled;
mod tiling;

use itertools::Itertools;

use super::{FILE_LIST, Names, Prefix, SIGNATURE};
use crate::netlist::LICENCE;
use crate::rtl::Rtl;
pub use tiling::{Macro, Tiling};

const PLATFORM: &str = "nangate45";

/// What the outside takes of a cycle at every port: about one flip-flop. A streaming kernel's
/// operands go straight into its multipliers, so they must come from a register.
const OUTSIDE_NS: f64 = 0.1;

/// Name and text of each file.
pub(super) fn files(rtl: &Rtl, clock_mhz: f64, prefix: &Prefix) -> Vec<(String, String)> {
    let memories = rtl.memories().into_iter();
    let tilings =
        memories.filter_map(|(memory, _)| memory.tiling(Macro::fakeram45())).collect_vec();
    // The platform's macros have no text, and keep their names.
    let modules = (tilings.iter().flat_map(|tiling| tiling.module().hierarchy()))
        .filter(|module| !module.text.is_empty())
        .collect_vec();
    let names = Names::prefixed(modules.iter().map(|module| module.name.as_str()), prefix);
    let mut files = (modules.iter())
        .map(|module| (format!("{PLATFORM}/{prefix}{}.v", module.name), names.apply(&module.text)))
        .unique()
        .collect_vec();
    let top = format!("{prefix}{}", rtl.top());
    let config = config(&top, &tilings, files.iter().map(|file| &file.0));
    files.extend([("constraints.sdc".into(), sdc(rtl, clock_mhz)), ("config.mk".into(), config)]);
    files
}

/// `words`, each on a continuation line. Tcl and make spell these alike.
fn continued(words: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    words.into_iter().map(|word| format!(" \\\n  {word}")).join("")
}

fn sdc(rtl: &Rtl, clock_mhz: f64) -> String {
    let inputs = rtl.ports().iter().filter(|port| !port.output && port.name != "clk_i");
    // The star finds a bus whether or not synthesis has split it into bits.
    let inputs = continued(inputs.map(|port| format!("{}*", port.name)));
    let period = 1000.0 / clock_mhz;
    // The flow finds the period for synthesis by a text search, so it must be a plain number.
    format!(
        "# {LICENCE}\n\
         # {SIGNATURE}. Times are in ns. The reset is synchronous, and timed like any input.\n\
         create_clock -name clk -period {period:.4} [get_ports clk_i]\n\
         set_input_delay {OUTSIDE_NS} -clock clk [get_ports {{{inputs}}}]\n\
         set_output_delay {OUTSIDE_NS} -clock clk [all_outputs]\n"
    )
}

fn config<'a>(top: &str, tilings: &[Tiling], tiled: impl Iterator<Item = &'a String>) -> String {
    let common = format!(
        "# {LICENCE}\n\
         # {SIGNATURE}. In the folder `flow` of OpenROAD-flow-scripts, run\n\
         #   make DESIGN_CONFIG=<this file>\n\
         # Place and route has not been run: the floorplan settings are a first guess.\n\
         RTL_DIR := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))\n\
         RTL_FILES := $(shell cat $(RTL_DIR)/{FILE_LIST})\n\
         \n\
         export PLATFORM = {PLATFORM}\n\
         export DESIGN_NAME = {top}\n\
         export DESIGN_NICKNAME = {top}_$(notdir $(RTL_DIR))\n\
         export SDC_FILE = $(RTL_DIR)/constraints.sdc\n\
         export VERILOG_FILES = $(addprefix $(RTL_DIR)/,$(RTL_FILES))\n\
         export CORE_UTILIZATION = {}\n\
         export PLACE_DENSITY_LB_ADDON = 0.2\n",
        // The halos of the smallest macros take more room than the macros do.
        if tilings.is_empty() { 50 } else { 30 },
    );
    if tilings.is_empty() {
        return common;
    }
    format!(
        "{common}\n\
         # Memories made of macros take the place of the behavioural ones.\n\
         RTL_TILED :={}\n\
         RTL_MACROS :={}\n\
         RTL_FILES := $(RTL_TILED) $(filter-out $(notdir $(RTL_TILED)),$(RTL_FILES))\n\
         export ADDITIONAL_LEFS = $(RTL_MACROS:%=$(PLATFORM_DIR)/lef/%.lef)\n\
         export ADDITIONAL_LIBS = $(RTL_MACROS:%=$(PLATFORM_DIR)/lib/%.lib)\n\
         export MACRO_PLACE_HALO = 8 8\n\
         export SYNTH_HIERARCHICAL = 1\n",
        continued(tiled),
        continued(tilings.iter().map(|tiling| tiling.tile.name()).unique()),
    )
}
