//! Cases for the PE and the accelerator: whole products through the host driver.

use cheetah_bfv::{Ciphertext, GaloisKey, Ring, Schedule, Shape};
use cheetah_hdl::internal::SUM_BITS;
use cheetah_hdl::{Design, Workload};
use itertools::iproduct;
use rand::Rng;

use super::{Case, LARGEST, Operands, Pace, Run};
use crate::error::Result;
use crate::host::Host;
use crate::product::{Product, one_product, with_rotations};

/// A product that presses on one side of the design.
fn work(design: &Design, ring: &Ring, index: usize, rng: &mut impl Rng) -> Workload {
    let (p, n) = (design.parameters(), ring.n());
    let (units, room) = (p.lanes * p.macs, p.n / n.max(p.least_n()));
    // Buffers grow as the degree shrinks; overflowing a very large one would take too long.
    let past = |slots: usize, each: usize| {
        if slots * room <= 64 { slots * room * each + 1 } else { 2 * each + 1 }
    };
    let runs = 1 << rng.random_range(0..n.ilog2());
    let plain = Shape { output_rotations: 2, ..one_product(n) };
    let (mut digits, mut schedule) = (p.digits, Schedule::Grouped);
    let shape = match index {
        0 => Shape { inputs: units, outputs: p.pes, ..plain },
        1 => {
            schedule = Schedule::Pa;
            Shape { inputs: p.lanes + 1, outputs: p.pes + 1, output_rotations: 3, ..plain }
        }
        2 => {
            digits = 1;
            Shape { inputs: past(p.input_slots, units), weight_words: runs, ..plain }
        }
        3 => Shape { outputs: past(2 * p.output_slots, p.pes), weight_words: 1, ..one_product(n) },
        4 => {
            digits = 2 * p.digits + 1;
            Shape { inputs: 2 * units + p.macs / 2, outputs: 2, weight_words: 4, ..plain }
        }
        5 => {
            Shape { blocks: p.pes + 1, inputs: 2, input_rotations: 3, weight_words: runs, ..plain }
        }
        LARGEST => {
            let depth = (p.input_slots * room).min((1 << SUM_BITS) / p.macs);
            let terms = if p.macs > 1 { p.macs * depth } else { 1 };
            Shape { inputs: p.lanes.min(4) * terms, weight_words: 1, ..plain }
        }
        _ => {
            let [blocks, inputs, outputs, drawn] =
                [2, 3 * units, 2 * p.pes, p.digits + 1].map(|most| rng.random_range(1..=most));
            digits = drawn;
            Shape { blocks, inputs, outputs, weight_words: runs, ..plain }
        }
    };
    Workload::new(shape, digits, schedule)
}

pub(super) fn run(
    design: &Design,
    ring: &Ring,
    index: usize,
    operands: &mut Operands,
) -> Result<Run> {
    let work = work(design, ring, index, &mut operands.rng);
    cases(design, ring, work, operands)
}

/// The trips of `work` on random operands, with about as many digits as it asks for.
fn cases(design: &Design, ring: &Ring, mut work: Workload, operands: &mut Operands) -> Result<Run> {
    let width = Operands::digit_bits(ring, work.digits);
    let host = Host::new(design.parameters(), ring, width)?;
    work.digits = host.settings.digits();
    let shape = work.shape;
    let mut block = || (0..shape.inputs).map(|_| operands.ciphertext(ring)).collect();
    let inputs: Vec<Vec<Ciphertext>> = (0..shape.blocks).map(|_| block()).collect::<Result<_>>()?;
    let mut keys = |count: usize| {
        (1..count).map(|_| operands.key(ring, width)).collect::<Result<Vec<GaloisKey>>>()
    };
    let (input_keys, output_keys) = (keys(shape.input_rotations)?, keys(shape.output_rotations)?);
    let (rotations, terms) = (shape.output_rotations, shape.terms());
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
        let ((phase, outputs), expected) = (product.commands(host, &name), product.expected(ring)?);
        run.push(Case::new(phase, outputs.stream(&expected)));
        Ok::<_, crate::Error>(expected)
    };
    let trips = design.trips(&work);
    let terms = match trips[..] {
        [first, _] => with_rotations(
            &inputs,
            &add(&Product::rotating(first, &inputs, input_keys.iter().collect()))?,
        ),
        _ => inputs.clone(),
    };
    let (terms, keys) = (terms.iter().map(Vec::as_slice).collect(), output_keys.iter().collect());
    add(&Product {
        trip: trips[trips.len() - 1],
        terms,
        outputs: shape.outputs,
        keys,
        weight: &weight,
    })?;
    if let [case] = &mut run[..] {
        case.pace = Pace::Within(design.run(&work).cycles * 102 / 100);
    }
    Ok(run)
}
