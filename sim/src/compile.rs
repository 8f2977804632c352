//! Compiles a testbench and a design, once for each content.

use std::path::PathBuf;
use std::process::Command;

use cheetah_io::tools;

use crate::error::{Error, Result};
use crate::options::{Options, Simulator};
use crate::parts::Split;
use crate::tool::{cached, run, write_sources};
use crate::verilator::Verilator;

/// Compiles a design with its testbench. Returns the file to run.
pub(crate) fn compile(split: &Split, options: &Options) -> Result<PathBuf> {
    let tool = match options.simulator {
        Simulator::Verilator => tools::VERILATOR,
        Simulator::Icarus => tools::ICARUS,
    };
    let version = run(Command::new(tool.program).arg(tool.version_flag))?;
    if let Some(complaint) = tool.too_old(&version) {
        return Err(Error::Unfit(complaint));
    }
    if options.simulator == Simulator::Verilator {
        return Verilator::new(&version, split, options).program();
    }
    let sources = &split.testbench.sources;
    let key = sources.iter().map(|source| &source.1[..]).chain([version.as_bytes()]);
    cached(key, |folder| {
        run(Command::new("iverilog")
            .args(["-g2005", "-s", "cheetah_clock", "-o", "product"])
            .args(write_sources(folder, sources)?)
            .current_dir(folder))
        .map(drop)
    })
}
