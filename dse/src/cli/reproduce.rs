//! `dse reproduce`.

use std::path::PathBuf;

use anyhow::Result;

use super::console;
use crate::reproduce;

/// Recomputes the paper's figures and tables, and says why they differ.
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
    let data = reproduce::write(&args.out)?;
    if args.json {
        console::print_json(&data)
    } else {
        console::print(format!("wrote {}", args.out.join("paper.md").display()))
    }
}
