//! `dse layout`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::Folder;
use cheetah_io::Failed;
use itertools::Itertools;

use super::flags::ForceArgs;
use super::synth::energy_lines;
use super::{console, fpga};
use crate::layout::{self, Layout, LayoutRequest, Stage, Synthesis};

/// The folder that gets the runs, by default.
pub(super) const RUNS: &str = "out/layout";

/// Places and routes one design, with OpenROAD or for the ECP5 with nextpnr, and measures it
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  dse layout out/rtl --flow ../OpenROAD-flow-scripts\n  \
                        dse layout out/rtl --flow ../OpenROAD-flow-scripts --until clock --set CORE_UTILIZATION=50\n  dse layout out/fpga --device lfe5u-45f")]
pub struct Args {
    /// A folder from `dse verilog`
    dir: PathBuf,
    /// For standard cells: a checkout of OpenROAD-flow-scripts
    #[arg(long, value_name = "PATH")]
    flow: Option<PathBuf>,
    /// For the ECP5: the device [default: lfe5u-85f]
    #[arg(long, value_name = "NAME", conflicts_with = "flow")]
    device: Option<String>,
    /// For the ECP5: that of the placement
    #[arg(long, default_value_t = 1, conflicts_with = "flow")]
    seed: u32,
    /// Of a server, lay out only so many tiles, side by side
    #[arg(long, value_name = "COUNT")]
    tiles: Option<usize>,
    /// The stage to stop after; a later run goes on from there
    #[arg(long, value_name = "STAGE", value_enum, default_value = "route")]
    until: Stage,
    /// Who turns the Verilog into cells
    #[arg(long, value_name = "BY", value_enum, default_value = "dse")]
    synthesis: Synthesis,
    /// Sets a variable of the flow; repeat it for each
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = layout::setting)]
    settings: Vec<String>,
    /// Gets a folder for each design and its settings
    #[arg(long, value_name = "DIR", default_value = RUNS)]
    out: PathBuf,
    #[command(flatten)]
    force: ForceArgs,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let Args { dir, flow, device, seed, tiles, until, synthesis, settings, out, force, json } =
        &args;
    let folder = Folder::open(dir)?;
    if folder.design.target().is_fpga() {
        let is_plain =
            flow.is_none() && tiles.is_none() && settings.is_empty() && *until == Stage::Route;
        ensure!(
            is_plain,
            "{} is for an FPGA; leave out --flow, --tiles, --until and --set",
            dir.display()
        );
        return fpga::route(&folder, device.as_deref(), *seed, out, *json);
    }
    let flow = flow.as_ref().context("name a checkout of OpenROAD-flow-scripts with --flow PATH, or emit the design with --target ecp5")?;
    let out = force.at(out);
    let request = LayoutRequest { flow, out, until: *until, synthesis: *synthesis, settings };
    let layout = match *tiles {
        Some(count) => Layout::of_tiles(dir, count, &request)?,
        None => Layout::of(dir, &request)?,
    };
    if *json { console::print_json(&layout) } else { console::print(summary(&layout)) }?;
    ensure!(
        layout.faults.is_empty(),
        Failed(format!(
            "in this layout, {}; try a slower clock with `dse verilog --clock-mhz`, or a lower \
             CORE_UTILIZATION with --set",
            layout.faults.join(", and ")
        ))
    );
    Ok(())
}

fn summary(layout: &Layout) -> String {
    let Layout { stage, period_ns, clock_mhz, setup_slack_ns, hold_slack_ns, .. } = layout;
    let areas = layout.areas_um2.iter();
    let verdict = if *setup_slack_ns >= 0.0 { "meets" } else { "MISSES" };
    let mut lines = vec![
        format!("{} after {stage}", layout.top),
        format!(
            "Area    {:.0} µm² of cells and macros, which is {:.0}% of a core of {:.0} µm²",
            layout.cell_area_um2,
            100.0 * layout.utilization,
            layout.core_area_um2
        ),
        format!("        {}", areas.map(|(role, um2)| format!("{role} {um2:.0}")).join(", ")),
        format!("Period  {period_ns:.2} ns, which {verdict} {clock_mhz:.0} MHz"),
        format!("        slack {setup_slack_ns:.3} ns for setup, {hold_slack_ns:.3} ns for hold"),
    ];
    lines.extend(
        (layout.clock_latency_ns)
            .map(|[least, most]| format!("        clock latency {least:.2} to {most:.2} ns")),
    );
    let length_um: f64 = layout.wires.iter().map(|wires| wires.length_um).sum();
    let wire_ff: f64 = layout.wires.iter().map(|wires| wires.wire_ff).sum();
    lines.push(format!(
        "Wires   {:.1} mm and {:.2} pF, {}",
        length_um / 1e3,
        wire_ff / 1e3,
        stage.wires()
    ));
    lines.extend(layout.overflow.map(|count| format!("        overflow {count}")));
    lines.extend(
        layout.drc_violations.map(|count| format!("        design-rule violations {count}")),
    );
    lines.extend(energy_lines(layout.energy_pj_per_op, &layout.energy, "laid-out"));
    lines.push(format!("Picture {}", layout.picture.display()));
    lines.push(format!("The flow's results: {}", layout.results.display()));
    lines.join("\n")
}
