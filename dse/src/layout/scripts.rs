//! OpenROAD-flow-scripts, driven through its Makefile.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::Failed;
use itertools::Itertools;

use super::run::{LayoutRun, ensure_plain};

/// How much of a log an error quotes.
const QUOTED_LINES: usize = 6;

/// The programs that the flow needs, and the variable that says where each is.
const PROGRAMS: [(&str, &str); 2] = [("openroad", "OPENROAD_EXE"), ("yosys", "YOSYS_EXE")];

/// The variables that `dse layout` sets itself, or finds its results by.
const RESERVED: [&str; 2] = ["DESIGN_CONFIG", "WORK_HOME"];

/// The flow, set up for one run.
pub struct Scripts {
    /// The folder of its Makefile.
    home: PathBuf,
    /// Each is `NAME=VALUE`.
    settings: Vec<String>,
    /// All that `make` has printed.
    log: PathBuf,
    pub results: PathBuf,
    pub logs: PathBuf,
    /// The platform's cells, without the macros.
    pub liberty: Vec<PathBuf>,
    /// Those of them that it bars, as `DONT_USE_CELLS` has them.
    pub barred: String,
}

/// The folder of the flow's Makefile, given that folder or the one above it.
pub fn home(given: &Path) -> Result<PathBuf> {
    let is_home =
        |folder: &PathBuf| folder.join("Makefile").is_file() && folder.join("platforms").is_dir();
    let home = [given.join("flow"), given.into()].into_iter().find(is_home).with_context(|| {
        format!(
            "{} has no flow/Makefile and flow/platforms; give --flow a checkout of \
             OpenROAD-flow-scripts",
            given.display()
        )
    })?;
    let home = home.canonicalize()?;
    ensure_plain(&home, "move the flow")?;
    Ok(home)
}

/// Checks the text of `--set`.
pub fn setting(text: &str) -> Result<String> {
    let is_letter = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_';
    let name = text.split_once('=').map(|(name, _)| name);
    let name = name.filter(|name| !name.is_empty() && name.chars().all(is_letter));
    let name = name.context("give a variable of the flow and its value, as CORE_UTILIZATION=60")?;
    ensure!(!RESERVED.contains(&name), "`dse layout` sets {name} itself; see DIR and --out");
    Ok(text.into())
}

fn is_program(path: &Path) -> bool {
    path.metadata().is_ok_and(|about| about.is_file() && about.permissions().mode() & 0o111 != 0)
}

fn on_path(program: &str) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH")?;
    let mut paths = std::env::split_paths(&folders).map(|folder| folder.join(program));
    std::path::absolute(paths.find(|path| is_program(path))?).ok()
}

impl Scripts {
    /// Asks the flow where its files and programs are. A program that it lacks is taken from `PATH`.
    pub fn new(home: PathBuf, run: &LayoutRun, settings: &[String]) -> Result<Self> {
        let config = run.design.path.join("config.mk");
        let places = RESERVED.into_iter().zip([&config, &run.path]);
        let places = places.map(|(name, path)| format!("{name}={}", path.display()));
        let mut this = Self {
            home,
            settings: places.chain(settings.iter().cloned()).collect(),
            log: run.path.join("make.log"),
            results: PathBuf::new(),
            logs: PathBuf::new(),
            liberty: Vec::new(),
            barred: String::new(),
        };
        let names = ["RESULTS_DIR", "LOG_DIR", "LIB_FILES", "ADDITIONAL_LIBS", "DONT_USE_CELLS"];
        let values = this.values(names.into_iter().chain(PROGRAMS.map(|(_, name)| name)))?;
        this.results = this.home.join(&values["RESULTS_DIR"]);
        this.logs = this.home.join(&values["LOG_DIR"]);
        this.barred.clone_from(&values["DONT_USE_CELLS"]);
        let is_of_cells =
            |file: &&str| !values["ADDITIONAL_LIBS"].split_whitespace().contains(file);
        let liberty = values["LIB_FILES"].split_whitespace().filter(is_of_cells);
        this.liberty = liberty.map(|file| this.home.join(file)).collect();
        if let Some(missing) = this.liberty.iter().find(|file| !file.is_file()) {
            bail!("{} is missing; check out the flow's platform in full", missing.display());
        }
        for (program, name) in PROGRAMS {
            let path = &values[name];
            if is_program(&this.home.join(path)) {
                continue;
            }
            let is_chosen = std::env::var_os(name).is_some()
                || settings.iter().any(|setting| setting.starts_with(&format!("{name}=")));
            let found = on_path(program).filter(|_| !is_chosen).with_context(|| {
                format!("there is no `{program}` at {path}; build the flow's tools, or set {name}")
            })?;
            this.settings.push(format!("{name}={}", found.display()));
        }
        Ok(this)
    }

    /// Makes the flow start from this netlist, whatever the folder's `config.mk` says.
    pub fn use_netlist(&mut self, path: &Path) {
        self.settings.push(format!("SYNTH_NETLIST_FILES={}", path.display()));
    }

    fn command(&self) -> Command {
        let mut command = Command::new("make");
        command.current_dir(&self.home).arg("--no-print-directory").args(&self.settings);
        // The flags and variables of a `make` that has called us are not meant for the flow.
        command.env_remove("MAKEFLAGS").env_remove("MAKELEVEL").stdin(Stdio::null());
        command
    }

    /// What the flow makes of each of these variables.
    fn values<'a>(&self, names: impl Iterator<Item = &'a str>) -> Result<HashMap<&'a str, String>> {
        let names = names.collect_vec();
        let goals = names.iter().map(|name| format!("print-{name}"));
        let output = self.command().args(goals).output().context(NO_MAKE)?;
        let printed = String::from_utf8_lossy(&output.stdout);
        let value = |name: &'a str| {
            let value =
                |line: &str| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim().into());
            Some((name, printed.lines().find_map(value)?))
        };
        names.into_iter().map(value).collect::<Option<_>>().with_context(|| {
            let complaints = String::from_utf8_lossy(&output.stderr);
            format!(
                "the flow in {} cannot read the design's config.mk\n  {}",
                self.home.display(),
                complaints.lines().tail(QUOTED_LINES).join("\n  ")
            )
        })
    }

    /// Runs `make` with these further arguments, and tells of its steps. A step that fails is a
    /// `Failed`.
    pub fn make(&self, arguments: &[String]) -> Result<()> {
        let log = File::options().create(true).append(true).open(&self.log);
        let mut log = log.with_context(|| format!("cannot write {}", self.log.display()))?;
        let (reader, writer) = std::io::pipe()?;
        let mut command = self.command();
        command.args(arguments).stdout(writer.try_clone()?).stderr(writer);
        log::debug!("Running {command:?}");
        let mut child = command.spawn().context(NO_MAKE)?;
        // It holds the pipe open.
        drop(command);
        let mut watch = Watch::default();
        for line in BufReader::new(reader).split(b'\n').map_while(Result::ok) {
            let line = String::from_utf8_lossy(&line);
            // A full disk stops the flow too, which then says so.
            writeln!(log, "{line}").ok();
            watch.read(&line);
        }
        if child.wait()?.success() {
            return Ok(());
        }
        let step = watch.step.map(|step| format!(" in step {step}")).unwrap_or_default();
        let quoted = if watch.errors.is_empty() { &watch.last } else { &watch.errors };
        let congested = quoted.iter().any(|line| line.contains("congestion"));
        bail!(Failed(format!(
            "the flow stopped{step}; its log is {}\n  {}{}",
            self.log.display(),
            quoted.join("\n  "),
            if congested { "\nTry more room, as with --set CORE_UTILIZATION=40" } else { "" }
        )))
    }
}

const NO_MAKE: &str = "cannot start `make`; install GNU Make";

/// What the flow's output has told so far.
#[derive(Default)]
struct Watch {
    step: Option<String>,
    errors: Vec<String>,
    last: Vec<String>,
}

impl Watch {
    fn read(&mut self, line: &str) {
        let started =
            line.strip_prefix("Running ").and_then(|rest| rest.split_once(".tcl, stage "));
        if let Some((script, step)) = started {
            log::info!("Step {step}: {}", script.replace('_', " "));
            self.step = Some(step.into());
            // The step before has got over its errors.
            self.errors.clear();
        } else if let Some((_, count)) = line.split_once("Number of violations = ") {
            log::info!("  {} violations after a pass", count.trim_end_matches('.'));
        }
        let is_error = ["[ERROR", "ERROR:", "Error:"].iter().any(|mark| line.starts_with(mark));
        if is_error && self.errors.len() < QUOTED_LINES {
            self.errors.push(line.into());
        }
        self.last.push(line.into());
        if self.last.len() > QUOTED_LINES {
            self.last.remove(0);
        }
    }
}
