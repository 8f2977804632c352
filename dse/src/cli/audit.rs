//! `dse audit`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cheetah_io::output;
use cheetah_synth::costs::Technology;

use super::console;
use super::flags::{CostArgs, FlowArgs};
use crate::audit::{Audit, Report, accuracy, kernels, layouts, scaling};

/// Measures the kernels beside other generators, the cost model beside flat synthesis or layouts, or the
/// scaling factors beside another library
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dse audit accuracy --liberty nangate45_typ.lib.gz\n  \
                  dse audit scaling --costs constraints/asap7-costs.json",
    mut_arg("liberty", |liberty| {
        liberty.required(false).required_if_eq_any([("report", "kernels"), ("report", "accuracy"), ("report", "links"), ("report", "layouts")])
    })
)]
pub struct Args {
    /// The report to make; its name is also its file's
    #[arg(value_parser = ["kernels", "accuracy", "links", "scaling", "layouts"])]
    report: String,
    #[command(flatten)]
    flow: FlowArgs,
    /// The cost table to check [default: the one that `sweep` reads]
    #[arg(long, value_name = "FILE")]
    costs: Option<PathBuf>,
    /// For `accuracy`: add a whole PE and a whole accelerator, which take much longer
    #[arg(long)]
    chips: bool,
    /// For `layouts`: a checkout of OpenROAD-flow-scripts
    #[arg(long = "flow", value_name = "PATH", required_if_eq("report", "layouts"))]
    scripts: Option<PathBuf>,
    /// For `kernels`: the degree of every design [default: 4096]
    #[arg(long)]
    n: Option<usize>,
    /// For `kernels`: the width of every design [default: 60]
    #[arg(long)]
    q_bits: Option<usize>,
    /// Take only the designs whose label, such as "ntt, unroll 8", contains this; repeat it for more
    #[arg(long, value_name = "TEXT")]
    only: Vec<String>,
    /// The folder to write the report into
    #[arg(long, value_name = "DIR", default_value = "out/audit")]
    out: PathBuf,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
}

fn scaling_report(args: &Args) -> Result<Report> {
    let synthesizes = args.chips
        || args.scripts.is_some()
        || !args.flow.liberty.is_empty()
        || !args.only.is_empty();
    ensure!(
        !synthesizes && args.n.or(args.q_bits).is_none(),
        "`scaling` reads a finished table, so it takes only --costs, --technology, --out and --json"
    );
    let table = args.costs.as_ref().context("name the other library's table with --costs")?;
    scaling::report(table, &Technology::open(args.flow.technology.as_deref())?)
}

fn synthesized_report(args: &Args) -> Result<Report> {
    let of_kernels = args.report == "kernels";
    ensure!(
        of_kernels || args.n.or(args.q_bits).is_none(),
        "--n and --q-bits are for `kernels`; the designs of the other reports have their own sizes"
    );
    ensure!(args.scripts.is_none() || args.report == "layouts", "--flow is only for `layouts`");
    let flow = args.flow.load()?;
    let technology = args.flow.technology.clone();
    let costs = CostArgs { costs: args.costs.clone(), technology }.load()?;
    let audit = Audit::new(&flow, &costs, &args.only)?;
    if let Some(scripts) = &args.scripts {
        let (report, picture) = layouts::report(&audit, scripts, Path::new(super::layout::RUNS))?;
        picture.map(|(name, svg)| output::write(&args.out.join(name), svg)).transpose()?;
        Ok(report)
    } else if of_kernels {
        kernels::report(&audit, args.n, args.q_bits)
    } else if args.report == "links" {
        accuracy::links_report(&audit)
    } else {
        accuracy::report(&audit, args.chips)
    }
}

pub fn run(args: Args) -> Result<()> {
    let report =
        if args.report == "scaling" { scaling_report(&args)? } else { synthesized_report(&args)? };
    output::write(&args.out.join(&args.report).with_extension("md"), &report.text)?;
    if args.json {
        console::print_json(&serde_json::json!({args.report: report.data}))
    } else {
        console::print(report.text.trim_end())
    }
}
