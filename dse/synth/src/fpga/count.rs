//! Maps a design onto an FPGA with Yosys, and counts the cells.

use std::path::Path;

use anyhow::{Result, ensure};
use cheetah_hdl::Target;
use cheetah_io::output;
use serde::{Deserialize, Serialize};

use super::resources::Resources;
use crate::cache::{self, cached, hash};
use crate::sources::VerilogSources;
use crate::stat::{CellCounts, YOSYS_WITH_JSON};
use crate::tool;

/// What Yosys has made of a design.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Count {
    /// The sums of its cells.
    #[serde(flatten)]
    pub resources: Resources,
    /// The command that mapped it.
    pub script: String,
    /// The version of Yosys.
    pub yosys: String,
}

/// Without `-nowidelut`, Yosys makes functions of up to 8 inputs from several LUTs each, and so
/// takes many more.
pub(super) fn script(target: Target) -> String {
    match target {
        Target::Ecp5 => "synth_ecp5 -nowidelut".into(),
        family => format!("synth_xilinx -family {family} -flatten -noiopad -nowidelut"),
    }
}

/// What one cell of Yosys's `kind` takes. The ECP5's carry cell is a slice of two LUTs, and its
/// memory cell takes three slices.
fn size(kind: &str) -> [f64; 4] {
    let luts = |count| [count, 0.0, 0.0, 0.0];
    match kind {
        "TRELLIS_FF" | "FDRE" | "FDSE" | "FDCE" | "FDPE" => [0.0, 1.0, 0.0, 0.0],
        "MULT18X18D" | "DSP48E1" | "DSP48E2" => [0.0, 0.0, 1.0, 0.0],
        "DP16KD" | "PDPW16KD" | "RAMB36E1" | "RAMB36E2" => [0.0, 0.0, 0.0, 1.0],
        "RAMB18E1" | "RAMB18E2" => [0.0, 0.0, 0.0, 0.5],
        "INV" | "SRL16E" | "SRLC32E" | "RAM32X1S" | "RAM64X1S" => luts(1.0),
        "CCU2C" | "RAM32X1D" | "RAM64X1D" | "RAM128X1S" => luts(2.0),
        "RAM32M" | "RAM64M" | "RAM128X1D" | "RAM256X1S" => luts(4.0),
        "TRELLIS_DPR16X4" => luts(6.0),
        _ if kind.starts_with("RAM") => luts(8.0),
        _ => luts(u8::from(kind.starts_with("LUT")).into()),
    }
}

/// Runs these `commands` of Yosys on `sources`, in `folder`.
pub(super) fn yosys(folder: &Path, sources: &VerilogSources, commands: &str) -> Result<()> {
    let script = sources.write_for_yosys(folder, |_, _| false)? + commands;
    output::write(&folder.join("synth.ys"), script)?;
    tool::run(folder, "yosys", &["-s", "synth.ys"], "yosys.log").map(drop)
}

/// The Yosys that counts, without the details of its build.
pub fn yosys_version() -> Result<String> {
    Ok(tool::version(&YOSYS_WITH_JSON)?.split(" (").next().unwrap_or_default().into())
}

/// What `sources` take on the FPGAs of `target`. The result is cached.
pub fn count(sources: &VerilogSources, target: Target) -> Result<Count> {
    ensure!(target.is_fpga(), "`{target}` is no family of FPGAs; give ecp5, xc7 or xcup");
    let (yosys_version, script) = (yosys_version()?, script(target));
    let all = cheetah_sim::cache_folder().join("fpga");
    let result = all.join(hash([&sources.hash, &script, &yosys_version])).with_extension("json");
    if let Some(count) = cached(&result) {
        return Ok(count);
    }
    cache::mark(&all)?;
    // It stays if Yosys fails, since the error names its log.
    let work = tempfile::tempdir_in(&all)?.keep();
    yosys(&work, sources, &format!("{script} -top {}\ntee -q -o cells stat -json\n", sources.top))?;
    let cells = CellCounts::open(&work.join("cells"))?;
    let sum =
        |index: usize| cells.each().map(|(kind, count)| count as f64 * size(kind)[index]).sum();
    let count = Count {
        resources: Resources::from_figures([0, 1, 2, 3].map(sum)),
        script,
        yosys: yosys_version,
    };
    output::write(&result, serde_json::to_string(&count)?)?;
    std::fs::remove_dir_all(work)?;
    Ok(count)
}
