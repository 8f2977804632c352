//! The cycle model on work that a design cannot run.
#![cfg(test)]

use cheetah_bfv::{AnySchedule, Shape};
use cheetah_hdl::{Accelerator, Design, Workload, WorkloadError};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

const SHAPE: Shape = Shape {
    n: 64,
    blocks: 2,
    inputs: 9,
    input_rotations: 2,
    output_rotations: 3,
    outputs: 5,
    weight_words: 4,
    shared_weights: false,
};

fn design(spec: Value) -> Accelerator {
    let design = Design::new(serde_json::from_value(spec).unwrap());
    let Ok(Design::Accelerator(chip)) = design else { panic!("{design:?}") };
    chip
}

fn chip() -> Accelerator {
    design(json!({"n": 64, "macs": 2, "ii": 2}))
}

fn work(shape: Shape, digits: usize) -> Workload {
    Workload::new(shape, digits, AnySchedule::Grouped)
}

#[test]
fn each_refusal_names_its_cause() {
    let cases = [
        (Shape { n: 128, ..SHAPE }, 3, "n is 128, but the design takes at most 64"),
        (Shape { n: 48, ..SHAPE }, 3, "n is 48, but must be a power of two"),
        (Shape { n: 0, ..SHAPE }, 3, "n is 0"),
        (Shape { weight_words: 0, ..SHAPE }, 3, "weight_words is 0"),
        (Shape { weight_words: 128, ..SHAPE }, 3, "weight_words is 128"),
        (Shape { blocks: 0, ..SHAPE }, 3, "blocks is 0"),
        (Shape { inputs: 0, ..SHAPE }, 3, "inputs is 0"),
        (Shape { input_rotations: 0, ..SHAPE }, 3, "input_rotations is 0"),
        (Shape { output_rotations: 0, ..SHAPE }, 3, "output_rotations is 0"),
        (Shape { outputs: 0, ..SHAPE }, 3, "outputs is 0"),
        (Shape { inputs: usize::MAX, ..SHAPE }, 3, "too many"),
        (SHAPE, 0, "digits is 0"),
        (SHAPE, 63, "digits is 63"),
    ];
    for (shape, digits, cause) in cases {
        let work = work(shape, digits);
        let refusal = chip().run(&work).unwrap_err();
        assert!(refusal.to_string().contains(cause), "{refusal}");
        assert_eq!(chip().rough_counter().count(&work), Err(refusal.clone()));
        assert_eq!(chip().trips(&work).err(), Some(refusal));
    }
}

#[test]
fn digits_matter_only_to_rotations() {
    // Two lanes share 18 terms. Two MAC units hold 4 each, so that is two rounds, 3 deep.
    assert_eq!(chip().chunk(&work(SHAPE, 0)), 6);
    assert_eq!(chip().chunk(&work(Shape { n: 128, ..SHAPE }, 3)), 1);
    let unrotated = Shape { input_rotations: 1, output_rotations: 1, ..SHAPE };
    assert_eq!(chip().run(&work(unrotated, 0)).unwrap(), chip().run(&work(unrotated, 3)).unwrap());
}

#[test]
fn work_whose_words_pass_64_bits_is_refused() {
    let wide = design(json!({"n": 32768, "unroll": 1, "bus_words": 16384}));
    let shape = Shape { n: 32768, weight_words: 32768, blocks: 1 << 34, ..SHAPE };
    assert_eq!(wide.run(&work(shape, 62)), Err(WorkloadError::TooLarge));
}

fn size() -> impl Strategy<Value = usize> {
    prop_oneof![
        12 => 1..6usize,
        3 => (0..44u32).prop_map(|bits| (1 << bits) + 1),
        1 => select(vec![0, usize::MAX]),
    ]
}

proptest! {
    #![proptest_config(Config {
        cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]
    #[test]
    fn any_workload_is_counted_right_or_refused(
        [blocks, inputs, input_rotations, output_rotations, outputs, digits] in prop::array::uniform6(size()),
        n in select(vec![1, 16, 64, 64, 64, 128, 32768]),
        weight_words in select(vec![1, 1, 4, 16, 64]),
        large: bool,
    ) {
        let design = if large { design(json!({"n": 32768, "pes": 64, "macs": 4})) } else { chip() };
        let shape = Shape { n, blocks, inputs, input_rotations, output_rotations, outputs, weight_words, ..SHAPE };
        let work = work(shape, digits);
        let chunk = design.chunk(&work);
        prop_assert!(design.rough_counter().count(&work).ok().is_none_or(|rough| rough.cycles > 0.0));
        if let Ok(run) = design.run(&work) {
            prop_assert_eq!(run.rotations, shape.counts(chunk).rotations);
            prop_assert!(run.traffic.bytes() > 0 && run.cycles > 0);
        }
    }
}
