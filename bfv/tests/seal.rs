//! Agreement with Microsoft SEAL, on vectors from `scripts/seal_vectors.py`.

use cheetah_bfv::*;
use rand::SeedableRng;
use serde_json::Value;

#[test]
fn every_operation_agrees_with_seal() {
    let file: Value = serde_json::from_str(include_str!("data/seal.json")).unwrap();
    let cases = file["cases"].as_array().unwrap();
    assert!(!cases.is_empty());
    for case in cases {
        let word = |value: &Value| value.as_str().unwrap().parse::<u64>().unwrap();
        let words = |key: &str| case[key].as_array().unwrap().iter().map(word).collect::<Vec<_>>();
        let slots = |key: &str| serde_json::from_value::<Vec<i64>>(case[key].clone()).unwrap();
        let n = case["n"].as_u64().unwrap() as usize;
        let q = word(&case["q"]);
        let t = word(&case["t"]);
        assert_eq!((ntt_prime(q.ilog2() + 1, n), ntt_prime(t.ilog2() + 1, n)), (Ok(q), Ok(t)));
        let context =
            Context::new(Params { n, q, t, window_bits: t.ilog2() + 1, digit_bits: 9 }).unwrap();
        let ring = context.ring();
        let ciphertext = |key: &str| {
            Ciphertext::from_words(ring, [words(key)[..n].to_vec(), words(key)[n..].to_vec()])
                .unwrap()
        };

        let plain = context.encode(&slots("slots")).unwrap();
        assert_eq!(plain.coefficients(), words("plaintext"));

        let mut polynomials = words("ciphertext");
        polynomials.chunks_mut(n).for_each(|polynomial| ring.forward(polynomial));
        assert_eq!(polynomials, words("ciphertext_ntt"));
        polynomials.chunks_mut(n).for_each(|polynomial| ring.inverse(polynomial));
        assert_eq!(polynomials, words("ciphertext"));

        let fresh = ciphertext("ciphertext_ntt");
        let weights = context.weight_windows(&context.encode(&slots("weights")).unwrap());
        let product = ring.multiply(&fresh, &weights[0]);
        assert_eq!(product, ciphertext("product_ntt"));
        assert_eq!(ring.add_plain(&product, &context.scale(&plain)), ciphertext("sum_ntt"));

        let secret = NttPoly::from_words(ring, words("secret_ntt")).unwrap();
        let secret = SecretKey::from_poly(&context, secret).unwrap();
        assert_eq!(context.decode(&secret.decrypt(&product)), slots("product_slots"));
        // SEAL subtracts whole bit lengths, and q is just below a power of two.
        assert_eq!(
            secret.noise_budget_bits(&product).floor(),
            case["product_budget_bits"].as_f64().unwrap()
        );

        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for (name, swap) in [("left_3", false), ("left_3_swapped", true)] {
            let key = secret.galois_key(galois_element(n, 3, swap), rng).unwrap();
            assert_eq!(context.decode(&secret.decrypt(&ring.rotate(&fresh, &key))), slots(name));
        }
    }
}
