//! What one more polynomial takes in a steady stream through a kernel.

use cheetah_bfv::Shape;

use super::served::Layer;
use super::timing::Timing;
use super::usage::{Usage, WRITE_AND_READ};
use super::{Round, Run, STAGES, Widths, Work};
use crate::design::Design;
use crate::kernel::{Family, Kernel};
use crate::parameters::Parameters;
use crate::unit::Unit;

/// A run in which every unit works in every cycle, and no memory is used.
fn all_busy(cycles: usize) -> Run {
    Run { cycles: cycles as u64, busy: [cycles as f64; Unit::ALL.len()], ..Run::default() }
}

/// A kernel that takes `unroll` words at a time.
fn streaming(p: &Parameters) -> Run {
    // With no multiplier to fold, a longer interval narrows the kernel, but not below one word.
    let cycles_per_beat = if p.kernel.multiplies() { p.ii } else { p.ii.min(p.unroll) };
    all_busy(p.n.div_ceil(p.unroll) * cycles_per_beat)
}

fn swap(p: &Parameters) -> Run {
    let mut run = streaming(p);
    run.add(Unit::Swap, 0.0, WRITE_AND_READ * (p.n * p.q_bits) as f64);
    run
}

fn transform(p: &Parameters, inverse: bool) -> Run {
    let levels = p.n.ilog2() as usize;
    let butterflies = p.n / 2;
    let intervals = p.ntt(inverse).timing().period(butterflies / p.unroll, levels);
    let mut run = all_busy(intervals * p.ii);
    let unit = if inverse { Unit::Intt } else { Unit::Ntt };
    run.add(unit, 0.0, WRITE_AND_READ * (p.n * p.q_bits * levels) as f64);
    let twiddle_bits = p.q_bits + p.butterfly.quotient_bits(p.q_bits);
    run.add(Unit::Twiddles, 0.0, (butterflies * levels * twiddle_bits) as f64);
    run
}

/// A round with one term in every lane. It rotates if it has `digits`.
fn one_term(p: &Parameters, digits: usize) -> Work {
    Work { pes: p.pes, lanes: p.lanes, depth: 1, terms: 1, tail: 1, digits, ..Work::default() }
}

/// One step with a rotated partial in every stage of every lane.
fn lanes(p: &Parameters) -> Run {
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

/// A whole layer of one output, with one input for each MAC unit and no bit dropped.
fn server(p: &Parameters) -> Run {
    let shape = Shape {
        n: p.n,
        blocks: 1,
        inputs: p.macs,
        input_rotations: 1,
        output_rotations: 1,
        outputs: 1,
        weight_words: 1,
        shared_weights: true,
    };
    let q_bits = p.q_bits as u32;
    let link = Widths { q_bits, dropped_bits: [0; 2], reply_bits: (2 * p.n * p.q_bits) as u64 };
    Layer::new(p, shape, link).run()
}

impl Design {
    /// What one more polynomial of the largest degree takes in a steady stream through this kernel.
    /// For a lane that is one partial; a butterfly takes n pairs. For a server it is a whole layer
    /// of one output.
    pub fn polynomial(&self) -> Run {
        let p = self.parameters();
        match p.kernel.family() {
            Family::Words => streaming(p),
            Family::Swap => swap(p),
            Family::Transform { inverse } => transform(p, inverse),
            Family::Lane | Family::Chip => lanes(p),
            Family::Server => server(p),
        }
    }

    /// For an NTT or INTT kernel at degree `n`: the cycles that a table and one polynomial take if
    /// both are offered right after a reset, from the first beat in to the last beat out.
    #[doc(hidden)]
    pub fn first_transform_cycles(&self, n: usize) -> u64 {
        let p = self.parameters();
        let timing = p.ntt(p.kernel == Kernel::Intt).timing();
        let pairs = n / p.unroll / 2;
        let slice = p.ports.cycles() / 2;
        let table = (n / p.unroll + slice).div_ceil(p.ii);
        let leaving = timing.exchange_at + pairs - 1;
        let intervals = table + timing.period(pairs, n.ilog2() as usize) + leaving;
        (1 + intervals * p.ii + slice) as u64
    }

    /// For the same: the cycles from the last beat out to the end of a table that has waited for it.
    #[doc(hidden)]
    pub fn next_table_cycles(&self, n: usize) -> u64 {
        let p = self.parameters();
        let timing = p.ntt(p.kernel == Kernel::Intt).timing();
        let pairs = n / p.unroll / 2;
        let emptying = timing.duration(pairs, 1) - timing.exchange_at - pairs;
        (emptying * p.ii + n / p.unroll - p.ports.cycles() / 2) as u64
    }

    /// The cycles that a rotation adds to a round which passes through a lane alone.
    #[doc(hidden)]
    pub fn lone_rotation_cycles(&self) -> u64 {
        let p = self.parameters();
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
