//! `dse`: the command line of cheetah-rtl. It parses flags, calls the library, and prints.

mod cmd;

use std::process::ExitCode;

use clap::Parser;

use cmd::console::{self, Verbosity};

/// A sweep builds thousands of netlists, from many small allocations.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Designs, verifies and prices accelerators for homomorphic-encryption inference.
#[derive(Parser)]
#[command(name = "dse", version, after_help = "Example:\n  dse sweep --model resnet50")]
struct Cli {
    #[command(subcommand)]
    command: cmd::Command,
    #[command(flatten)]
    verbosity: Verbosity,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    console::install(&cli.verbosity);
    match cli.command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            log::error!("{error:#}");
            ExitCode::from(if dse::is_failure(&error) { 1 } else { 2 })
        }
    }
}
