//! `dse completions`.

use clap::CommandFactory;

/// Prints the script that completes `dse` in a shell.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dse completions bash > ~/.local/share/bash-completion/completions/dse"
)]
pub struct Args {
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut crate::Cli::command(), "dse", &mut script);
    super::console::print(String::from_utf8_lossy(&script).trim_end())
}
