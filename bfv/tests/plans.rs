//! Plans of every schedule, run on real ciphertexts and compared with a direct convolution.

use std::collections::BTreeSet;

use cheetah_bfv::*;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn random_layer(rng: &mut ChaCha8Rng) -> Layer {
    let mut upto = |most: usize| rng.random_range(1..=most);
    if upto(4) == 1 {
        return Layer::Dense(Dense { inputs: upto(90), outputs: upto(90), rows: upto(3).pow(2) });
    }
    loop {
        let groups = [1, 1, 1, 2, 3, 8][upto(6) - 1];
        let steps = [1, 1, 4][upto(3) - 1];
        let pad = [1, 2, 6][upto(3) - 1];
        let conv = Conv {
            in_channels: groups * upto(12 / groups),
            out_channels: groups * upto(12 / groups),
            image: [upto(10), upto(10)],
            kernel: [upto(4), upto(4)],
            stride: [upto(steps), upto(steps)],
            padding: [(); 4].map(|()| upto(pad) - 1),
            dilation: [upto(steps), upto(steps)],
            groups,
        };
        if !conv.output().contains(&0) {
            return Layer::Conv(conv);
        }
    }
}

/// Runs one layer from the request to the reply, and checks the result, the keys and the counts.
fn check(
    packing: Packing,
    windows: u32,
    chunk: usize,
    largest: i64,
    rng: &mut ChaCha8Rng,
) -> Result<()> {
    let layer = packing.layer();
    let n = packing.shape(1).n;
    let q = ntt_prime(62, n)?;
    let t = match rng.random_range(0..4) {
        0..2 if packing.in_coefficients() => 1 << rng.random_range(1..=32),
        2 if packing.in_coefficients() => rng.random_range(2..1 << 32),
        _ => ntt_prime(17, n)?,
    };
    let params = Params { n, q, t, window_bits: (t.ilog2() + 1).div_ceil(windows), digit_bits: 9 };
    let plan = Plan::new(packing, params)?;
    let shape = plan.shape();
    let mut tensor = |len, most: i64| (0..len).map(|_| rng.random_range(-most..=most)).collect();
    // The input is a uniform share.
    let input: Vec<i64> = tensor(layer.input_len(), t as i64 / 2);
    let weights: Vec<i64> = tensor(layer.weight_len(), largest);

    let secret = SecretKey::generate(plan.context(), rng);
    let elements: BTreeSet<usize> = plan.key_elements().into_iter().collect();
    assert!(elements.len() == packing.keys() && !elements.contains(&1), "{packing:?}");
    assert_eq!((plan.input_elements()[0], plan.output_elements()[0]), (1, 1));
    let sent = plan.write_request(&secret, &input, rng)?;
    let request = plan.read_request(&sent)?;

    let server = plan.weights(&weights)?;
    let (outputs, counts) = server.run(&request.inputs, &request.keys, chunk)?;
    assert_eq!(counts, packing.counts(params.windows(), chunk), "{packing:?}");
    let last = |block| server.words(block, 0, shape.output_rotations - 1, shape.terms() - 1);
    assert_eq!(last(0).len(), shape.weight_words);
    assert!(!shape.shared_weights || last(0) == last(shape.blocks - 1), "{packing:?}");
    let messages = NoiseModel::default().messages(&packing, &params, chunk).expect("q is wide");
    assert_eq!(plan.messages(messages.dropped_bits).answer_bits, messages.answer_bits);
    let Answer { reply, share } =
        plan.write_reply(&request.public_key, &outputs, &messages, &rng.random())?;
    let sizes = [sent.len() as u64, reply.len() as u64];
    assert_eq!(sizes, [messages.request_bytes, messages.reply_bytes], "{packing:?}");

    let sums = plan.join(&plan.read_reply(&secret, &reply)?, &plan.read_share(&share)?)?.sums;
    assert_eq!(sums.len(), layer.output_len());
    for (index, sum) in sums.iter().enumerate() {
        let expected = layer.output_value(&input, &weights, index);
        assert_eq!((sum - expected) % t as i64, 0, "output {index} of {packing:?}");
    }
    Ok(())
}

#[test]
fn random_layers_equal_a_direct_convolution() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    // `grouped` and `coeff` have the most kinds of packing, so they are drawn four times as often.
    let schedules =
        [AnySchedule::ALL, &[AnySchedule::Grouped; 3], &[AnySchedule::Coeff; 3]].concat();
    for case in 0..150 * schedules.len() {
        let schedule = schedules[case % schedules.len()];
        let layer = random_layer(rng);
        let n = 1 << rng.random_range(5..=8);
        let mut packings = Packing::all(&layer, schedule, n).unwrap();
        let fewest = packings.iter().map(|l| l.shape(1).counts(1).mults).min().unwrap();
        packings.retain(|l| l.shape(1).counts(1).mults <= 4 * fewest + 200);
        let packing = *packings.choose(rng).unwrap();
        let windows = rng.random_range(1..=2);
        let chunk = rng.random_range(1..9).min(schedule.chunk());
        let shape = packing.shape(1);
        assert!(schedule != AnySchedule::Ia || shape.output_rotations == 1);
        assert!(
            schedule != AnySchedule::Pa || (shape.input_rotations, shape.weight_words) == (1, n)
        );
        check(packing, windows, chunk, if case % 25 == 0 { 0 } else { 127 }, rng).unwrap();
    }
}

#[test]
fn the_smallest_degrees_work() {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    for n in [2, 4, 8, 16].repeat(12) {
        let layer = random_layer(rng);
        let [grouped, coeff] = [AnySchedule::Grouped, AnySchedule::Coeff]
            .map(|schedule| Packing::all(&layer, schedule, n).unwrap());
        assert!(grouped.is_empty() || !coeff.is_empty(), "{layer:?}");
        for &packing in grouped.choose(rng).into_iter().chain(coeff.choose(rng)) {
            check(packing, 1, 3, 127, rng).unwrap();
        }
    }
}

#[test]
fn depthwise_groups_share_a_polynomial_in_every_packing() {
    let rng = &mut ChaCha8Rng::seed_from_u64(4);
    let layer = Layer::Conv(Conv { groups: 31, ..square([31, 31], 3, 3) });
    let mut packings = Packing::all(&layer, AnySchedule::Coeff, 2048).unwrap();
    // A padded image takes 16 coefficients, and 128 such planes hold 16 groups.
    assert_eq!((packings[0].shape(1).blocks, packings[0].keys()), (2, 0));
    packings.retain(|packing| packing.shape(1).blocks <= 11);
    packings.into_iter().for_each(|packing| check(packing, 1, usize::MAX, 127, rng).unwrap());
}

#[test]
fn whole_layers_equal_the_direct_convolution() {
    let rng = &mut ChaCha8Rng::seed_from_u64(5);
    let layers = (0..300).map(|_| random_layer(rng)).collect::<Vec<_>>();
    for layer in layers.into_iter().chain([Layer::Conv(square([3, 70], 5, 3))]) {
        // The sums lie on either side of 2^53, where floating point stops being exact.
        let most = 1 << rng.random_range(36..50);
        let input: Vec<i64> =
            (0..layer.input_len()).map(|_| rng.random_range(-most..most)).collect();
        let weights: Vec<i32> =
            (0..layer.weight_len()).map(|_| rng.random_range(-99..99)).collect();
        let expected = (0..layer.output_len()).map(|i| layer.output_value(&input, &weights, i));
        assert_eq!(layer.integer_sums(&input, &weights), expected.collect::<Vec<_>>(), "{layer:?}");
    }
}

fn square(channels: [usize; 2], image: usize, kernel: usize) -> Conv {
    Conv {
        in_channels: channels[0],
        out_channels: channels[1],
        image: [image; 2],
        kernel: [kernel; 2],
        stride: [1; 2],
        padding: [kernel / 2; 4],
        dilation: [1; 2],
        groups: 1,
    }
}

#[test]
fn the_six_size_cases_of_the_paper_work() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    let dense = |inputs, outputs| Layer::Dense(Dense { inputs, outputs, rows: 1 });
    // With the multiplies of the paper's table at n = 64, where it applies to two rows of slots.
    let cases = [
        (Layer::Conv(square([8, 8], 4, 3)), Some(8 * 8 * 9 / 4)),
        (Layer::Conv(square([2, 2], 16, 3)), None),
        (dense(32, 16), Some(32 * 16 / 64)),
        (dense(32, 128), Some(32 * 128 / 64)),
        (dense(128, 16), Some(128 * 16 / 64)),
        (dense(128, 128), Some(128 * 128 / 64)),
    ];
    for (layer, mults) in cases {
        for schedule in [AnySchedule::Ia, AnySchedule::Pa] {
            let packing = Packing::all(&layer, schedule, 64).unwrap()[0];
            assert!(
                mults.is_none_or(|mults| mults == packing.shape(1).counts(1).mults),
                "{layer:?}"
            );
            check(packing, 1, 1, 127, rng).unwrap();
        }
    }
}

#[test]
fn padded_resnet_images_fit_their_planes() {
    for (image, words) in [(28, 4), (14, 16), (7, 64)] {
        let packings =
            Packing::all(&Layer::Conv(square([64, 64], image, 3)), AnySchedule::Grouped, 4096);
        let mut shapes = packings.unwrap().into_iter().map(|packing| packing.shape(1));
        assert!(shapes.any(|s| (s.blocks, s.inputs, s.weight_words) == (1, 64 / words, words)));
    }
}

#[test]
fn the_direct_convolution_matches_a_case_worked_by_hand() {
    let conv =
        Conv { stride: [2, 1], padding: [1, 0, 0, 0], dilation: [1, 2], ..square([1, 1], 3, 2) };
    let input = [1, 2, 3, 4, 5, 6, 7, 8, 9];
    let value = |index| Layer::Conv(conv).output_value(&input, &[1000, 100, 10, 1], index);
    assert_eq!((conv.output(), value(0), value(1)), ([2, 1], 13, 4679));
}

#[test]
fn impossible_layers_and_missing_keys_are_refused() {
    let good = square([4, 4], 4, 3);
    for (bad, cause) in [
        (Conv { stride: [0, 1], ..good }, "is zero"),
        (Conv { groups: 3, ..good }, "do not divide"),
        (Conv { kernel: [7, 1], ..good }, "larger than its padded image"),
        (Conv { image: [usize::MAX, 1], ..good }, "2^30"),
        (Conv { image: [1 << 29; 2], ..good }, "2^48"),
    ] {
        let error = Packing::all(&Layer::Conv(bad), AnySchedule::Pa, 64).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let params =
        Params { n: 64, q: ntt_prime(40, 64).unwrap(), t: 257, window_bits: 9, digit_bits: 9 };
    let plan = Plan::new(Packing::all(&Layer::Conv(good), AnySchedule::Pa, 64).unwrap()[0], params)
        .unwrap();
    let inputs = [vec![Ciphertext::zero(plan.context().ring())]];
    let outcome = plan.weights(&[0; 144]).unwrap().run(&inputs, &[], 1);
    assert!(matches!(outcome, Err(Error::MissingKey { .. })));
    assert!(plan.weights(&[0; 3]).is_err() && plan.pack(&[0; 3], 0).is_err());

    let with = |schedule, t| {
        let packing = Packing::all(&Layer::Conv(good), schedule, 64).unwrap()[0];
        Plan::new(packing, Params { t, ..params }).err()
    };
    assert!(matches!(with(AnySchedule::Pa, 256), Some(Error::NttPrime { q: 256, .. })));
    assert_eq!(with(AnySchedule::Coeff, 256), None);
    assert_eq!(with(AnySchedule::Coeff, 1), Some(Error::EmptyPlaintext { t: 1 }));
}
