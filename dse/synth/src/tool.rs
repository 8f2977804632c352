//! Running Yosys, OpenSTA and Slurm's commands.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use cheetah_io::input::name;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// How much of a log an error quotes.
const QUOTED_LINES: usize = 6;

/// The versions that a result came from.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Versions {
    pub yosys: String,
    pub opensta: String,
}

impl Versions {
    pub fn installed() -> Result<Self> {
        Ok(Self {
            yosys: ask(Command::new("yosys").arg("-V"))?,
            opensta: ask(Command::new("sta").arg("-version"))?,
        })
    }
}

fn missing(program: &str) -> String {
    let package = match program {
        "yosys" => "yosys",
        "sta" => "opensta",
        _ => "slurm-client",
    };
    format!("cannot start `{program}`; install it (Debian and Ubuntu: apt install {package})")
}

/// A command as one would type it.
fn spelled(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    words.map(|word| name::shell(&word.to_string_lossy())).join(" ")
}

/// Runs a quick command, and returns what it printed.
pub fn ask(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    log::debug!("Running {}", spelled(command));
    let output = command.stdin(Stdio::null()).output().with_context(|| missing(&program))?;
    if !output.status.success() {
        bail!("`{program}` failed: {}", String::from_utf8_lossy(&output.stderr).trim());
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_string())
}

/// Runs a tool in `folder`, and returns all that it printed, which is also left in `log` there.
pub fn run(folder: &Path, program: &str, args: &[&str], log: &str) -> Result<String> {
    let path = folder.join(log);
    let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
    let mut command = Command::new(program);
    // Yosys puts ABC's files under TMPDIR, and does not quote that path.
    command.args(args).current_dir(folder).env("TMPDIR", ".").stdin(Stdio::null());
    log::debug!("Running {} in {}", spelled(&command), folder.display());
    let status = command.stdout(file.try_clone()?).stderr(file).status();
    let status = status.with_context(|| missing(program))?;
    let text = String::from_utf8_lossy(&std::fs::read(&path)?).into_owned();
    // OpenSTA carries on after an error, and exits with 0.
    let mut errors = text
        .lines()
        .filter(|line| line.starts_with("Error:") || line.contains("ERROR:"))
        .peekable();
    let quoted = match errors.peek() {
        Some(_) => errors.take(QUOTED_LINES).join("\n  "),
        None if status.success() => return Ok(text),
        None => text.lines().tail(QUOTED_LINES).chain([status.to_string().as_str()]).join("\n  "),
    };
    bail!("`{program}` failed; its log is {}\n  {quoted}", path.display())
}
