//! What one more round takes in lanes that are full.

use super::timing::Timing;
use super::usage::Usage;
use super::walk::{Round, STAGES, Work};
use crate::accelerator::parameters::Accelerator;
use crate::datapath::Datapath;
use crate::run::Run;
use crate::unit::Unit;

/// A round with one term in every lane. It rotates if it has `digits`.
fn one_term(p: &Accelerator, digits: usize) -> Work {
    Work { pes: p.pes, lanes: p.lanes, depth: 1, terms: 1, tail: 1, digits, ..Work::default() }
}

/// One step with a rotated partial in every stage of every lane.
pub(crate) fn step(p: &Accelerator) -> Run {
    let timing = Timing::new(p, p.n);
    let work = one_term(p, p.digits);
    let stages = [Some(&work); STAGES];
    let step = timing.step(stages);
    let cycles = step.cycles.next_multiple_of(p.ii as u64);
    let mut run = Run { cycles, ..Run::default() };
    run.bound[step.bound as usize] = cycles;
    let mut usage = Usage::default();
    usage.add_round(&Round { work, ..Round::default() });
    usage.add_transforms(stages, &step);
    usage.add_work(&timing, &mut run);
    run.add(Unit::Control, cycles as f64, 0.0);
    run
}

impl Datapath {
    /// The cycles that a rotation adds to a round which passes through a lane alone.
    pub fn lone_rotation_cycles(&self) -> u64 {
        let p = &Accelerator::of_one_lane(*self);
        let timing = Timing::new(p, p.n);
        let alone = |work: Work| -> u64 {
            let step = |stage: usize| {
                let stages = std::array::from_fn(|each| (each == stage).then_some(&work));
                timing.step(stages).cycles.next_multiple_of(p.ii as u64)
            };
            (0..STAGES).map(step).sum()
        };
        alone(one_term(p, p.digits)) - alone(one_term(p, 0))
    }
}
