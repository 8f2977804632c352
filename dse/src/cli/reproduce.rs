//! `dse reproduce`.

use std::path::PathBuf;

use anyhow::Result;

use super::{audit, console};
use crate::studies::paper;

/// Recomputes the paper's figures, and says why they differ.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse reproduce --out out/paper")]
pub struct Args {
    /// Folder for paper.md, paper.json and the plots
    #[arg(long, value_name = "DIR", default_value = "out/paper")]
    out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let findings = paper::report()?;
    let page = audit::write(&findings, &args.out, "paper")?;
    if args.json {
        console::print_json(&findings.data)
    } else {
        console::print(format!("wrote {}", page.display()))
    }
}
