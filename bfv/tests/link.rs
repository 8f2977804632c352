//! Requests and replies: their noise, their freshness, and what is refused.
#![cfg(test)]

use cheetah_bfv::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const N: usize = 1024;

/// A 3×3 filter from 64 channels to 16, on a 7×7 image.
const LAYER: Layer = Layer::Conv(Conv {
    in_channels: 64,
    out_channels: 16,
    image: [7, 7],
    kernel: [3, 3],
    stride: [1; 2],
    padding: [1; 4],
    dilation: [1; 2],
    groups: 1,
});

/// The layer's plain packing, with the narrowest q that is safe.
fn tightest(schedule: AnySchedule, noise: &NoiseModel) -> (Plan, Messages) {
    let packing = Packing::all(&LAYER, schedule, N).unwrap()[0];
    let t = ntt_prime(16, N).unwrap();
    let safe = |bits| {
        let q = ntt_prime(bits, N).unwrap();
        let params = Params { n: N, q, t, window_bits: t.ilog2() + 1, digit_bits: 12 };
        Some((params, noise.messages(&packing, &params, schedule.chunk())?))
    };
    let (params, messages) = (30..=62).find_map(safe).unwrap();
    (Plan::new(packing, params).unwrap(), messages)
}

/// The request and the answer of one exchange.
fn exchange(
    (plan, messages): &(Plan, Messages),
    secret: &SecretKey,
    input: &[i64],
    weights: &[i8],
    rng: &mut ChaCha8Rng,
) -> (Vec<u8>, Answer) {
    let sent = plan.write_request(secret, input, rng).unwrap();
    let request = plan.read_request(&sent).unwrap();
    let run = plan.weights(weights).unwrap().run(&request.inputs, &request.keys, usize::MAX);
    (sent, plan.write_reply(&request.public_key, &run.unwrap().0, messages, &rng.random()).unwrap())
}

#[test]
fn the_noise_of_a_reply_is_predicted_and_never_unsafe() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for schedule in [AnySchedule::Grouped, AnySchedule::Pa] {
        let layer = tightest(schedule, &NoiseModel::default());
        let (plan, Messages { budget, dropped_bits, .. }) = &layer;
        assert!(dropped_bits[0] > dropped_bits[1] && dropped_bits[1] > 0, "{dropped_bits:?}");
        let t = plan.context().params().t as i64;
        for is_random in [true, false].repeat(2) {
            // Uniform shares; or equal weights on equal inputs, whose rounding errors add up.
            let share = rng.random_range(0..t);
            let value = |_| if is_random { rng.random_range(0..t) } else { share };
            let input: Vec<i64> = (0..LAYER.input_len()).map(value).collect();
            let weight = |_| if is_random { rng.random() } else { i8::MIN };
            let weights: Vec<i8> = (0..LAYER.weight_len()).map(weight).collect();
            let secret = SecretKey::generate(plan.context(), rng);
            let (_, answer) = exchange(&layer, &secret, &input, &weights, rng);
            let client = plan.read_reply(&secret, &answer.reply).unwrap();
            let joined = plan.join(&client, &plan.read_share(&answer.share).unwrap()).unwrap();
            for (index, value) in joined.sums.iter().enumerate() {
                assert_eq!((LAYER.output_value(&input, &weights, index) - value) % t, 0);
            }
            let measured = joined.noise_budget_bits;
            assert!(measured >= budget.safe_bits, "{measured} against {budget:?}");
            let error = (measured - budget.expected_bits).abs();
            assert!(!is_random || error < 0.5, "{schedule}: {measured} against {budget:?}");
        }
    }
}

#[test]
fn every_ciphertext_of_a_request_has_its_own_c1() {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    let (plan, _) = tightest(AnySchedule::Grouped, &NoiseModel::default());
    let secret = SecretKey::generate(plan.context(), rng);
    let mut first_words = Vec::new();
    for _ in 0..2 {
        let sent = plan.write_request(&secret, &[0; 64 * 49], rng).unwrap();
        let Request { inputs, keys, .. } = plan.read_request(&sent).unwrap();
        let all = inputs.iter().flatten().chain(keys.iter().flat_map(GaloisKey::pairs));
        first_words.extend(all.map(|ciphertext| ciphertext.c1.words()[0]));
    }
    let distinct: std::collections::HashSet<_> = first_words.iter().collect();
    assert!(distinct.len() == first_words.len() && distinct.len() > 100);
}

#[test]
fn every_output_of_a_reply_has_its_own_encryption_of_zero() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    let (plan, _) = tightest(AnySchedule::Grouped, &NoiseModel::default());
    let packings = Packing::all(&LAYER, AnySchedule::Grouped, N).unwrap();
    let packing = packings.into_iter().find(|packing| packing.shape(1).outputs > 2).unwrap();
    let plan = Plan::new(packing, plan.context().params()).unwrap();
    let layer = (plan.clone(), plan.messages([0; 2]));
    let secret = SecretKey::generate(layer.0.context(), rng);
    // With zero weights all outputs are equal. Equal ones would repeat their bytes.
    let (_, Answer { reply, .. }) =
        exchange(&layer, &secret, &[0; 64 * 49], &[0; 64 * 16 * 9], rng);
    let distinct: std::collections::HashSet<_> = reply.windows(16).collect();
    assert_eq!(distinct.len(), reply.windows(16).count());
}

/// With zero weights every sum is zero, so the client's share is minus the server's.
#[test]
fn a_share_alone_is_uniform() {
    const BINS: usize = 8;
    let rng = &mut ChaCha8Rng::seed_from_u64(5);
    for schedule in [AnySchedule::Grouped, AnySchedule::Pa] {
        let layer = tightest(schedule, &NoiseModel::default());
        let (plan, t) = (&layer.0, layer.0.context().params().t);
        let secret = SecretKey::generate(plan.context(), rng);
        let mut counts = [0.0f64; BINS];
        for _ in 0..4 {
            let (_, answer) = exchange(&layer, &secret, &[1; 64 * 49], &[0; 64 * 16 * 9], rng);
            for value in plan.read_reply(&secret, &answer.reply).unwrap().scaled(0) {
                counts[(value * BINS as u64 / (2 * t)) as usize] += 1.0;
            }
        }
        // Pearson's statistic, with 7 degrees of freedom, passes 25 once in a thousand times.
        let mean = counts.iter().sum::<f64>() / BINS as f64;
        let statistic: f64 = counts.iter().map(|count| (count - mean).powi(2) / mean).sum();
        assert!(statistic < 25.0, "{schedule}: {counts:?}");
    }
}

#[test]
fn damaged_messages_are_refused() {
    let rng = &mut ChaCha8Rng::seed_from_u64(4);
    let layer = tightest(AnySchedule::Grouped, &NoiseModel::default());
    let plan = &layer.0;
    let secret = SecretKey::generate(plan.context(), rng);
    let (request, Answer { reply, share }) =
        exchange(&layer, &secret, &[0; 64 * 49], &[0; 64 * 16 * 9], rng);
    let edit = |message: &[u8], at: usize, bytes: &[u8]| {
        [&message[..at], bytes, &message[at + bytes.len()..]].concat()
    };
    let of_request = |message: &[u8]| plan.read_request(message).unwrap_err();
    let of_reply = |message: &[u8]| plan.read_reply(&secret, message).unwrap_err();
    let other = Context::new(Params { t: 12289, window_bits: 14, ..plan.context().params() });
    let other = other.unwrap();
    let stranger = SecretKey::generate(&other, rng);
    for (error, cause) in [
        (of_request(&[]), "the request is not valid: it does not start as one"),
        (of_reply(&request), "the reply is not valid: it does not start as one"),
        (of_reply(&share), "the reply is not valid: it does not start as one"),
        (plan.read_share(&reply).unwrap_err(), "the share is not valid: it does not start as one"),
        (of_reply(&edit(&reply, 4, &[1])), "it has version 1"),
        (of_request(&edit(&request, 4, &[2])), "it has version 2"),
        (of_request(&request[..request.len() - 1]), "it ends early"),
        (of_reply(&reply[..reply.len() - 1]), "it ends early"),
        (of_reply(&[&reply[..], &[0; 3]].concat()), "3 bytes too many"),
        (of_request(&edit(&request, 40, &[u8::MAX; 8])), "a word is not below q"),
        (of_reply(&edit(&reply, 7, &[200])), "it drops"),
        (plan.read_reply(&stranger, &reply).unwrap_err(), "other parameters"),
        (plan.write_request(&stranger, &[0; 64 * 49], rng).unwrap_err(), "other parameters"),
    ] {
        assert!(error.to_string().contains(cause), "{error}");
    }
}
