//! The check of a kernel that stands alone.

mod frames;
mod lane;
mod polynomial;
mod streaming;

use cheetah_bfv::Ring;
use cheetah_hdl::accelerator::STAGES;
use cheetah_hdl::{Design, Family, Kernel, Port, Standalone, Twiddles};
use itertools::Itertools;

use super::case::{Case, Episode, busy_cycles, on_each_ring, output_words};
use super::operands::{self, Operands};
use super::speed::Speed;
use super::subject::{MOST_SHIPPED_WORDS, Subject};
use crate::error::Result;

fn episode(p: &Standalone, ring: &Ring, index: usize, operands: &mut Operands) -> Result<Episode> {
    match p.kernel.family() {
        Family::Words(_) => streaming::run(p, ring, operands),
        Family::Transform { .. } => polynomial::transform(p, ring, index, operands),
        Family::Swap => polynomial::swap(p, ring, operands),
        _ => lane::run(p, ring, operands),
    }
}

/// For the kernels that take long to fill: a full pipeline, then the same with one more polynomial.
/// Passes wait for the butterflies at the short degree, and no longer do at the long one.
fn steady(p: &Standalone, operands: &mut Operands) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    // The cases of a full pipeline and `more` polynomials.
    let run: fn(&Standalone, &Ring, usize, &mut Operands) -> Result<[Case; 2]> =
        match p.kernel.family() {
            Family::Transform { .. } => |p, ring, more, operands| {
                polynomial::transforms(p, ring, vec![operands.words(ring, ring.n()); 1 + more])
            },
            Family::Lane => |p, ring, more, operands| {
                let sums = vec![Some(true); STAGES - 1 + more];
                lane::rounds(p, ring, p.digits, &sums, 1..=1, operands)
            },
            _ => return Ok(cases),
        };
    let [short, long] = if p.banks == 2 {
        [p.least_n().max(16), 64 * p.unroll]
    } else {
        [64 * p.unroll, 256 * p.unroll]
    };
    for n in [short, long.min(p.n)]
        .map(|n| if p.twiddles == Twiddles::Rom { p.n } else { n })
        .into_iter()
        .dedup()
    {
        let ring = operands::widest_ring(p, n)?;
        let mut spec = Design::Standalone(*p).spec();
        spec.n = Some(ring.n().max(p.least_n()));
        // The model is that of a design of this degree. A narrow modulus may leave none.
        let Ok(Design::Standalone(model)) = Design::new(spec) else { continue };
        let [table, full] = run(p, &ring, 0, operands)?;
        let [_, longer] = run(p, &ring, 1, operands)?;
        // A step starts only at the end of an interval.
        let speed = Speed::Adds(
            Design::Standalone(model).polynomial().cycles.next_multiple_of(p.ii as u64),
        );
        cases.extend([table, full, Case { speed, ..longer }]);
        // In a full lane, the longest stage hides the others. A lone round shows each of them.
        if p.kernel == Kernel::Lane {
            let mut lone =
                |rotates| lane::rounds(p, &ring, p.digits, &[Some(rotates)], 1..=1, operands);
            let [_, plain] = lone(false)?;
            let [_, rotated] = lone(true)?;
            let speed = Speed::TakesMore(model.lone_rotation_cycles());
            cases.extend([plain, Case { speed, ..rotated }]);
        }
    }
    Ok(cases)
}

impl Subject for Standalone {
    fn episodes(&self, operands: &mut Operands) -> Result<Vec<Episode>> {
        on_each_ring(self, operands, |ring, index, operands| episode(self, ring, index, operands))
    }

    fn complete(&self, mut cases: Vec<Case>, operands: &mut Operands) -> Result<Vec<Case>> {
        cases.extend(steady(self, operands)?);
        cases.extend(match self.kernel.family() {
            Family::Words(_) => streaming::many_moduli(self, operands)?,
            Family::Transform { .. } | Family::Swap => frames::cases(self, operands)?,
            _ => [lane::early_steps(self, operands)?, lane::edges(self, operands)?].concat(),
        });
        Ok(cases)
    }

    fn typical(&self, operands: &mut Operands) -> Result<(Episode, f64)> {
        let episode = self.episodes(operands)?.swap_remove(0);
        let words = match self.kernel.family() {
            Family::Words(_) => {
                let beats: usize = episode.iter().map(|case| case.output.lasts.len()).sum();
                (beats * self.unroll) as f64
            }
            // A result is a ciphertext, which has two polynomials.
            Family::Lane => output_words(&episode) / 2.0,
            _ => output_words(&episode),
        };
        Ok((episode, words / self.n as f64))
    }

    fn shipped(&self, ports: &[Port], operands: &mut Operands) -> Result<Option<Episode>> {
        let least_words = match self.kernel.family() {
            // A case has 8 beats or more.
            Family::Words(_) => 8 * ports.iter().map(|port| port.width / 64).sum::<usize>(),
            Family::Lane => (6 * self.macs + 2 * self.digits) * self.least_n(),
            _ => 0,
        };
        if least_words > MOST_SHIPPED_WORDS {
            return Ok(None);
        }
        let ring = &operands::small_ring(self)?;
        Ok(Some(if self.kernel == Kernel::Lane {
            lane::rounds(self, ring, self.digits, &[Some(true), Some(false)], 1..=1, operands)?
                .into()
        } else {
            episode(self, ring, 1, operands)?
        }))
    }

    fn busy_cycles(&self) -> u64 {
        if self.kernel.streams() { 0 } else { busy_cycles(Design::Standalone(*self)) }
    }
}
