//! Holds a design that nothing stalls to the cycle model.

use cheetah_bfv::Ring;
use cheetah_hdl::internal::{Family, STAGES};
use cheetah_hdl::{Design, Parameters, Spec};
use itertools::Itertools;

use super::{Case, Operands, lane, operands, polynomial};
use crate::error::Result;
use crate::script::Response;
use crate::simulation::Simulation;

/// The cycles that a case may take.
#[derive(Debug, Clone, Copy)]
pub(super) enum Pace {
    Any,
    /// Its first beat is taken at once.
    Prompt,
    Within(u64),
    /// At most this many more than the case before it.
    Adds(u64),
    /// This many, to within an interval: work may begin in any cycle of one.
    Takes(u64),
    /// This many more than the case before it, to within an interval.
    TakesMore(u64),
    /// This many together with the case before it, to within an interval for each.
    Together(u64),
    /// Just this many, for work that begins right after a reset.
    Exactly(u64),
    /// Its last beat in comes just this many after its last beat out.
    Tail(u64),
    /// About this many, by a model that takes means within a group of outputs.
    Near(u64),
}

/// What such a model may be off by: one cycle in this many, and a few besides.
const NEAR_SHARE: u64 = 16;
const NEAR_CYCLES: u64 = 24;

impl Pace {
    /// Judges `response`, after a case that took `earlier` cycles. An interval has `ii` cycles.
    pub fn check(
        self,
        response: &Response,
        earlier: u64,
        ii: u64,
    ) -> std::result::Result<(), String> {
        let cycles = response.cycles;
        let extra = cycles.saturating_sub(earlier);
        let near = |modelled: u64| modelled.saturating_sub(ii - 1)..=modelled + ii - 1;
        let (what, taken, allowed) = match self {
            Self::Any => return Ok(()),
            Self::Prompt => ("the wait for its first beat", response.wait, 0..=0),
            Self::Within(most) => ("it", cycles, 0..=most),
            Self::Adds(most) => ("one more polynomial", extra, 0..=most),
            Self::Takes(modelled) => ("it", cycles, near(modelled)),
            Self::TakesMore(modelled) => ("its extra work", extra, near(modelled)),
            Self::Together(modelled) => {
                let slack = 2 * (ii - 1);
                (
                    "it, with the trip before it,",
                    earlier + cycles,
                    modelled - slack..=modelled + slack,
                )
            }
            Self::Exactly(modelled) => ("it", cycles, modelled..=modelled),
            Self::Near(modelled) => {
                let slack = modelled / NEAR_SHARE + NEAR_CYCLES;
                ("it", cycles, modelled.saturating_sub(slack)..=modelled + slack)
            }
            Self::Tail(modelled) => ("what follows its output", response.tail, modelled..=modelled),
        };
        if allowed.contains(&taken) {
            return Ok(());
        }
        let (least, most) = allowed.into_inner();
        let limit = if taken > most { format!("allows {most}") } else { format!("needs {least}") };
        Err(format!(
            "{what} takes {taken} cycles with no stalls, and the cycle model {limit}; \
             if an edit was meant to change the speed, give --any-speed"
        ))
    }
}

/// For the kernels that take long to fill: a full pipeline, then the same with one more polynomial.
/// Passes wait for the butterflies at the short degree, and no longer do at the long one.
pub(super) fn steady(simulation: &Simulation, operands: &mut Operands) -> Result<Vec<Case>> {
    let p = simulation.p();
    let mut cases = Vec::new();
    // The cases of a full pipeline and `more` polynomials.
    let run: fn(&Parameters, &Ring, usize, &mut Operands) -> Result<[Case; 2]> =
        match p.kernel.family() {
            Family::Transform { .. } => |p, ring, more, operands| {
                polynomial::transforms(p, ring, vec![operands.words(ring, ring.n()); 1 + more])
            },
            Family::Lane => |p, ring, more, operands| {
                let sums = vec![Some(true); STAGES - 1 + more];
                lane::rounds(p, ring, p.digits, &sums, 1..=1, operands)
            },
            Family::Words | Family::Swap | Family::Chip | Family::Server => return Ok(cases),
        };
    let [short, long] = if p.banks == 2 {
        [p.least_n().max(16), 64 * p.unroll]
    } else {
        [64 * p.unroll, 256 * p.unroll]
    };
    for n in [short, long.min(p.n)].into_iter().dedup() {
        let ring = operands::ring(n, 1 << p.q_bits, false, p.q_bits)?;
        let mut spec = Spec::from(*p);
        spec.n = Some(ring.n().max(p.least_n()));
        // The model is that of a design of this degree. A narrow modulus may leave none.
        let Ok(model) = Design::new(spec) else { continue };
        let [table, full] = run(p, &ring, 0, operands)?;
        let [_, longer] = run(p, &ring, 1, operands)?;
        // A step starts only at the end of an interval.
        let pace = Pace::Adds(model.polynomial().cycles.next_multiple_of(p.ii as u64));
        cases.extend([table, full, Case { pace, ..longer }]);
        // In a full lane, the longest stage hides the others. A lone round shows each of them.
        if p.kernel.family() == Family::Lane && simulation.is_guarded {
            let mut lone =
                |rotates| lane::rounds(p, &ring, p.digits, &[Some(rotates)], 1..=1, operands);
            let [_, plain] = lone(false)?;
            let [_, rotated] = lone(true)?;
            let pace = Pace::TakesMore(model.lone_rotation_cycles());
            cases.extend([plain, Case { pace, ..rotated }]);
        }
    }
    Ok(cases)
}
