//! `dse doctor`.

use std::process::{Command, Stdio};

use anyhow::Result;
use cheetah_io::tools::{self, Tool};
use serde_json::{Value, json};

use super::console;

/// Each tool, and what needs it.
const TOOLS: [(Tool, &str); 7] = [
    (tools::VERILATOR, "verify, exec, infer --rtl, synth, layout"),
    (tools::COMPILER, "Verilator"),
    (tools::ICARUS, "verify --simulator icarus"),
    (tools::YOSYS, "synth, layout, characterize"),
    (tools::OPENSTA, "synth, layout, characterize"),
    (tools::NEXTPNR, "layout for the ECP5"),
    (tools::SBATCH, "characterize --runner slurm"),
];

/// Lists the outside tools, and says which are missing or too old.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse doctor")]
pub struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// A tool as this machine has it.
struct FoundTool {
    tool: Tool,
    needed_by: &'static str,
    version: Option<String>,
}

impl FoundTool {
    fn too_old(&self) -> Option<String> {
        self.tool.too_old(self.version.as_ref()?)
    }

    fn json(&self) -> Value {
        json!({
            "name": self.tool.program,
            "found": self.version.is_some(),
            "version": self.version,
            "least_version": self.tool.least,
            "too_old": self.too_old().is_some(),
            "package": self.tool.package,
            "needed_by": self.needed_by,
        })
    }

    fn line(&self) -> String {
        let missing = || format!("missing; needed by {} ({})", self.needed_by, self.tool.advice());
        let state = self.too_old().or(self.version.clone()).unwrap_or_else(missing);
        format!("{:12} {state}", self.tool.program)
    }
}

fn version(tool: &Tool) -> Option<String> {
    let output = Command::new(tool.program).arg(tool.version_flag).stdin(Stdio::null()).output();
    let output = output.ok()?;
    // nextpnr gives its version on standard error.
    let text = String::from_utf8_lossy(if output.stdout.is_empty() {
        &output.stderr
    } else {
        &output.stdout
    });
    let line = text.lines().next().filter(|_| output.status.success());
    Some(line.unwrap_or("unknown version").trim().into())
}

pub fn run(args: Args) -> Result<()> {
    let found =
        TOOLS.map(|(tool, needed_by)| FoundTool { version: version(&tool), tool, needed_by });
    let cache = cheetah_sim::cache_folder().display().to_string();
    if args.json {
        let tools = found.each_ref().map(FoundTool::json);
        return console::print_json(
            &json!({"dse": env!("CARGO_PKG_VERSION"), "tools": tools, "cache": cache}),
        );
    }
    for each in found {
        console::print(each.line())?;
    }
    console::print(format_args!(
        "{:12} {cache}\nsweep, tune, layers and verilog need no outside tool.",
        "cache"
    ))
}
