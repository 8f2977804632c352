//! A compiled design, and runs of it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use cheetah_hdl::internal::Trace;
use cheetah_hdl::{Design, Folder, Parameters};

use crate::compile::{compile, missing};
use crate::error::{Error, Result, at};
use crate::script::{Phase, Response};
use crate::testbench::Testbench;
use crate::trees::{self, Sources};

/// A simulator whose clock has stood still for this long is caught in a loop with no delay.
const WATCHDOG: Duration = Duration::from_secs(300);

/// Which simulator runs the Verilog.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Simulator {
    /// Two-state and fast. Registers and memories start with random values.
    #[default]
    Verilator,
    /// Four-state. Registers and memories start unknown, and so is data that is not valid.
    Icarus,
}

/// How to simulate.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The simulator.
    pub simulator: Simulator,
    /// Seeds the operands, the stalls and the initial state.
    pub seed: u64,
    /// Writes the waves of the last run to this VCD file.
    pub waves: Option<PathBuf>,
    /// Compiles for longer, to run faster.
    pub optimize: bool,
    /// Simulates each unedited multiplier tree as one `*`, cycle for cycle; see [`verify_trees`](crate::verify_trees).
    pub word_level: bool,
    /// Is told of the cycles that have passed since it was last called.
    pub progress: Option<Arc<dyn Fn(u64) + Send + Sync>>,
}

/// A design that is compiled with its testbench.
pub struct Simulation {
    pub(crate) design: Design,
    pub(crate) options: Options,
    testbench: Testbench,
    program: PathBuf,
}

impl Simulation {
    /// Compiles the files that are now in `folder`, or takes the result from the cache.
    pub fn compile(folder: &Folder, options: Options) -> Result<Self> {
        let mut sources = trees::read(folder)?;
        if options.word_level {
            trees::to_word_level(&folder.design, &mut sources)?;
        }
        Self::of(folder.design, &folder.top, sources, options)
    }

    pub(crate) fn of(
        design: Design,
        top: &str,
        mut sources: Sources,
        options: Options,
    ) -> Result<Self> {
        crate::check::memories::watch(&design, &mut sources);
        let testbench = Testbench::new(design.rtl().ports(), design.parameters());
        sources.push(("testbench.v".into(), testbench.text(top).into_bytes()));
        let program = compile(&sources, &options)?;
        Ok(Self { design, options, testbench, program })
    }

    /// The design that is simulated.
    pub fn design(&self) -> &Design {
        &self.design
    }

    pub(crate) fn p(&self) -> &Parameters {
        self.design.parameters()
    }

    pub(crate) fn fault(&self, phase: &Phase, problem: String) -> Error {
        Error::Protocol { kernel: self.p().kernel.to_string(), case: phase.name.clone(), problem }
    }

    /// Runs the simulator in `folder`. Returns whether it ended by itself.
    fn execute(&self, folder: &Path, record: bool) -> Result<bool> {
        let mut command = match self.options.simulator {
            Simulator::Verilator => Command::new(&self.program),
            Simulator::Icarus => Command::new("vvp"),
        };
        match self.options.simulator {
            Simulator::Verilator => command.args([
                "+verilator+rand+reset+2",
                &format!("+verilator+seed+{}", self.options.seed % 0x7fff_fffe + 1),
            ]),
            Simulator::Icarus => command.arg("-n").arg(&self.program),
        };
        command
            .args(record.then_some("+ports"))
            .args(self.options.waves.as_ref().map(|_| "+waves"));
        command
            .current_dir(folder)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut child = command.spawn().map_err(missing(&command))?;
        let (ticks, clock) = mpsc::channel::<u64>();
        if let Some(stdout) = child.stdout.take() {
            let lines = BufReader::new(stdout).split(b'\n').map_while(std::io::Result::ok);
            let mut cycles = lines.filter_map(|line| {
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
        mut judge: impl FnMut(usize, Response) -> Result<()>,
    ) -> Result<Option<Trace>> {
        let scratch = tempfile::tempdir().map_err(at(&std::env::temp_dir()))?;
        let folder = scratch.path();
        self.testbench.write(folder, self.options.seed, phases)?;
        let ended = self.execute(folder, record)?;
        if let Some(path) = &self.options.waves {
            let dump = folder.join("waves.vcd");
            cheetah_hdl::internal::write_atomically(path, &fs::read(&dump).map_err(at(&dump))?)
                .map_err(at(path))?;
        }
        let (responses, problem) = self.testbench.read(folder)?;
        let problem = problem.or_else(|| {
            (responses.len() < phases.len()).then(|| "the testbench did not play it".into())
        });
        let stopped_in = phases.get(responses.len()).or(phases.last());
        responses
            .into_iter()
            .enumerate()
            .try_for_each(|(index, response)| judge(index, response))?;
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
        self.play(phases, false, |index, response| {
            last = response;
            if last.error {
                Err(self.fault(phases[index], "the chip raised error_o".into()))
            } else {
                Ok(())
            }
        })?;
        Ok(last)
    }
}
