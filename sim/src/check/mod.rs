//! The golden check. Each kind of design has a module with its cases.

mod accelerator;
mod case;
mod operands;
mod server;
mod speed;
mod standalone;
mod subject;

use cheetah_hdl::blocks::Trace;
use cheetah_hdl::{Design, Flag, Framing, Port};
use cheetah_io::progress::Progress;
use itertools::Itertools;

use crate::error::{Error, Result};
use crate::script::{Phase, Stream};
use crate::simulation::Simulation;
use case::{Case, disturb, reset_while_blocked, scatter_lasts};
use operands::Operands;
use speed::Speed;
use subject::Subject;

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

fn subject(design: &Design) -> &dyn Subject {
    match design {
        Design::Standalone(design) => design,
        Design::Accelerator(design) => design,
        Design::Server(design) => design,
    }
}

/// A phase, and what the golden model says that it gives on `m_axis` and on `m_share`.
pub(crate) type Shipped = (Phase, [Stream; 2]);

/// The cases of the testbench that a folder ships. The same design gets the same cases.
pub(crate) fn shipped(design: &Design, ports: &[Port]) -> Result<Option<Vec<Shipped>>> {
    let cases = subject(design).shipped(ports, &mut Operands::new(1, true))?;
    Ok(cases.map(|cases| {
        cases.into_iter().map(|case| (case.phase, [case.output, case.share])).collect()
    }))
}

/// The first place at which the two differ.
fn first_difference<T: PartialEq>(found: &[T], expected: &[T]) -> Option<usize> {
    found.iter().zip(expected).position(|(found, expected)| found != expected)
}

impl Simulation {
    /// Checks what left on one `port`. A reset may have cut it short.
    fn compare(&self, phase: &Phase, port: &str, found: &Stream, expected: &Stream) -> Result<()> {
        if let Some(word) = first_difference(&found.words, &expected.words) {
            return Err(Error::Mismatch {
                kernel: self.design.kernel().to_string(),
                case: phase.name.clone() + port,
                word,
                found: found.words[word],
                expected: expected.words[word],
            });
        }
        if let Some(beat) = first_difference(&found.lasts, &expected.lasts) {
            return Err(self.fault(phase, format!("tlast is wrong in beat {beat}{port}")));
        }
        if found.lasts.len() > expected.lasts.len() {
            return Err(self.fault(phase, format!("a beat too many came out{port}")));
        }
        Ok(())
    }

    fn judge(&self, cases: &[Case], record: bool) -> Result<(Report, Option<Trace>)> {
        let mut report = Report::default();
        let mut earlier = 0;
        let phases = cases.iter().map(|case| &case.phase).collect_vec();
        let progress = Progress::new("cases", Some(cases.len() as u64));
        let trace = self.play(&phases, record, Some(progress), |index, mut response| {
            let Case { phase, output, share, is_share_known, error, speed, unchecked, also } =
                &cases[index];
            let verdict = also(&self.design, &response);
            unchecked.iter().for_each(|&word| response.output.words[word] = output.words[word]);
            self.compare(phase, "", &response.output, output)?;
            if *is_share_known {
                self.compare(phase, ", on m_share", &response.share, share)?;
            }
            if response.error != *error && phase.reset_after == 0 {
                return Err(self.fault(phase, format!("error_o should be {}", u8::from(*error))));
            }
            let speed = if self.options.any_speed { Speed::Any } else { *speed };
            let verdict =
                verdict.and(speed.check(&response, earlier, self.design.flag(Flag::Ii) as u64));
            verdict.map_err(|problem| self.fault(phase, problem))?;
            earlier = response.cycles;
            report.cases += 1;
            report.words += response.words();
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
    pub fn verify_traced(&self) -> Result<Option<Trace>> {
        Ok(self.judge(&self.cases()?, true)?.1)
    }

    /// The cases of [`Self::verify`].
    fn cases(&self) -> Result<Vec<Case>> {
        let subject = subject(&self.design);
        let mut operands = Operands::new(self.options.seed, true);
        let episodes = subject.episodes(&mut operands)?;
        // One short episode goes ahead, so that most faults show at once, and in short waves.
        let (short, _) = self.judge(&episodes[1], false)?;
        let mut cases = reset_while_blocked(&episodes[1], short.cycles);
        cases.extend(disturb(episodes, subject.busy_cycles(), &mut operands.rng));
        let mut cases = subject.complete(cases, &mut operands)?;
        if self.design.spec().framing == Some(Framing::Length) && !self.design.kernel().streams() {
            scatter_lasts(&mut cases, &mut operands.rng);
        }
        Ok(cases)
    }

    /// A passing check on uniform operands at the largest degree and modulus, with no stalls.
    /// Returns the ports in every cycle, and the polynomials' worth of work done in them.
    pub fn record(&self) -> Result<(Trace, f64)> {
        let mut operands = Operands::new(self.options.seed, false);
        let (episode, polynomials) = subject(&self.design).typical(&mut operands)?;
        let (_, trace) = self.judge(&episode, true)?;
        Ok((trace.unwrap_or(Trace { ports: Vec::new(), cycles: Vec::new() }), polynomials))
    }
}
