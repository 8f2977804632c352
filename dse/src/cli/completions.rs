//! `dse completions`.

/// Prints the script that completes `dse` in a shell.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dse completions bash > ~/.local/share/bash-completion/completions/dse"
)]
pub struct Args {
    shell: clap_complete::Shell,
}

pub fn run(args: Args, mut command: clap::Command) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "dse", &mut script);
    super::console::print(String::from_utf8_lossy(&script).trim_end())
}
