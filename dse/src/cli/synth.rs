//! `dse synth`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::{Folder, Target};
use cheetah_synth::costs::NO_WIRES;
use cheetah_synth::design::{Breakdown, MeasuredDesign, Recording};
use cheetah_synth::{Recipe, VerilogSources, export, platform};
use itertools::Itertools;

use super::flags::{self, FlowArgs, ForceArgs, one_of};
use super::{console, fpga};

const RECIPES: &[(Recipe, &str)] = &[
    (
        Recipe::Tuned,
        "Flat, on the library's adder cells, with the least effort that meets the clock",
    ),
    (Recipe::Default, "Yosys's own `synth` and `abc`, module by module and with no buffering"),
];

/// Measures the area, timing and energy of one design, or counts what it takes of an FPGA
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  dse synth out/rtl --liberty cells.lib\n  \
                        dse synth their/rtl --top ntt --liberty cells.lib --recipe default\n  dse synth out/fpga",
          mut_arg("liberty", |liberty| liberty.required(false)))]
pub struct Args {
    /// A folder from `dse verilog` or, with --top, of anyone's Verilog
    dir: PathBuf,
    #[command(flatten)]
    flow: FlowArgs,
    /// The top module of anyone's Verilog; gives area and timing only
    #[arg(long, value_name = "MODULE")]
    top: Option<String>,
    /// Count it for these FPGAs [default: the folder's own target, unless --liberty is given]
    #[arg(long, value_parser = flags::family(), conflicts_with_all = ["liberty", "technology", "clock_mhz", "recipe", "export"])]
    target: Option<Target>,
    /// How to synthesize
    #[arg(long, value_parser = one_of(RECIPES), default_value = "tuned")]
    recipe: Recipe,
    /// Also write the netlist, with its memories on macros, to DIR/mapped.vg for place and route; needs the library of the platform in DIR/config.mk
    #[arg(long, conflicts_with = "top")]
    export: bool,
    #[command(flatten)]
    force: ForceArgs,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let open =
        || Folder::open(&args.dir).context("for anyone's Verilog, name its module with --top");
    let folder = args.top.is_none().then(open).transpose()?;
    let top = args.top.or(folder.as_ref().map(|folder| folder.top.clone())).unwrap_or_default();
    let sources = VerilogSources::read(&args.dir, &top)?;
    let own = folder.as_ref().map(|folder| folder.design.target()).filter(|own| own.is_fpga());
    ensure!(
        !args.export || own.is_none(),
        "--export is for standard cells; emit the design with --target asic"
    );
    if let Some(target) = args.target.or(own.filter(|_| args.flow.liberty.is_empty())) {
        return fpga::count(&sources, target, args.json);
    }
    let mut flow = args.flow.load()?;
    if let Some(folder) = folder.as_ref().filter(|_| args.export) {
        flow = platform::restrict(&flow, folder)?;
        export::output(args.force.at(&args.dir))?;
    }
    // The quick step goes first: Verilog that fails its check is not worth synthesizing.
    let recording = folder.as_ref().map(Recording::of).transpose()?;
    log::info!("Synthesizing {top} on {}", flow.library.name);
    let mut measured = MeasuredDesign::of(&flow, flow.map(&sources, args.recipe)?);
    if let Some(recording) = &recording {
        log::info!(
            "Replaying {} cycles on {} cells",
            recording.trace.cycles.len(),
            measured.mapped.cells
        );
        measured = measured.replay(&flow, recording)?;
    }
    if let Some((folder, recording)) =
        folder.as_ref().zip(recording.as_ref()).filter(|_| args.export)
    {
        let path = export::write(&flow, folder, args.recipe, recording, args.force.is_given)?;
        log::info!("Wrote {}, which config.mk now gives to the flow", path.display());
    }
    if let Some(note) =
        flow.technology.mismatch(&flow.library.name).filter(|_| !measured.sram.is_empty())
    {
        log::info!("note: {note}");
    }
    if !flow.library.has_wire_load() {
        log::info!("note: {NO_WIRES}");
    }
    if args.json { console::print_json(&measured) } else { console::print(summary(&measured)) }
}

/// `figure` to `places` decimals, or to more if it would show fewer than two digits.
pub(super) fn decimals(figure: f64, places: usize) -> String {
    const MOST_PLACES: usize = 5;
    let shows_two =
        |&places: &usize| figure == 0.0 || figure.abs() * 10f64.powi(places as i32) >= 10.0;
    let places = (places..MOST_PLACES).find(shows_two).unwrap_or(MOST_PLACES);
    format!("{figure:.places$}")
}

fn summary(measured: &MeasuredDesign) -> String {
    let MeasuredDesign { mapped, period_ns, clock_mhz, .. } = measured;
    let mut lines = vec![
        format!("Logic   {:.0} µm² in {} cells", measured.logic_area_um2, mapped.cells),
        format!(
            "        flip-flops {:.0}, adder cells {:.0}, gates {:.0}",
            mapped.flip_flops_um2, mapped.adder_cells_um2, mapped.gates_um2
        ),
        format!("SRAM    {:.0} µm²", measured.sram_area_um2),
    ];
    lines.extend(measured.sram.iter().map(|memories| {
        let shape = memories.shape;
        let each = memories.each;
        format!(
            "        {} of {} x {} ({}-port), each on {} x {} macros of {} x {}",
            memories.count,
            shape.depth,
            shape.width,
            shape.ports,
            each.rows,
            each.columns,
            each.macro_depth,
            each.macro_width
        )
    }));
    let verdict = if measured.meets_clock { "meets" } else { "MISSES" };
    lines.push(format!("Period  {period_ns:.2} ns, which {verdict} {clock_mhz} MHz"));
    lines.extend(mapped.paths.iter().map(|path| format!("        {:.2}  {path}", path.ns)));
    if let Ok((total, parts)) = measured.replayed() {
        lines.extend(energy_lines(total, parts, "mapped"));
    }
    lines.push(format!(
        "Figures are pre-layout and unscaled. Netlist and logs: {}",
        measured.folder.display()
    ));
    lines.iter().join("\n")
}

/// The energy of a netlist of this `kind`, and its golden check.
pub(super) fn energy_lines(total: f64, parts: &Breakdown, kind: &str) -> [String; 4] {
    let pj = |figure| decimals(figure, 1);
    [
        format!("Energy  {} pJ for each {}", pj(total), parts.op),
        format!(
            "        switching {}, inside cells {}, clock {}, SRAM {}, leakage {}",
            pj(parts.switching_pj),
            pj(parts.internal_pj),
            pj(parts.clock_pj),
            pj(parts.sram_pj),
            pj(parts.leakage_pj)
        ),
        format!(
            "        {} of the first two is glitches, from {} cycles with delays",
            pj(parts.glitch_pj),
            parts.timed_cycles
        ),
        format!("Check   the {kind} netlist matches the golden run in all {} cycles", parts.cycles),
    ]
}
