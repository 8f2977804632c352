//! The few cases of the testbench that a folder ships.

use cheetah_bfv::{AnySchedule, Ring, Shape};
use cheetah_hdl::internal::Family;
use cheetah_hdl::{Design, Parameters, Port, Workload};
use cheetah_host::internal::one_product;

use super::{Operands, accelerator, lane, link, operands, polynomial, server, streaming};
use crate::error::Result;
use crate::script::{Phase, Stream};

/// A design whose least degree is higher gets a ring of this one, embedded.
const MOST_N: usize = 256;

/// About as many words as a chip gets of inputs, and of weights, and gives of outputs.
const WORDS: usize = 8192;

/// These take about 70 MB as text.
const MOST_WORDS: usize = 1 << 22;

/// A masked product with a rotation, on every MAC unit and every PE that [`WORDS`] can reach.
fn product(p: &Parameters, ring: &Ring) -> Workload {
    let n = ring.n();
    let ciphertexts = (WORDS / (2 * n.max(p.least_n()))).max(1);
    let inputs = (p.lanes * p.macs).min(ciphertexts);
    let outputs = p.pes.min(ciphertexts);
    let weight_words = if 2 * inputs * outputs <= ciphertexts { n } else { 1 };
    let shape = Shape { inputs, outputs, weight_words, output_rotations: 2, ..one_product(n) };
    let mut work = Workload::new(shape, p.digits.min(ciphertexts), AnySchedule::Grouped);
    work.masked = true;
    work
}

/// About how many words the cases take at least, where that grows with two flags at once.
fn least_words(p: &Parameters, ports: &[Port]) -> usize {
    match p.kernel.family() {
        // A case has 8 beats or more.
        Family::Words => 8 * ports.iter().map(|port| port.width / 64).sum::<usize>(),
        Family::Lane => (6 * p.macs + 2 * p.digits) * p.least_n(),
        Family::Transform { .. } | Family::Swap | Family::Chip => 0,
        Family::Server => (p.macs + 2 * p.pes) * p.n + p.pes * p.macs,
    }
}

/// Each phase, and what the golden model says that it gives. The same design gets the same cases.
/// One that would need over [`MOST_WORDS`] gets none.
pub(crate) fn shipped(design: &Design, ports: &[Port]) -> Result<Option<Vec<(Phase, Stream)>>> {
    let p = design.parameters();
    if least_words(p, ports) > MOST_WORDS {
        return Ok(None);
    }
    let operands = &mut Operands::new(1, true);
    let n = p.least_n().clamp(16, MOST_N);
    let ring = &operands::ring(n, 1 << p.q_bits, false, p.q_bits)?;
    let mut cases = match p.kernel.family() {
        Family::Words => streaming::run(design, ring, operands)?,
        Family::Transform { .. } => polynomial::transform(p, ring, 1, operands)?,
        Family::Swap => polynomial::swap(design, ring, operands)?,
        Family::Lane => {
            lane::rounds(p, ring, p.digits, &[Some(true), Some(false)], 1..=1, operands)?.into()
        }
        Family::Chip => accelerator::cases(design, ring, product(p, ring), operands)?,
        Family::Server => server::typical(design, operands)?,
    };
    if p.has_link_commands() {
        cases.extend(link::shortest(design, operands)?);
    }
    Ok(Some(cases.into_iter().map(|case| (case.phase, case.output)).collect()))
}
