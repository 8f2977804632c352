//! Places and routes a design for the ECP5 with nextpnr.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::Port;
use cheetah_io::{input, output, tools};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::count::{script, yosys};
use super::device::Device;
use super::resources::Resources;
use crate::cache::{cached, hash};
use crate::sources::VerilogSources;
use crate::tool;

const HARNESS: &str = "cheetah_harness";
/// Of nextpnr's two placers, the electrostatic one gives our designs the faster clock.
const EFFORT: [&str; 3] = ["--placer", "static", "--tmg-ripup"];

/// A design that is placed and routed.
#[derive(Debug, Serialize, Deserialize)]
pub struct Routed {
    /// The device.
    pub device: String,
    /// What nextpnr has placed, with the harness.
    #[serde(flatten)]
    pub resources: Resources,
    /// The clock that was aimed for.
    pub clock_mhz: f64,
    /// The fastest clock that it meets.
    pub max_clock_mhz: f64,
    /// The cells at both ends of its slowest path.
    pub slowest_path: String,
    /// That of the placement.
    pub seed: u32,
    /// The version of nextpnr.
    pub nextpnr: String,
}

/// A top module of three pins, which has a register on each of the design's `ports`. A design has
/// far more of those than a package has pins, and in an SoC they meet registers too.
fn harness(top: &str, ports: &[Port]) -> String {
    let mut ends = [0; 2];
    let wire = |port: &Port| {
        if port.name == "clk_i" {
            return ".clk_i(clk)".into();
        }
        let end = &mut ends[usize::from(port.output)];
        *end += port.width;
        let bus = if port.output { "outputs" } else { "inputs_q" };
        format!(".{}({bus}[{}:{}])", port.name, *end - 1, *end - port.width)
    };
    let wiring = ports.iter().map(wire).join(",\n    ");
    let [inputs, outputs] = ends.map(|bits| bits - 1);
    format!(
        "module {HARNESS} (input clk, input serial_in, output serial_out);
  reg  [{inputs}:0] inputs_q;
  wire [{outputs}:0] outputs;
  reg  [{outputs}:0] outputs_q, folded_q;
  always @(posedge clk) begin
    inputs_q <= {{inputs_q, serial_in}};
    outputs_q <= outputs;
    folded_q <= (folded_q << 1) ^ outputs_q;
  end
  assign serial_out = folded_q[{outputs}];
  {top} u_design (
    {wiring}
  );
endmodule
"
    )
}

/// The figures in nextpnr's `report`: the resources, the fastest clock, and the slowest path.
fn read(report: &Value) -> Option<(Resources, f64, String)> {
    let used = |cell: &str| report["utilization"][cell]["used"].as_f64();
    let luts = used("TRELLIS_COMB")?;
    let resources =
        Resources::from_figures([luts, used("TRELLIS_FF")?, used("MULT18X18D")?, used("DP16KD")?]);
    let mhz = report["fmax"].as_object()?.values().next()?["achieved"].as_f64()?;
    let is_clocked = |path: &&Value| path["from"] == path["to"];
    let path = report["critical_paths"].as_array()?.iter().find(is_clocked)?["path"].as_array()?;
    // Yosys names a cell for its net, and goes on with the types of cells that lead there.
    let cell = |step: &Value| {
        Some(
            step["to"]["cell"]
                .as_str()?
                .split("_TRELLIS")
                .next()?
                .split("_LUT4")
                .next()?
                .to_string(),
        )
    };
    Some((resources, mhz, format!("{} -> {}", cell(path.first()?)?, cell(path.last()?)?)))
}

/// Lays out `sources`, whose top has these `ports`, in `folder`. A result that is there is kept.
pub fn route(
    mut sources: VerilogSources,
    ports: &[Port],
    device: &Device,
    clock_mhz: f64,
    seed: u32,
    folder: &Path,
) -> Result<Routed> {
    ensure!(
        !device.nextpnr.is_empty(),
        "no open tool routes {}; `dse layout` takes only the ECP5",
        device.name
    );
    let said =
        tool::run(folder, tools::NEXTPNR.program, &[tools::NEXTPNR.version_flag], "version.log")?;
    let nextpnr = said.lines().last().unwrap_or_default().to_string();
    let [clock, seed_text] = [clock_mhz.to_string(), seed.to_string()];
    let aim = ["--freq", &clock, "--seed", &seed_text, "--timing-allow-fail"];
    let files = ["--json", "netlist.json", "--report", "report.json"];
    let args = device
        .nextpnr
        .iter()
        .map(String::as_str)
        .chain(EFFORT)
        .chain(aim)
        .chain(files)
        .collect_vec();
    let synthesis = format!("{} -top {HARNESS} -json netlist.json\n", script(device.target));
    let result = folder
        .join(hash([&sources.hash, &nextpnr, &synthesis, &args.join(" ")]))
        .with_extension("json");
    if let Some(routed) = cached(&result) {
        return Ok(routed);
    }
    log::info!("Synthesizing {}", sources.top);
    sources.compiled.push((format!("{HARNESS}.v"), harness(&sources.top, ports)));
    yosys(folder, &sources, &synthesis)?;
    log::info!("Placing and routing it on {}", device.name);
    tool::run(folder, tools::NEXTPNR.program, &args, "nextpnr.log")?;
    let report = folder.join("report.json");
    let (resources, max_clock_mhz, slowest_path) = read(&input::json(&report)?)
        .with_context(|| format!("{} lacks a figure", report.display()))?;
    let routed = Routed {
        device: device.name.clone(),
        resources,
        clock_mhz,
        max_clock_mhz,
        slowest_path,
        seed,
        nextpnr,
    };
    output::write(&result, serde_json::to_string(&routed)?)?;
    Ok(routed)
}
