//! `dse characterize`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cheetah_hdl::{Multiplier, Target};
use cheetah_io::output;
use cheetah_synth::cells::CellGrid;
use cheetah_synth::characterize::{CellRequest, Characterization, Characterized, TaskRunner};
use cheetah_synth::costs::{CostTable, MeasuredCell};
use cheetah_synth::fpga::FpgaTable;
use clap::builder::ArgPredicate;
use itertools::Itertools;

use super::console;
use super::flags::{self, FlowArgs, ForceArgs, LOCAL_FPGA_TABLE, LOCAL_TABLE, one_of};
use super::synth::decimals;

const MULTIPLIERS: &[(Multiplier, &str)] = &[(Multiplier::Tree, ""), (Multiplier::Inferred, "")];

/// Measures the cost table that `sweep` reads, on a cell library or for FPGAs
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dse characterize --liberty nangate45_typ.lib.gz\n  dse characterize --target ecp5",
    mut_arg("liberty", |liberty| liberty.required(false).required_unless_present("target"))
)]
pub struct Args {
    #[command(flatten)]
    flow: FlowArgs,
    /// Measure the table of `sweep --device` instead, for these families of FPGAs
    #[arg(long, value_delimiter = ',', value_parser = flags::family())]
    #[arg(conflicts_with_all = ["liberty", "technology", "clock_mhz", "add", "changed", "q_bits", "q", "ii", "pipeline", "multiplier", "only", "runner", "jobs", "sbatch"])]
    target: Vec<Target>,
    /// The table to write; with --target, out/fpga-costs.json
    #[arg(long, value_name = "FILE", default_value = LOCAL_TABLE)]
    #[arg(default_value_if("target", ArgPredicate::IsPresent, LOCAL_FPGA_TABLE))]
    out: PathBuf,
    /// Keep what is still current in that table, or in the built-in one, and measure only the rest
    #[arg(long)]
    add: bool,
    /// Measure again what is no longer current in that table, and add no cell
    #[arg(long, conflicts_with_all = ["q_bits", "q", "ii", "pipeline", "multiplier"])]
    changed: bool,
    /// Widths to measure; those between are interpolated
    #[arg(long, value_delimiter = ',', default_value = "16,32,60")]
    q_bits: Vec<usize>,
    /// Fixed moduli to measure, in place of the widths
    #[arg(long, value_delimiter = ',', value_name = "PRIME", conflicts_with = "q_bits")]
    q: Vec<u64>,
    /// Initiation intervals to measure
    #[arg(long, value_delimiter = ',', default_value = "1,2,4")]
    ii: Vec<usize>,
    /// Register stages in a product; above 1 only where the interval is 1
    #[arg(long, value_delimiter = ',', default_value = "1,2,3")]
    pipeline: Vec<usize>,
    /// How products are built
    #[arg(long, value_delimiter = ',', default_value = "tree", value_parser = one_of(MULTIPLIERS))]
    multiplier: Vec<Multiplier>,
    /// Measure only the cells whose name contains one of these
    #[arg(long, value_delimiter = ',', value_name = "TEXT")]
    only: Vec<String>,
    /// Where the cells are measured
    #[arg(long, default_value = "local", value_parser = ["local", "slurm"])]
    runner: String,
    /// Cells to measure at a time on this machine [default: one for each core]
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
    /// An option for sbatch, as in --sbatch=--partition=short; repeat it for more
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    #[command(flatten)]
    force: ForceArgs,
    /// Print the table as JSON
    #[arg(long)]
    json: bool,
    /// Measure the one cell of this key: what a Slurm task does
    #[arg(long, hide = true)]
    task: Option<String>,
}

fn for_fpgas(args: &Args) -> Result<()> {
    output::ensure_replaceable(
        &args.out,
        || args.force.is_given || FpgaTable::open(Some(&args.out)).is_ok(),
        "is not an FPGA cost table; change --out, or give --force to lose it",
    )?;
    let table = FpgaTable::measure(&args.target.iter().copied().unique().collect_vec())?;
    table.save(&args.out)?;
    if args.json {
        return console::print_json(&table);
    }
    console::print(format_args!(
        "Wrote {} designs to {}.",
        table.design_count(),
        args.out.display()
    ))
}

pub fn run(args: Args) -> Result<()> {
    if !args.target.is_empty() {
        return for_fpgas(&args);
    }
    let request = args.request()?;
    let flow = args.flow.load()?;
    let plan = Characterization::new(&flow, &request)?;
    if let Some(key) = &args.task {
        return plan.run_task(key);
    }
    output::ensure_replaceable(
        &args.out,
        || args.force.is_given || CostTable::open(&args.out).is_ok(),
        "is not a cost table; change --out, or give --force to lose it",
    )?;
    let Characterized { table, measured, ran } = plan.run(&args.runner()?)?;
    table.save(&args.out)?;
    table.caveats().iter().for_each(|caveat| log::info!("note: {caveat}"));
    if args.json {
        let mut json = serde_json::to_value(&table)?;
        json["jobs_run"] = ran.into();
        return console::print_json(&json);
    }
    let header = ["cell", "area µm²", "period ns", "busy pJ", "glitch pJ", "idle pJ", "leakage µW"];
    console::print(output::table(&header, &measured.iter().map(row).collect_vec()))?;
    let slow = table.cells.iter().filter(|entry| entry.price.period_ns > flow.period_ns()).count();
    console::print(format!(
        "\nWrote {} cells to {}; {slow} of them are too slow for {} MHz.",
        table.cells.len(),
        args.out.display(),
        flow.clock_mhz
    ))
}

fn row(MeasuredCell { name, price, glitch_pj, .. }: &MeasuredCell) -> Vec<String> {
    vec![
        name.clone(),
        decimals(price.area_um2, 0),
        decimals(price.period_ns, 2),
        decimals(price.busy_pj, 2),
        glitch_pj.map_or("–".into(), |pj| decimals(pj, 2)),
        decimals(price.idle_pj, 2),
        decimals(price.leakage_uw, 1),
    ]
}

impl Args {
    fn request(&self) -> Result<CellRequest<'_>> {
        let grid = CellGrid {
            q_bits: self.q_bits.clone(),
            ii: self.ii.clone(),
            pipeline: self.pipeline.clone(),
            multiplier: self.multiplier.clone(),
            q: self.q.clone(),
        };
        Ok(CellRequest {
            cells: if self.changed { Vec::new() } else { grid.cells()? },
            only: &self.only,
            add_to: (self.add || self.changed).then_some(&self.out),
        })
    }

    fn runner(&self) -> Result<TaskRunner> {
        if self.runner == "local" {
            let threads = self.jobs.or(std::thread::available_parallelism().ok());
            return Ok(TaskRunner::Local(threads.map_or(1, NonZeroUsize::get)));
        }
        // A task starts in our folder, so our own command line serves it too.
        let words = [std::env::current_exe()?.into_os_string()]
            .into_iter()
            .chain(std::env::args_os().skip(1));
        let words = words.chain(["--task".into()]).map(|word| word.into_string().ok());
        let worker = words.collect::<Option<_>>().context("Slurm needs paths that are UTF-8")?;
        Ok(TaskRunner::Slurm { worker, options: self.sbatch.clone() })
    }
}
