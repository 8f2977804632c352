//! The golden check of each kernel.

mod accelerator;
mod frames;
mod lane;
mod link;
mod link_faults;
mod malformed;
mod operands;
mod pace;
mod polynomial;
mod server;
mod shipped;
mod streaming;
mod streams;

use cheetah_hdl::internal::{Family, Settings, Trace};
use cheetah_hdl::{Framing, Kernel, Parameters};
use itertools::Itertools;
use rand::Rng;

use crate::error::{Error, Result};
use crate::script::{Phase, Response, SETTLE, Stalls, Stream};
use crate::simulation::Simulation;
use operands::Operands;
use pace::Pace;
pub(crate) use shipped::shipped;

/// What a check that passed has covered.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Report {
    /// Stretches with settings and stalls of their own.
    pub cases: usize,
    /// Output words that were compared.
    pub words: usize,
    /// Cycles that those took.
    pub cycles: u64,
}

/// A phase and what it must give.
#[derive(Clone)]
struct Case {
    phase: Phase,
    output: Stream,
    error: bool,
    pace: Pace,
    /// The places of output words that may have any value.
    unchecked: Vec<usize>,
    /// A check of its own, which says what is wrong.
    also: fn(&Parameters, &Response) -> std::result::Result<(), String>,
}

impl Case {
    fn new(mut phase: Phase, output: Stream) -> Self {
        phase.output_beats = output.lasts.len();
        let also = |_: &Parameters, _: &Response| Ok(());
        Self { phase, output, error: false, pace: Pace::Any, unchecked: Vec::new(), also }
    }

    /// One that only resets the design. The next may begin at once.
    fn reset(settings: Settings) -> Self {
        Self::silent(Phase {
            reset_after: SETTLE,
            ..Phase::new("a reset", settings, Vec::new(), 0)
        })
    }

    /// One that only loads something.
    fn silent(phase: Phase) -> Self {
        Self::new(phase, Stream::default())
    }
}

/// No stalls, then each side slow in turn, then both.
const STALLS: [Stalls; 5] = [
    Stalls { input: 0, output: 0 },
    Stalls { input: 96, output: 97 },
    Stalls { input: 0, output: 200 },
    Stalls { input: 200, output: 0 },
    Stalls { input: 24, output: 24 },
];

/// The run that has the longest sums of the largest words.
const LARGEST: usize = 7;

/// Cases that follow from a reset or from any other run.
type Run = Vec<Case>;

/// A copy of `run` with a reset somewhere in its last case.
fn cut_short(run: &Run, busy_cycles: u64, rng: &mut impl Rng) -> Run {
    let mut cut = run.clone();
    if let Some(Case { phase, pace, .. }) = cut.last_mut() {
        *pace = Pace::Any;
        let beats: u64 = phase.streams.iter().map(|(_, stream)| stream.lasts.len() as u64).sum();
        phase.reset_after = 8 + rng.random_range(0..=beats + busy_cycles);
        phase.name += ", cut short by a reset";
    }
    cut
}

/// A copy of `run`, which takes `cycles`. It is reset while an output waits at the port.
fn reset_while_blocked(run: &Run, cycles: u64) -> Run {
    let mut cut = run.clone();
    if let Some(case) = cut.last_mut() {
        case.phase.stalls.output = 254;
        case.phase.reset_after = 8 + cycles;
        case.phase.name += ", reset while its output waits";
        case.pace = Pace::Any;
    }
    cut
}

/// Gives each run its stalls. Before every second run goes a copy that a reset cuts short.
fn disturb(runs: Vec<Run>, busy_cycles: u64, rng: &mut impl Rng) -> Vec<Case> {
    let mut cases = Vec::new();
    for (index, mut run) in runs.into_iter().enumerate() {
        let stalls = STALLS[index % STALLS.len()];
        if stalls.input > 0 || stalls.output > 0 {
            for case in &mut run {
                case.phase.stalls = stalls;
                case.pace = Pace::Any;
            }
        }
        if index % 2 == 1 {
            cases.extend(cut_short(&run, busy_cycles, rng));
            if index % 4 == 1 {
                let rest = Phase::new("a rest after a reset", run[0].phase.settings, Vec::new(), 0);
                cases.push(Case::silent(rest));
            }
            for case in &mut run {
                case.phase.name += ", after a reset";
            }
        }
        cases.extend(run);
    }
    cases
}

/// Raises `tlast` at random on the streams into the design.
fn scatter_lasts(cases: &mut [Case], rng: &mut impl Rng) {
    for (_, stream) in cases.iter_mut().flat_map(|case| &mut case.phase.streams) {
        stream.lasts.fill_with(|| rng.random_ratio(1, 4));
    }
}

/// The first place at which the two differ.
fn first_difference<T: PartialEq>(found: &[T], expected: &[T]) -> Option<usize> {
    found.iter().zip(expected).position(|(found, expected)| found != expected)
}

impl Simulation {
    fn runs(&self, operands: &mut Operands) -> Result<Vec<Run>> {
        let p = self.p();
        let design = &self.design;
        if p.kernel == Kernel::Server {
            return server::runs(design, operands);
        }
        let rings = operands.rings(p)?;
        let run = |(index, ring)| {
            operands.largest = index == LARGEST;
            match p.kernel.family() {
                Family::Words => streaming::run(design, ring, operands),
                Family::Transform { .. } => polynomial::transform(p, ring, index, operands),
                Family::Swap => polynomial::swap(design, ring, operands),
                Family::Lane => lane::run(p, ring, operands),
                Family::Chip => accelerator::run(self, ring, index, operands),
                Family::Server => unreachable!("a server has one degree, and its own rings"),
            }
        };
        let runs = rings.iter().enumerate().map(run).collect();
        operands.largest = false;
        runs
    }

    fn judge(&self, cases: &[Case], record: bool) -> Result<(Report, Option<Trace>)> {
        let mut report = Report::default();
        let mut earlier = 0;
        let phases = cases.iter().map(|case| &case.phase).collect_vec();
        let trace = self.play(&phases, record, |index, mut response| {
            let Case { phase, output, error, pace, unchecked, also } = &cases[index];
            let verdict = also(self.p(), &response);
            unchecked.iter().for_each(|&word| response.output.words[word] = output.words[word]);
            if let Some(word) = first_difference(&response.output.words, &output.words) {
                return Err(Error::Mismatch {
                    kernel: self.p().kernel.to_string(),
                    case: phase.name.clone(),
                    word,
                    found: response.output.words[word],
                    expected: output.words[word],
                });
            }
            if let Some(beat) = first_difference(&response.output.lasts, &output.lasts) {
                return Err(self.fault(phase, format!("tlast is wrong in beat {beat}")));
            }
            if response.error != *error && phase.reset_after == 0 {
                return Err(self.fault(phase, format!("error_o should be {}", u8::from(*error))));
            }
            let pace = if self.options.any_speed { Pace::Any } else { *pace };
            let verdict = verdict.and(pace.check(&response, earlier, self.p().ii as u64));
            verdict.map_err(|problem| self.fault(phase, problem))?;
            earlier = response.cycles;
            report.cases += 1;
            report.words += response.output.words.len();
            report.cycles += response.cycles;
            Ok(())
        })?;
        Ok((report, trace))
    }

    /// Compares the design with the golden model, bit for bit: on random and corner operands, at
    /// several degrees and moduli, with stalls on both sides and with resets in mid-run.
    pub fn verify(&self) -> Result<Report> {
        Ok(self.judge(&self.cases()?, false)?.0)
    }

    /// The same check. Returns the ports in every cycle of it.
    #[doc(hidden)]
    pub fn verify_traced(&self) -> Result<Option<Trace>> {
        Ok(self.judge(&self.cases()?, true)?.1)
    }

    /// The cases of [`Self::verify`].
    fn cases(&self) -> Result<Vec<Case>> {
        let mut operands = Operands::new(self.options.seed, true);
        let runs = self.runs(&mut operands)?;
        // One small run goes ahead, so that most faults show at once, and in short waves.
        let (small, _) = self.judge(&runs[1], false)?;
        let mut cases = reset_while_blocked(&runs[1], small.cycles);
        let busy_cycles =
            if self.p().kernel.streams() { 0 } else { self.design.polynomial().cycles.min(256) };
        cases.extend(disturb(runs, busy_cycles, &mut operands.rng));
        cases.extend(pace::steady(self, &mut operands)?);
        match self.p().kernel.family() {
            Family::Words => cases.extend(streaming::many_moduli(&self.design, &mut operands)?),
            _ if !self.is_guarded => {}
            Family::Server => cases.extend(server::mistakes(&self.design, &mut operands)?),
            Family::Chip => cases.extend(streams::cases(self.p(), &mut operands)?),
            Family::Transform { .. } | Family::Swap => {
                cases.extend(frames::cases(&self.design, &mut operands)?)
            }
            Family::Lane => {
                cases.extend(lane::early_steps(self.p(), &mut operands)?);
                cases.extend(lane::edges(self.p(), &mut operands)?);
            }
        }
        if self.p().has_link_commands() {
            let runs = link::runs(&self.design, &mut operands)?;
            cases.extend(runs.concat());
            cases.extend(disturb(runs, busy_cycles, &mut operands.rng));
            cases.extend(link_faults::cases(&self.design, &mut operands)?);
        }
        if self.p().kernel.takes_commands() {
            cases = malformed::around(self, cases, &mut operands)?;
        }
        if self.p().framing == Framing::Length && !self.p().kernel.streams() {
            scatter_lasts(&mut cases, &mut operands.rng);
        }
        Ok(cases)
    }

    /// A passing check on uniform operands at the largest degree and modulus, with no stalls.
    /// Returns the ports in every cycle, and the polynomials' worth of work done in them.
    #[doc(hidden)]
    pub fn record(&self) -> Result<(Trace, f64)> {
        let p = self.p();
        let mut operands = Operands::new(self.options.seed, false);
        let (run, replied) = if p.has_link_commands() {
            link::typical(&self.design, &mut operands)?
        } else {
            (self.runs(&mut operands)?.swap_remove(0), 0)
        };
        let (report, trace) = self.judge(&run, true)?;
        let polynomials = match p.kernel.family() {
            Family::Words => {
                let beats: usize = run.iter().map(|case| case.output.lasts.len()).sum();
                (beats * p.unroll) as f64 / p.n as f64
            }
            Family::Transform { .. } | Family::Swap => report.words as f64 / p.n as f64,
            Family::Chip if p.has_link_commands() => replied as f64,
            // A result is a ciphertext, which has two polynomials.
            Family::Lane | Family::Chip => report.words as f64 / (2 * p.n) as f64,
            Family::Server => server::typical_outputs(p) as f64,
        };
        let trace = trace.unwrap_or(Trace { ports: Vec::new(), cycles: Vec::new() });
        Ok((trace, polynomials))
    }
}
