//! A compiled design, and runs of it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use cheetah_hdl::blocks::Trace;
use cheetah_hdl::{Design, Folder, MemoryRate};
use cheetah_io::progress::Progress;

use crate::compile::compile;
use crate::error::{Error, Result, at};
use crate::options::{Options, Simulator};
use crate::script::{Phase, Response};
use crate::sources::{self, Sources};
use crate::testbench::Testbench;
use crate::tool::missing;
use crate::{fit, monitor, parts};

/// A simulator whose clock has stood still for this long is caught in a loop with no delay.
const WATCHDOG: Duration = Duration::from_secs(300);

/// Verilator takes a seed from 1 to this.
const VERILATOR_SEEDS: u64 = 0x7fff_fffe;

/// A design that is compiled with its testbench.
pub struct Simulation {
    pub(crate) design: Design,
    pub(crate) options: Options,
    /// The off-chip memory that a layer or a dot job waits for.
    pub memory: Option<MemoryRate>,
    testbench: Testbench,
    program: PathBuf,
    parts: Vec<String>,
}

impl Simulation {
    /// Compiles the files that are now in `folder`, or takes the result from the cache.
    pub fn compile(folder: &Folder, options: Options) -> Result<Self> {
        let mut sources = sources::read(folder)?;
        if options.word_level {
            sources::to_word_level(&folder.design, &mut sources)?;
        }
        Self::of(folder.design, &folder.top, sources, options)
    }

    pub(crate) fn of(
        design: Design,
        top: &str,
        mut sources: Sources,
        options: Options,
    ) -> Result<Self> {
        monitor::watch(&design, &mut sources);
        let testbench = Testbench::new(design.rtl().ports(), &design);
        sources.push(("testbench.v".into(), testbench.text(top).into_bytes()));
        let split = parts::split(sources, &options);
        fit::check(split.demand, &options)?;
        let program = compile(&split, &options)?;
        let parts = split.parts.into_iter().map(|part| part.top).collect();
        Ok(Self { design, options, memory: None, testbench, program, parts })
    }

    /// The design that is simulated.
    pub fn design(&self) -> &Design {
        &self.design
    }

    /// The modules that were compiled once for all their copies. A small design has none.
    pub fn parts(&self) -> &[String] {
        &self.parts
    }

    pub(crate) fn fault(&self, phase: &Phase, problem: String) -> Error {
        Error::Protocol {
            kernel: self.design.kernel().to_string(),
            case: phase.name.clone(),
            problem,
        }
    }

    /// The command that runs the simulator in `folder`.
    fn command(&self, folder: &Path, record: bool) -> Command {
        let mut command;
        match self.options.simulator {
            Simulator::Verilator => {
                command = Command::new(&self.program);
                let seed = self.options.seed % VERILATOR_SEEDS + 1;
                command.args(["+verilator+rand+reset+2", &format!("+verilator+seed+{seed}")]);
            }
            Simulator::Icarus => {
                command = Command::new("vvp");
                command.arg("-n").arg(&self.program);
            }
        }
        command.args(record.then_some("+ports"));
        command.args(self.options.waves.as_ref().map(|_| "+waves"));
        command.current_dir(folder);
        command
    }

    /// Runs the simulator in `folder`. Returns whether it ended by itself. `cases` counts the phases
    /// that it has finished.
    fn execute(&self, folder: &Path, record: bool, cases: Option<Progress>) -> Result<bool> {
        let mut command = self.command(folder, record);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().map_err(missing(&command))?;
        let (ticks, clock) = mpsc::channel::<u64>();
        if let Some(stdout) = child.stdout.take() {
            let lines = BufReader::new(stdout).split(b'\n').map_while(std::io::Result::ok);
            let mut is_first = true;
            let mut cycles = lines.filter_map(move |line| {
                if line == b"phase" && !std::mem::take(&mut is_first) {
                    cases.iter().for_each(|cases| cases.advance(1));
                }
                str::from_utf8(&line).ok()?.strip_prefix("cycle ")?.parse().ok()
            });
            std::thread::spawn(move || cycles.try_for_each(|cycle| ticks.send(cycle)));
        }
        let mut seen = 0;
        let ended = loop {
            match clock.recv_timeout(WATCHDOG) {
                Ok(cycle) => {
                    let passed = cycle.saturating_sub(std::mem::replace(&mut seen, cycle));
                    self.options.progress.iter().for_each(|progress| progress(passed));
                }
                Err(why) => break why == mpsc::RecvTimeoutError::Disconnected,
            }
        };
        if !ended {
            child.kill().map_err(at(&self.program))?;
        }
        child.wait().map_err(at(&self.program))?;
        Ok(ended)
    }

    /// Plays `phases` from a reset, and shows `judge` the response to each in turn. Returns the
    /// trace of the ports if it is to `record` one.
    pub(crate) fn play(
        &self,
        phases: &[&Phase],
        record: bool,
        cases: Option<Progress>,
        mut judge: impl FnMut(usize, Response) -> Result<()>,
    ) -> Result<Option<Trace>> {
        let scratch = tempfile::tempdir().map_err(at(&std::env::temp_dir()))?;
        let folder = scratch.path();
        self.testbench.write(folder, self.options.seed, phases)?;
        let ended = self.execute(folder, record, cases)?;
        if let Some(path) = &self.options.waves {
            let dump = folder.join("waves.vcd");
            cheetah_io::output::write_atomically(path, &fs::read(&dump).map_err(at(&dump))?)
                .map_err(at(path))?;
        }
        let (responses, problem) = self.testbench.read(folder)?;
        let problem = problem.or_else(|| {
            (responses.len() < phases.len()).then(|| "the testbench did not play it".into())
        });
        let stopped_in = phases.get(responses.len()).or(phases.last());
        for (index, response) in responses.into_iter().enumerate() {
            judge(index, response)?;
        }
        let problem = if ended {
            problem
        } else {
            Some(
                "time-out: the simulator's clock stands still; look for a combinational loop"
                    .into(),
            )
        };
        match problem.zip(stopped_in) {
            Some((problem, phase)) => Err(self.fault(phase, problem)),
            None => record.then(|| self.testbench.read_trace(folder)).transpose(),
        }
    }

    /// The response to the last of `phases`, which must not raise `error_o`.
    pub(crate) fn respond(&self, phases: &[&Phase]) -> Result<Response> {
        let mut last = Response::default();
        let trace = self.play(phases, self.options.ports.is_some(), None, |index, response| {
            last = response;
            if last.error {
                Err(self.fault(phases[index], "the chip raised error_o".into()))
            } else {
                Ok(())
            }
        })?;
        if let Some((take, trace)) = self.options.ports.as_ref().zip(trace) {
            take(trace);
        }
        Ok(last)
    }
}
