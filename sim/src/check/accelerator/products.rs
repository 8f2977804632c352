//! Cases for the PE and the accelerator: whole products through the host driver.

use cheetah_bfv::{AnySchedule, Ciphertext, GaloisKey, NttPoly, Ring, Shape};
use cheetah_hdl::blocks::SUM_BITS;
use cheetah_hdl::{Accelerator, Workload};
use cheetah_host::Host;
use cheetah_host::accelerator::{Product, one_product, with_rotations};
use itertools::iproduct;
use rand::Rng;

use crate::check::case::{Case, Episode, LARGEST};
use crate::check::operands::Operands;
use crate::check::speed::Speed;
use crate::error::Result;
use crate::script::Phase;

/// A product that presses on one side of the design.
fn work(p: &Accelerator, ring: &Ring, index: usize, rng: &mut impl Rng) -> Workload {
    let n = ring.n();
    let units = p.lanes * p.macs;
    let room = p.n / n.max(p.least_n());
    // Buffers grow as the degree shrinks; overflowing a very large one would take too long.
    let past = |buffer_slots: usize, each: usize| {
        if buffer_slots * room <= 64 { buffer_slots * room * each + 1 } else { 2 * each + 1 }
    };
    let runs = 1 << rng.random_range(0..n.ilog2());
    let plain = Shape { output_rotations: 2, ..one_product(n) };
    let mut digits = p.digits;
    let mut schedule = AnySchedule::Grouped;
    let shape = match index {
        // One round on every MAC unit.
        0 => Shape { inputs: units, outputs: p.pes, ..plain },
        // Every partial is rotated, and there is one more than the lanes and the PEs take.
        1 => {
            schedule = AnySchedule::Pa;
            Shape { inputs: p.lanes + 1, outputs: p.pes + 1, output_rotations: 3, ..plain }
        }
        // More inputs than the buffers hold.
        2 => {
            digits = 1;
            Shape { inputs: past(p.input_slots, units), weight_words: runs, ..plain }
        }
        // More outputs than both memories hold.
        3 => Shape { outputs: past(2 * p.output_slots, p.pes), weight_words: 1, ..one_product(n) },
        // A rotation of three passes, and a last lane that is not full.
        4 => {
            digits = 2 * p.digits + 1;
            Shape { inputs: 2 * units + p.macs / 2, outputs: 2, weight_words: 4, ..plain }
        }
        // Rotated inputs, in more blocks than there are PEs.
        5 => {
            Shape { blocks: p.pes + 1, inputs: 2, input_rotations: 3, weight_words: runs, ..plain }
        }
        // The longest sum.
        LARGEST => {
            let depth = (p.input_slots * room).min((1 << SUM_BITS) / p.macs);
            let terms = if p.macs > 1 { p.macs * depth } else { 1 };
            Shape { inputs: p.lanes.min(4) * terms, weight_words: 1, ..plain }
        }
        // The other runs are random.
        _ => {
            let blocks = rng.random_range(1..=2);
            let inputs = rng.random_range(1..=3 * units);
            let outputs = rng.random_range(1..=2 * p.pes);
            digits = rng.random_range(1..=p.digits + 1);
            Shape { blocks, inputs, outputs, weight_words: runs, ..plain }
        }
    };
    Workload::new(shape, digits, schedule)
}

pub(super) fn run(
    p: &Accelerator,
    ring: &Ring,
    index: usize,
    operands: &mut Operands,
) -> Result<Episode> {
    let work = work(p, ring, index, &mut operands.rng);
    cases(p, ring, work, operands)
}

/// The outputs of a trip, by the golden model.
fn golden(product: &Product, ring: &Ring) -> Result<Vec<Ciphertext>> {
    let Product { trip, keys, .. } = product;
    let output = |(block, output): (usize, usize)| {
        let terms = product.terms[block];
        if trip.rotates_inputs {
            return Ok(ring.rotate(&terms[0], keys[output]));
        }
        let mut total = Ciphertext::zero(ring);
        for (rotation, first) in iproduct!(0..=keys.len(), (0..terms.len()).step_by(trip.chunk)) {
            let mut sum = Ciphertext::zero(ring);
            for (term, input) in terms.iter().enumerate().skip(first).take(trip.chunk) {
                let runs = (product.weight)([block, output, rotation, term]);
                let words = (0..ring.n()).map(|word| runs[word * runs.len() / ring.n()]).collect();
                sum = ring.add(&sum, &ring.multiply(input, &NttPoly::from_words(ring, words)?));
            }
            if rotation > 0 {
                sum = ring.rotate(&sum, keys[rotation - 1]);
            }
            total = ring.add(&total, &sum);
        }
        Ok(total)
    };
    iproduct!(0..product.terms.len(), 0..product.outputs).map(output).collect()
}

/// The trips of `work` on random operands, with about as many digits as it asks for.
pub(super) fn cases(
    p: &Accelerator,
    ring: &Ring,
    mut work: Workload,
    operands: &mut Operands,
) -> Result<Episode> {
    let width = Operands::digit_bits(ring.modulus(), work.digits);
    let host = Host::new(p, ring, width)?;
    work.digits = host.settings.digits();
    let shape = work.shape;
    let mut block = || (0..shape.inputs).map(|_| operands.ciphertext(ring)).collect();
    let inputs: Vec<Vec<Ciphertext>> = (0..shape.blocks).map(|_| block()).collect::<Result<_>>()?;
    let mut keys = |count: usize| {
        (1..count).map(|_| operands.key(ring, width)).collect::<Result<Vec<GaloisKey>>>()
    };
    let input_keys = keys(shape.input_rotations)?;
    let output_keys = keys(shape.output_rotations)?;
    let rotations = shape.output_rotations;
    let terms = shape.terms();
    let weights = iproduct!(0..shape.blocks, 0..shape.outputs, 0..rotations, 0..terms)
        .map(|_| operands.words(ring, shape.weight_words));
    let weights: Vec<Vec<u64>> = weights.collect();
    let weight = |[block, output, rotation, term]: [usize; 4]| {
        weights[((block * shape.outputs + output) * rotations + rotation) * terms + term].clone()
    };

    let mut run = Vec::new();
    let mut add = |product: &Product| {
        let name = format!(
            "{} blocks of {} terms, {rotations} rotations and {} outputs",
            shape.blocks, terms, shape.outputs
        );
        let (commands, reply) = product.commands(host);
        let expected = golden(product, ring)?;
        run.push(Case::new(Phase::trip(&host, &name, commands), reply.stream(&expected)));
        Ok::<_, crate::Error>(expected)
    };
    let trips = p.trips(&work)?;
    let terms = match trips[..] {
        [first, _] => with_rotations(
            &inputs,
            &add(&Product::rotating(first, &inputs, input_keys.iter().collect()))?,
        ),
        _ => inputs.clone(),
    };
    add(&Product {
        trip: trips[trips.len() - 1],
        terms: terms.iter().map(Vec::as_slice).collect(),
        outputs: shape.outputs,
        keys: output_keys.iter().collect(),
        weight: &weight,
    })?;
    if let [case] = &mut run[..] {
        case.speed = Speed::Takes(p.run(&work)?.cycles);
    }
    Ok(run)
}
