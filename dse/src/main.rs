//! `dse`: the command line of cheetah-rtl.

mod cmd;
mod cost;
mod infer;
mod input;
mod job;
mod network;
mod output;
mod plot;
mod report;
mod reproduce;
mod simulate;
mod sweep;
mod synth;
mod tune;

use std::process::ExitCode;

use clap::Parser;

/// Designs, verifies and prices accelerators for homomorphic-encryption inference.
#[derive(Parser)]
#[command(name = "dse", version, after_help = "Example:\n  dse sweep --model resnet50")]
struct Cli {
    #[command(subcommand)]
    command: cmd::Command,
}

fn main() -> ExitCode {
    match Cli::parse().command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(if output::is_failure(&error) { 1 } else { 2 })
        }
    }
}

/// The same property-test cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() }
}
