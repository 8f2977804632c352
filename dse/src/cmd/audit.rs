//! `dse audit`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use cheetah_io::output;
use dse::audit::{accuracy, kernels};

use super::console;
use super::flags::{CostArgs, FlowArgs};

/// Holds the kernels to their targets, or the cost model to flat synthesis
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dse audit accuracy --liberty NangateOpenCellLibrary_typical.lib"
)]
pub struct Args {
    /// The report to make; its name is also its file's
    #[arg(value_parser = ["kernels", "accuracy"])]
    report: String,
    #[command(flatten)]
    flow: FlowArgs,
    /// The cost table to check [default: the one that `sweep` reads]
    #[arg(long, value_name = "FILE")]
    costs: Option<PathBuf>,
    /// For `accuracy`: add a whole PE and a whole accelerator, which take much longer
    #[arg(long)]
    chips: bool,
    /// The folder to write the report into
    #[arg(long, value_name = "DIR", default_value = "out/audit")]
    out: PathBuf,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let flow = args.flow.load()?;
    let costs = CostArgs { costs: args.costs, technology: args.flow.technology }.load()?;
    ensure!(
        costs.origin.library_hash == flow.library_hash,
        "the cost table was measured on another library ({}); run `dse characterize` on this one first",
        costs.origin.library
    );
    let report = if args.report == "kernels" {
        kernels::report(&flow, &costs)?
    } else {
        accuracy::report(&flow, &costs, args.chips)?
    };
    output::write(&args.out.join(&args.report).with_extension("md"), &report.text)?;
    if args.json {
        console::print_json(&serde_json::json!({args.report: report.data}))
    } else {
        console::print(report.text.trim_end())
    }
}
