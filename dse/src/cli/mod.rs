//! The `dse` program. It parses flags, calls the library, and prints.
//!
//! There is one file for each subcommand, and two for what they share: `flags` and `console`.

mod audit;
mod characterize;
mod compile;
mod completions;
mod console;
mod doctor;
mod exec;
mod flags;
mod infer;
mod layers;
mod layout;
mod noise;
mod reproduce;
mod sweep;
mod synth;
mod tune;
mod verify;
mod verilog;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use console::Verbosity;

/// Designs, verifies and prices accelerators for homomorphic-encryption inference.
#[derive(Parser)]
#[command(name = "dse", version, after_help = "Example:\n  dse sweep --model resnet50")]
struct Cli {
    #[command(subcommand)]
    command: Subcommand,
    #[command(flatten)]
    verbosity: Verbosity,
}

#[derive(clap::Subcommand)]
enum Subcommand {
    Sweep(sweep::Args),
    Layers(layers::Args),
    Tune(tune::Args),
    Verilog(verilog::Args),
    Verify(verify::Args),
    Compile(compile::Args),
    Exec(exec::Args),
    Synth(synth::Args),
    Layout(layout::Args),
    Characterize(characterize::Args),
    Audit(audit::Args),
    Noise(noise::Args),
    Infer(infer::Args),
    Reproduce(reproduce::Args),
    Doctor(doctor::Args),
    Completions(completions::Args),
}

impl Subcommand {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Sweep(args) => sweep::run(args),
            Self::Layers(args) => layers::run(args),
            Self::Tune(args) => tune::run(args),
            Self::Verilog(args) => verilog::run(args),
            Self::Verify(args) => verify::run(args),
            Self::Compile(args) => compile::run(args),
            Self::Exec(args) => exec::run(args),
            Self::Synth(args) => synth::run(args),
            Self::Layout(args) => layout::run(args),
            Self::Characterize(args) => characterize::run(args),
            Self::Audit(args) => audit::run(args),
            Self::Noise(args) => noise::run(args),
            Self::Infer(args) => infer::run(args),
            Self::Reproduce(args) => reproduce::run(args),
            Self::Doctor(args) => doctor::run(args),
            Self::Completions(args) => completions::run(args, Cli::command()),
        }
    }
}

/// Runs the command that the program was given.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    console::install(&cli.verbosity);
    match cli.command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            log::error!("{error:#}");
            ExitCode::from(if crate::is_failure(&error) { 1 } else { 2 })
        }
    }
}
