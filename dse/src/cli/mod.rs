//! The `dse` program. It parses flags, calls the library, and prints.
//!
//! There is one file for each subcommand, and five for what they share: `flags`, `model`, `fpga`,
//! `console` and `heartbeat`.

mod audit;
mod characterize;
mod compile;
mod completions;
pub mod console;
mod doctor;
mod exec;
mod flags;
mod fpga;
mod heartbeat;
mod infer;
mod layers;
mod layout;
pub mod model;
mod noise;
mod primes;
mod reproduce;
mod sweep;
mod synth;
mod tune;
mod twiddles;
mod verify;
mod verilog;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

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
    Primes(primes::Args),
    Twiddles(twiddles::Args),
    Compile(compile::Args),
    Infer(infer::Args),
    Exec(exec::Args),
    Synth(synth::Args),
    Layout(layout::Args),
    Doctor(doctor::Args),
    Completions(completions::Args),
    Characterize(characterize::Args),
    Audit(audit::Args),
    Noise(noise::Args),
    Reproduce(reproduce::Args),
}

impl Subcommand {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Sweep(args) => sweep::run(args),
            Self::Layers(args) => layers::run(args),
            Self::Tune(args) => tune::run(args),
            Self::Verilog(args) => verilog::run(args),
            Self::Verify(args) => verify::run(args),
            Self::Primes(args) => primes::run(args),
            Self::Twiddles(args) => twiddles::run(args),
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

/// The commands that make the cost table and the reports.
const FOR_MAINTAINERS: [&str; 4] = ["characterize", "audit", "noise", "reproduce"];

/// The command line, with a heading of its own for [`FOR_MAINTAINERS`]. clap has only one for
/// commands, so those are hidden from it and listed by hand.
fn command() -> clap::Command {
    let mut command = Cli::command();
    let (header, literal) =
        (*command.get_styles().get_header(), *command.get_styles().get_literal());
    let mut listed = String::new();
    for name in FOR_MAINTAINERS {
        command = command.mut_subcommand(name, |each| {
            let about = each.get_about().cloned().unwrap_or_default();
            listed += &format!("  {literal}{name:12}{literal:#}  {about}\n");
            each.hide(true)
        });
    }
    command.help_template(format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{header}Commands:{header:#}\n{{subcommands}}\n\n\
         {header}For maintainers:{header:#}\n{listed}\n{header}Options:{header:#}\n{{options}}{{after-help}}"
    ))
}

/// Runs the command that the program was given.
pub fn main() -> ExitCode {
    let cli = Cli::from_arg_matches(&command().get_matches()).unwrap_or_else(|error| error.exit());
    console::install(&cli.verbosity);
    console::exit_code(cli.command.run())
}
