//! `dse reproduce`.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::ForceArgs;
use super::{audit, console};
use crate::studies::paper;

/// Recomputes the paper's figures, and says why they differ.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse reproduce --out out/paper")]
pub struct Args {
    /// Folder for paper.md, paper.json and the plots
    #[arg(long, value_name = "DIR", default_value = "out/paper")]
    out: PathBuf,
    #[command(flatten)]
    force: ForceArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let findings = audit::write(args.force.at(&args.out), "paper", paper::report)?;
    if args.json {
        console::print_json(&findings.data)
    } else {
        console::print(format!("wrote {}", args.out.join("paper.md").display()))
    }
}
