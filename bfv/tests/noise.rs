//! Measured noise: what decomposition and whitening are for.

use cheetah_bfv::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The model keeps the noise below Δ/4, where decryption has room up to Δ/2.
const GUARD_BIT: f64 = 1.0;

fn params(n: usize, window_bits: u32) -> Result<Params> {
    Ok(Params { n, q: ntt_prime(60, n)?, t: ntt_prime(20, n)?, window_bits, digit_bits: 10 })
}

#[test]
fn windows_give_the_same_product_with_less_noise() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let [a, b] =
        [(); 2].map(|()| (0..1024).map(|_| rng.random_range(-500..500)).collect::<Vec<i64>>());
    let budgets = [20, 10].map(|window_bits| {
        let context = Context::new(params(1024, window_bits).unwrap()).unwrap();
        let ring = context.ring();
        let secret = SecretKey::generate(&context, rng);
        let public = secret.public_key(rng);
        let inputs = context.window_multiples(&context.encode(&a).unwrap());
        let weights = context.weight_windows(&context.encode(&b).unwrap());
        let products =
            inputs.iter().zip(&weights).map(|(x, w)| ring.multiply(&public.encrypt(x, rng), w));
        let sum = products.fold(Ciphertext::zero(ring), |sum, product| ring.add(&sum, &product));
        let expected: Vec<i64> = a.iter().zip(&b).map(|(a, b)| a * b).collect();
        assert_eq!(context.decode(&secret.decrypt(&sum)), expected);
        secret.noise_budget_bits(&sum)
    });
    // Each window is 2^10 times smaller, and there are two.
    assert!((budgets[1] - budgets[0] - 9.5).abs() < 0.7, "{budgets:?}");
}

#[test]
fn equal_filters_are_no_noisier_than_random_ones() {
    let n = 512;
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    let layer = Layer::Dense(Dense { inputs: n, outputs: n, rows: 1 });
    let packing = Packing::all(&layer, AnySchedule::Pa, n).unwrap()[0];
    let params = params(n, 20).unwrap();
    let plan = Plan::new(packing, params).unwrap();
    let filter: Vec<i8> = (0..n).map(|_| rng.random()).collect();
    let weights = filter.repeat(n);
    let predicted = NoiseModel::default().budget(&packing, &params, 1);
    for _ in 0..8 {
        let secret = SecretKey::generate(plan.context(), rng);
        let keys: Vec<_> =
            plan.key_elements().into_iter().map(|g| secret.galois_key(g, rng).unwrap()).collect();
        let inputs = vec![secret.encrypt(&plan.pack(&vec![1; n], 0).unwrap()[0], rng)];
        let (outputs, _) = plan.weights(&weights).unwrap().run(&[inputs], &keys, 1).unwrap();
        let measured = secret.noise_budget_bits(&outputs[0][0]) - GUARD_BIT;
        assert!(measured > predicted.expected_bits - 1.0, "{measured} against {predicted:?}");
    }
}
