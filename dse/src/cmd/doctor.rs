//! `dse doctor`.

use std::process::{Command, Stdio};

use anyhow::Result;
use serde_json::json;

use super::console;

/// Program, the flag that prints its version, its Debian package, and what needs it.
const TOOLS: [[&str; 4]; 6] = [
    ["verilator", "--version", "verilator", "verify, exec, infer --rtl, synth"],
    ["g++", "--version", "g++", "Verilator"],
    ["iverilog", "-V", "iverilog", "verify --simulator icarus"],
    ["yosys", "-V", "yosys", "synth, characterize"],
    ["sta", "-version", "opensta", "synth, characterize"],
    ["sbatch", "--version", "slurm-client", "characterize --runner slurm"],
];

/// Lists the outside tools that were found, with their versions.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse doctor")]
pub struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn version(program: &str, flag: &str) -> Option<String> {
    let output = Command::new(program).arg(flag).stdin(Stdio::null()).output().ok()?;
    let text = String::from_utf8_lossy(&output.stdout);
    Some(
        text.lines()
            .next()
            .filter(|_| output.status.success())
            .unwrap_or("unknown version")
            .trim()
            .into(),
    )
}

pub fn run(args: Args) -> Result<()> {
    let found = TOOLS
        .map(|[program, flag, package, uses]| (program, version(program, flag), package, uses));
    let cache = cheetah_sim::cache_folder().display().to_string();
    if args.json {
        let tools = found.map(|(name, version, package, uses)| json!({"name": name, "found": version.is_some(), "version": version, "package": package, "needed_by": uses}));
        return console::print_json(
            &json!({"dse": env!("CARGO_PKG_VERSION"), "tools": tools, "cache": cache}),
        );
    }
    for (name, version, package, uses) in found {
        let state = version.unwrap_or_else(|| {
            format!("missing; needed by {uses}; the Debian package is {package}")
        });
        console::print(format_args!("{name:10} {state}"))?;
    }
    console::print(format_args!(
        "{:10} {cache}\nsweep, tune, layers and verilog need no outside tool.",
        "cache"
    ))
}
