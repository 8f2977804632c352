//! The check of an accelerator or a PE.

mod link;
mod link_faults;
mod malformed;
mod products;
mod streams;

use cheetah_bfv::{AnySchedule, Ring, Shape};
use cheetah_hdl::{Accelerator, Design, Port, Workload};
use cheetah_host::accelerator::one_product;

use super::case::{Case, Episode, busy_cycles, disturb, on_each_ring, output_words};
use super::operands::{self, Operands};
use super::subject::Subject;
use crate::error::Result;

/// About as many words as a folder's testbench gives the chip of inputs, and of weights, and gets of outputs.
const WORDS: usize = 8192;

/// A product with a rotation, on every MAC unit and every PE that [`WORDS`] can reach.
fn product(p: &Accelerator, ring: &Ring) -> Workload {
    let n = ring.n();
    let ciphertexts = (WORDS / (2 * n.max(p.least_n()))).max(1);
    let inputs = (p.lanes * p.macs).min(ciphertexts);
    let outputs = p.pes.min(ciphertexts);
    let weight_words = if 2 * inputs * outputs <= ciphertexts { n } else { 1 };
    let shape = Shape { inputs, outputs, weight_words, output_rotations: 2, ..one_product(n) };
    Workload::new(shape, p.digits.min(ciphertexts), AnySchedule::Grouped)
}

impl Subject for Accelerator {
    fn episodes(&self, operands: &mut Operands) -> Result<Vec<Episode>> {
        on_each_ring(self, operands, |ring, index, operands| {
            products::run(self, ring, index, operands)
        })
    }

    fn complete(&self, mut cases: Vec<Case>, operands: &mut Operands) -> Result<Vec<Case>> {
        cases.extend(streams::cases(self, operands)?);
        if self.has_packed_link() {
            let episodes = link::runs(self, operands)?;
            cases.extend(episodes.concat());
            cases.extend(disturb(episodes, self.busy_cycles(), &mut operands.rng));
            cases.extend(link_faults::cases(self, operands)?);
        }
        malformed::around(self, cases, operands)
    }

    fn typical(&self, operands: &mut Operands) -> Result<(Episode, f64)> {
        if self.has_packed_link() {
            let (episode, outputs) = link::typical(self, operands)?;
            return Ok((episode, outputs as f64));
        }
        let episode = self.episodes(operands)?.swap_remove(0);
        let ciphertexts = output_words(&episode) / (2 * self.n) as f64;
        Ok((episode, ciphertexts))
    }

    fn shipped(&self, _: &[Port], operands: &mut Operands) -> Result<Option<Episode>> {
        let ring = &operands::small_ring(self)?;
        let mut cases = products::cases(self, ring, product(self, ring), operands)?;
        if self.has_packed_link() {
            cases.extend(link::shortest(self, operands)?);
        }
        Ok(Some(cases))
    }

    fn busy_cycles(&self) -> u64 {
        busy_cycles(Design::Accelerator(*self))
    }
}
