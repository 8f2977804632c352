//! What one more polynomial takes in a steady stream through a kernel.

use crate::accelerator::Accelerator;
use crate::hardware::Hardware;
use crate::kernel::{Family, Kernel};
use crate::run::{Run, WRITE_AND_READ};
use crate::standalone::parameters::Standalone;
use crate::unit::Unit;

/// A run in which every unit works in every cycle, and no memory is used.
fn all_busy(cycles: usize) -> Run {
    Run { cycles: cycles as u64, busy: [cycles as f64; Unit::ALL.len()], ..Run::default() }
}

/// A kernel that takes `unroll` words at a time.
fn streaming(p: &Standalone) -> Run {
    // With no multiplier to fold, a longer interval narrows the kernel, but not below one word.
    let cycles_per_beat = if p.kernel.multiplies() { p.ii } else { p.ii.min(p.unroll) };
    all_busy(p.n.div_ceil(p.unroll) * cycles_per_beat)
}

fn swap(p: &Standalone) -> Run {
    let mut run = streaming(p);
    run.add(Unit::Swap, 0.0, WRITE_AND_READ * (p.n * p.q_bits) as f64);
    run
}

fn transform(p: &Standalone, inverse: bool) -> Run {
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

/// See [`Design::polynomial`](crate::Design::polynomial).
pub(super) fn polynomial(p: &Standalone) -> Run {
    match p.kernel.family() {
        Family::Words(_) => streaming(p),
        Family::Swap => swap(p),
        Family::Transform { inverse } => transform(p, inverse),
        _ => Accelerator::of_one_lane(p.datapath).polynomial(),
    }
}

impl Standalone {
    /// For an NTT or INTT kernel at degree `n`: the cycles that a table and one polynomial take if
    /// both are offered right after a reset, from the first beat in to the last beat out.
    pub fn first_transform_cycles(&self, n: usize) -> u64 {
        let timing = self.ntt(self.kernel == Kernel::Intt).timing();
        let pairs = n / self.unroll / 2;
        let slice = self.ports.cycles() / 2;
        let table = (n / self.unroll + slice).div_ceil(self.ii);
        let leaving = timing.exchange_at + pairs - 1;
        let intervals = table + timing.period(pairs, n.ilog2() as usize) + leaving;
        (1 + intervals * self.ii + slice) as u64
    }

    /// For the same: the cycles from the last beat out to the end of a table that has waited for it.
    pub fn next_table_cycles(&self, n: usize) -> u64 {
        let timing = self.ntt(self.kernel == Kernel::Intt).timing();
        let pairs = n / self.unroll / 2;
        let emptying = timing.duration(pairs, 1) - timing.exchange_at - pairs;
        (emptying * self.ii + n / self.unroll - self.ports.cycles() / 2) as u64
    }
}
