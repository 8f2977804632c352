//! The golden check over a seeded sample of the parameter space.

use std::ops::Range;

use cheetah_hdl::{Design, Flag, Kernel};
use cheetah_sim::{Simulation, Simulator};
use serde_json::json;

use crate::{design, emit, options, sample};

/// Trees are simulated gate for gate in the kernels that have few, and at word level in the rest.
pub fn check(design: &Design, simulator: Simulator, seed: u64) {
    let mut options = options(simulator, seed);
    options.word_level = !design.kernel().streams();
    let report =
        Simulation::compile(&emit(design).1, options).and_then(|simulation| simulation.verify());
    let report = report.unwrap_or_else(|error| panic!("{error}\n{design:?}"));
    assert!(report.words >= 2 * design.flag(Flag::N).min(256), "{report:?}");
}

fn check_sample(kernels: &[Kernel], seeds: Range<u64>, simulator: Simulator) {
    for (kernel, seed) in itertools::iproduct!(kernels, seeds) {
        check(&sample(*kernel, seed), simulator, seed);
    }
}

#[test]
fn every_kernel_that_maps_words() {
    let kernels: Vec<Kernel> =
        Kernel::ALL.iter().copied().filter(|kernel| kernel.streams()).collect();
    check_sample(&kernels, 1..2, Simulator::Verilator);
}

#[test]
fn multipliers_in_every_form() {
    check_sample(&[Kernel::Modmul, Kernel::Butterfly], 0..4, Simulator::Verilator);
    check_sample(&[Kernel::Compose], 0..2, Simulator::Verilator);
}

/// At an `ii` above 1, a beat passes the swap in slices, and its `tlast` belongs to the last.
#[test]
fn a_swap_in_slices_under_every_framing() {
    for (framing, ii) in itertools::iproduct!(["tlast", "length", "resync"], [2, 4]) {
        let spec = json!({"kernel": "swap", "n": 32, "q_bits": 16, "unroll": 4, "ii": ii, "framing": framing});
        check(&design(spec), Simulator::Icarus, 1);
    }
}

#[test]
fn kernels_behind_register_slices() {
    let kernels = [
        ("butterfly", 2, "tlast"),
        ("modadd", 2, "tlast"),
        ("swap", 1, "resync"),
        ("ntt", 1, "resync"),
        ("intt", 2, "tlast"),
        ("lane", 1, "length"),
    ];
    for (kernel, ii, framing) in kernels {
        let spec = json!({"kernel": kernel, "n": 32, "q_bits": 16, "unroll": 2, "digits": 1, "ii": ii, "framing": framing, "multiplier": "inferred", "ports": "registered"});
        check(&design(spec), Simulator::Icarus, 1);
    }
}

/// Three segments of unequal size. A beat of weights serves two PEs, which may lie in two segments.
#[test]
fn a_chip_in_segments() {
    let spec = json!({"link": "whole", "n": 16, "q_bits": 16, "unroll": 4, "stream_words": 4, "pes": 5, "lanes": 1, "digits": 1, "multiplier": "inferred", "clocks": "gated", "ports": "registered", "segments": 3});
    check(&design(spec), Simulator::Verilator, 1);
}

/// No digit width cuts 16 bits into five digits, so the cycles must be those of four.
#[test]
fn a_chip_with_more_digit_units_than_q_fills() {
    let spec = json!({"link": "whole", "n": 16, "q_bits": 16, "unroll": 1, "pes": 1, "lanes": 1, "digits": 5, "multiplier": "inferred"});
    check(&design(spec), Simulator::Verilator, 1);
}

#[test]
fn small_kernels_in_four_states() {
    check_sample(
        &[Kernel::Modadd, Kernel::Ntt, Kernel::Intt, Kernel::Swap],
        0..4,
        Simulator::Icarus,
    );
    check_sample(&[Kernel::Decompose], 1..2, Simulator::Icarus);
    check(&design(json!({"kernel": "butterfly", "q_bits": 16})), Simulator::Icarus, 1);
}

/// The time from a read of the banks to the write of its results decides which address bit splits
/// them. It differs in each of these forms. Short passes wait for those writes.
#[test]
fn transforms_on_single_port_banks() {
    let forms = [
        (128, 1, 1, "shoup"),
        (128, 1, 1, "barrett"),
        (256, 2, 2, "shoup"),
        (128, 2, 2, "barrett"),
    ];
    for (kernel, (n, unroll, pipeline, butterfly)) in itertools::iproduct!(["ntt", "intt"], forms) {
        let spec = json!({"kernel": kernel, "n": n, "unroll": unroll, "pipeline": pipeline, "butterfly": butterfly, "banks": 4, "q_bits": 16});
        check(&design(spec), Simulator::Icarus, 1);
    }
}

#[test]
fn lanes_and_elements() {
    check_sample(&[Kernel::Lane, Kernel::Pe], 0..2, Simulator::Verilator);
}

#[test]
fn accelerators() {
    check_sample(&[Kernel::Accelerator], 0..4, Simulator::Verilator);
}

#[test]
fn servers() {
    check_sample(&[Kernel::Server], 0..4, Simulator::Verilator);
}

#[test]
fn an_accelerator_in_four_states() {
    let spec = json!({"link": "whole", "n": 16, "q_bits": 16, "unroll": 1, "pes": 1, "lanes": 2, "digits": 1, "macs": 2, "input_slots": 2, "output_slots": 1});
    check(&design(spec), Simulator::Icarus, 1);
}

#[test]
fn degree_4096_with_60_bits() {
    for kernel in ["ntt", "intt", "swap", "lane"] {
        check(&design(json!({"kernel": kernel, "n": 4096, "q_bits": 60})), Simulator::Verilator, 1);
    }
}

#[test]
#[ignore = "make test-long ONLY=rtl"]
fn a_wider_sample() {
    check_sample(Kernel::ALL, 4..12, Simulator::Verilator);
    check_sample(&[Kernel::Lane], 0..4, Simulator::Icarus);
    for (kernel, ii) in [("modmul", 2), ("compose", 1)] {
        check(
            &design(json!({"kernel": kernel, "q_bits": 16, "ii": ii, "digits": 1})),
            Simulator::Icarus,
            1,
        );
    }
    let extremes = [
        json!({"kernel": "ntt", "n": 32768, "q_bits": 62, "unroll": 2}),
        json!({"kernel": "intt", "n": 128, "unroll": 64}),
        json!({"kernel": "swap", "n": 256, "unroll": 128}),
        json!({"kernel": "decompose", "q_bits": 16, "digits": 16}),
        json!({"n": 16, "q_bits": 16, "unroll": 8, "stream_words": 8, "digits": 1, "pes": 1, "lanes": 1, "macs": 5}),
        json!({"n": 16, "q_bits": 16, "unroll": 1, "digits": 1, "pes": 9, "lanes": 5}),
    ];
    extremes.into_iter().for_each(|spec| check(&design(spec), Simulator::Verilator, 1));
}
