//! `cheetah-infer`: a private inference between two machines. docs/serving.md has the protocol.

mod bits;
mod cache;
mod client;
mod description;
mod gates;
mod key;
mod link;
mod pads;
mod query;
mod serve;
mod server;
#[cfg(test)]
mod tests;
mod transfers;

use clap::Parser;
use dse::cli::console::{self, Verbosity};

/// Each gate takes a few long lists for a moment. This keeps their pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs a neural network between two parties. One keeps its weights, and the other its data.
#[derive(Parser)]
#[command(
    name = "cheetah-infer",
    version,
    after_help = "Example:\n  cheetah-infer serve --model examples/lenet5/lenet5.onnx --calibrate examples/lenet5/*.png\n  \
                  cheetah-infer query 127.0.0.1:7413 --input examples/lenet5/7.png"
)]
struct Cli {
    #[command(subcommand)]
    command: Subcommand,
    #[command(flatten)]
    verbosity: Verbosity,
}

#[derive(clap::Subcommand)]
enum Subcommand {
    Serve(Box<serve::Args>),
    Query(query::Args),
}

fn main() -> std::process::ExitCode {
    let cli = Cli::parse();
    console::install(&cli.verbosity);
    transfers::hush_library();
    console::exit_code(match cli.command {
        Subcommand::Serve(args) => serve::run(&args),
        Subcommand::Query(args) => query::run(&args),
    })
}
