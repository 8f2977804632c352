//! Cases for the kernels that take whole polynomials.

use cheetah_bfv::Ring;
use cheetah_hdl::{Design, Kernel, Standalone};
use cheetah_host::Host;

use crate::check::case::{Case, Episode};
use crate::check::operands::Operands;
use crate::check::speed::Speed;
use crate::error::Result;
use crate::script::Phase;

/// The cases that load the twiddles and transform `polynomials`.
pub(super) fn transforms(
    p: &Standalone,
    ring: &Ring,
    mut polynomials: Vec<Vec<u64>>,
) -> Result<[Case; 2]> {
    let host = Host::new(p, ring, 1)?;
    let inverse = p.kernel == Kernel::Intt;
    let width = 2 * p.unroll;
    let stream = host.packets(&polynomials, !inverse, width);
    let phase = Phase::new(host.name("transforms"), host.settings, vec![("axis", stream)], 0);
    for words in &mut polynomials {
        if inverse { ring.inverse(words) } else { ring.forward(words) }
    }
    let expected = host.packets(&polynomials, inverse, width);
    Ok([Case::silent(Phase::twiddles(&host, &[inverse])), Case::new(phase, expected)])
}

pub(super) fn transform(
    p: &Standalone,
    ring: &Ring,
    index: usize,
    operands: &mut Operands,
) -> Result<Episode> {
    let mut polynomials: Vec<Vec<u64>> = (0..3).map(|_| operands.words(ring, ring.n())).collect();
    if index > 0 {
        polynomials.push(vec![ring.modulus().value() - 1; ring.n()]);
    }
    let [table, mut case] = transforms(p, ring, polynomials)?;
    // The first run has no stalls, so there the table is offered in the same cycle as the data.
    if index == 0 {
        case.phase.streams.extend(table.phase.streams);
        return Ok(vec![case]);
    }
    Ok(vec![table, case])
}

/// The case that swaps `polynomials` by one Galois element.
pub(super) fn swaps(
    p: &Standalone,
    ring: &Ring,
    element: usize,
    polynomials: Vec<Vec<u64>>,
) -> Result<Case> {
    let host = Host::new(p, ring, 1)?;
    let permutation = ring.galois_permutation(element)?;
    let swap = |words: &Vec<u64>| permutation.iter().map(|&from| words[from]).collect();
    let swapped: Vec<Vec<u64>> = polynomials.iter().map(swap).collect();
    let stream = host.packets(&polynomials, false, p.unroll);
    let name = host.name(&format!("Galois element {element}"));
    let mut phase = Phase::new(name, host.settings, vec![("axis", stream)], 0);
    phase.operand = host.inverse(element);
    // A buffer fills before the first word leaves, and each is handed over in a few cycles.
    let each = Design::Standalone(*p).polynomial().cycles + 4 * p.ii as u64;
    let speed = Speed::Within((polynomials.len() as u64 + 1) * each);
    Ok(Case { speed, ..Case::new(phase, host.packets(&swapped, false, p.unroll)) })
}

pub(super) fn swap(p: &Standalone, ring: &Ring, operands: &mut Operands) -> Result<Episode> {
    let mut elements = vec![operands.element(ring)];
    if operands.corners {
        elements.extend([3, 2 * ring.n() - 1, operands.element(ring)]);
    }
    let case = |element: usize| {
        swaps(p, ring, element, (0..4).map(|_| operands.words(ring, ring.n())).collect())
    };
    elements.into_iter().map(case).collect()
}
