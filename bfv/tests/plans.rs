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
    let t = ntt_prime(17, n)?;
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
    // `grouped` has the most kinds of packing, so it is drawn four times as often.
    let schedules: Vec<_> = AnySchedule::in_slots().chain([AnySchedule::Grouped; 3]).collect();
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
        if let Some(&packing) = Packing::all(&layer, AnySchedule::Grouped, n).unwrap().choose(rng) {
            check(packing, 1, 3, 127, rng).unwrap();
        }
    }
}

/// Runs one layer of `coeff` on a shared input, at the narrowest q that is safe. Gives the noise
/// budget that is left, and its model.
fn check_hinted(
    packing: Packing,
    bits: u32,
    is_extreme: bool,
    rng: &mut ChaCha8Rng,
) -> Result<(f64, Budget)> {
    let (packing, layer) = (packing.with_weight_bits(bits), packing.layer());
    let (n, t) = (packing.shape(1).n, 1 << rng.random_range(1..=36));
    let at = |q_bits: u32| {
        let params = Params { n, q: 1 << q_bits, t, window_bits: 62, digit_bits: 62 };
        Some((params, NoiseModel::default().messages(&packing, &params, 1)?))
    };
    let (params, messages) = (2..=62).find_map(at).expect("62 bits are enough");
    let plan = HintPlan::new(packing, params, messages.dropped_bits[1])?;
    let mut draw = |is_extreme| if is_extreme { i32::MIN } else { rng.random() };
    let weights: Vec<i32> =
        (0..layer.weight_len()).map(|_| draw(is_extreme) >> (32 - bits)).collect();
    let [ours, theirs] = [0; 2]
        .map(|_| (0..layer.input_len()).map(|_| i64::from(draw(false) >> 12)).collect::<Vec<_>>());

    let model = HintModel::new(&plan, &weights, &rng.random())?;
    let hint = model.hint()?;
    let mut sent = Query::new(&plan, &hint, rng)?.send(&theirs)?;
    assert_eq!(
        [sent.request.len(), hint.len()].map(|bytes| bytes as u64),
        [messages.request_bytes, messages.hint_bytes]
    );
    plan.add_input(&mut sent.request, &ours)?;
    let joined = plan.join(&sent.share, &model.share(&sent.request)?)?;

    let input: Vec<i64> = ours.iter().zip(&theirs).map(|(a, b)| a + b).collect();
    for (index, sum) in joined.sums.iter().enumerate() {
        assert_eq!(
            (sum - layer.output_value(&input, &weights, index)) % t as i64,
            0,
            "output {index} of {packing:?}"
        );
        assert!((1 - t as i64 / 2..=t as i64 / 2).contains(sum));
    }
    Ok((joined.noise_budget_bits, messages.budget))
}

#[test]
fn random_layers_with_a_hint_equal_a_direct_convolution() {
    let rng = &mut ChaCha8Rng::seed_from_u64(4);
    for case in 0..400 {
        let packings =
            Packing::all(&random_layer(rng), AnySchedule::Coeff, 1 << rng.random_range(4..=8));
        let packing = *packings.unwrap().choose(rng).unwrap();
        let bits = [8, 8, 1, 3, 9, 15, 16, 32][case % 8];
        let (left, _) = check_hinted(packing, bits, case % 3 == 0, rng).unwrap();
        assert!(left > 0.0, "{packing:?}");
    }
}

#[test]
fn the_noise_with_a_hint_is_predicted() {
    let rng = &mut ChaCha8Rng::seed_from_u64(6);
    let wide = Layer::Dense(Dense { inputs: 7, outputs: 1100, rows: 3 });
    let depthwise = Layer::Conv(Conv { groups: 1030, ..square([1030, 1030], 3, 3) });
    for layer in
        [Layer::Conv(square([64, 16], 14, 3)), Layer::Conv(square([3, 8], 60, 7)), wide, depthwise]
    {
        let packing = Packing::all(&layer, AnySchedule::Coeff, 1024).unwrap()[0];
        let (left, model) = check_hinted(packing, 8, false, rng).unwrap();
        assert!((left - model.expected_bits).abs() < 0.5, "{left}, {model:?}: {packing:?}");
    }
}

#[test]
fn a_request_or_a_hint_of_another_layer_is_refused() {
    let layer = Layer::Conv(square([2, 2], 4, 3));
    let params = Params { n: 64, q: 1 << 40, t: 1 << 20, window_bits: 62, digit_bits: 62 };
    let packing = Packing::all(&layer, AnySchedule::Coeff, 64).unwrap()[0];
    let [plan, other] = [3, 4].map(|dropped| HintPlan::new(packing, params, dropped).unwrap());
    let [model, changed] =
        [1, 2].map(|weight| HintModel::new(&plan, &[weight; 36], &[0; 32]).unwrap());
    let hint = model.hint().unwrap();
    let query = |plan, hint: &[u8]| Query::new(plan, hint, &mut rand::rng());
    let request = query(&plan, &hint).unwrap().send(&[0; 32]).unwrap().request;
    for (error, cause) in [
        (changed.share(&request).err(), "another hint"),
        (model.share(&request[..request.len() - 1]).err(), "its words take"),
        (model.share(&hint).err(), "does not start as one"),
        (query(&plan, &hint[..hint.len() - 1]).err(), "its words take"),
        (query(&plan, &hint[..20]).err(), "ends early"),
        (query(&other, &hint).err(), "another plan"),
        (HintModel::new(&plan, &[128; 36], &[0; 32]).err(), "the weight 128"),
    ] {
        assert!(error.as_ref().is_some_and(|error| error.to_string().contains(cause)), "{error:?}");
    }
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
    assert!(matches!(with(AnySchedule::Coeff, 257), Some(Error::Layer(_))));
}
