//! Running Yosys, OpenSTA and Slurm's commands.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use cheetah_io::input::name;
use cheetah_io::tools::{self, Tool};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// How much of a log an error quotes.
const QUOTED_LINES: usize = 6;

/// The versions that a result came from.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Versions {
    /// Yosys's version.
    pub yosys: String,
    /// OpenSTA's version.
    pub opensta: String,
}

impl Versions {
    /// Asks the tools on the PATH.
    pub fn installed() -> Result<Self> {
        Ok(Self { yosys: version(&tools::YOSYS)?, opensta: version(&tools::OPENSTA)? })
    }

    /// Whether this OpenSTA takes no wire-load model unless it is told to; see its ChangeLog.
    pub(crate) fn ignores_default_wire_load(&self) -> bool {
        let numbers = self.opensta.split('.').map_while(|number| number.parse::<u32>().ok());
        numbers.ge([2, 3, 2])
    }
}

impl std::fmt::Display for Versions {
    /// Without the details of the build, which follow in brackets.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let yosys = self.yosys.split(" (").next().unwrap_or_default();
        write!(f, "{yosys} and OpenSTA {}", self.opensta)
    }
}

/// What the installed `tool` says of its version. One that is too old is refused.
pub fn version(tool: &Tool) -> Result<String> {
    let printed = ask(Command::new(tool.program).arg(tool.version_flag))?;
    match tool.too_old(&printed) {
        Some(complaint) => bail!(complaint),
        None => Ok(printed),
    }
}

fn missing(program: &str) -> String {
    let known = [tools::YOSYS, tools::OPENSTA, tools::ICARUS, tools::NEXTPNR, tools::SBATCH];
    let advice = known.iter().find(|tool| tool.program == program).map(Tool::advice);
    let advice = advice.map(|advice| format!(" ({advice})")).unwrap_or_default();
    format!("cannot start `{program}`; install it{advice}")
}

/// A command as one would type it.
fn spelled(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    words.map(|word| name::shell(&word.to_string_lossy())).join(" ")
}

/// Runs a quick command, and returns what it printed.
pub fn ask(command: &mut Command) -> Result<String> {
    let mut lines = Vec::new();
    follow(command, |line| lines.push(line.to_string()))?;
    Ok(lines.join("\n").trim().to_string())
}

/// Runs a command, and passes on each line that it prints as soon as it does.
pub fn follow(command: &mut Command, mut each_line: impl FnMut(&str)) -> Result<()> {
    let program = command.get_program().to_string_lossy().into_owned();
    log::debug!("Running {}", spelled(command));
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().with_context(|| missing(&program))?;
    let pipes = child.stdout.take().zip(child.stderr.take());
    let (stdout, mut stderr) = pipes.context("the command has no output")?;
    let mut complaints = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(|| stderr.read_to_end(&mut complaints));
        for line in BufReader::new(stdout).split(b'\n').map_while(Result::ok) {
            each_line(&String::from_utf8_lossy(&line));
        }
    });
    if !child.wait()?.success() {
        bail!("`{program}` failed: {}", String::from_utf8_lossy(&complaints).trim());
    }
    Ok(())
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
