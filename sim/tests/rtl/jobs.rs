//! Users' own data through the RTL.

use cheetah_bfv::{Ciphertext, GaloisKey, NttPoly, Ring, ntt_prime};
use cheetah_host::Partial;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::{design, quick};

#[test]
fn any_list_of_partials_gives_the_sum_of_their_rotations() {
    let spec = json!({"link": "whole", "n": 64, "unroll": 1, "ii": 2, "pes": 3, "lanes": 2, "digits": 3, "macs": 3, "bus_words": 9, "butterfly": "barrett"});
    let simulation = quick(&design(spec));
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for (n, bits, digit_bits, count) in
        [(64, 60, 7, 25), (2, 20, 20, 5), (16, 41, 20, 1), (64, 33, 1, 3)]
    {
        let ring = &Ring::new(n, ntt_prime(bits, n).expect("q")).expect("a ring");
        let mut random =
            || Ciphertext { c0: NttPoly::random(ring, rng), c1: NttPoly::random(ring, rng) };
        let inputs: Vec<Ciphertext> = (0..7).map(|_| random()).collect();
        let mut key = |element| {
            GaloisKey::new(
                ring,
                element,
                digit_bits,
                (0..bits.div_ceil(digit_bits)).map(|_| random()).collect(),
            )
        };
        let keys = [3, 2 * n - 1].map(|element| key(element).expect("a key"));
        let keys = &keys[..if n > 2 { 2 } else { 1 }];
        let mut partial = |_| Partial {
            input: rng.random_range(0..inputs.len()),
            weights: NttPoly::random(ring, rng),
            galois: keys.get(rng.random_range(0..=keys.len())).map_or(1, GaloisKey::element),
        };
        let partials: Vec<Partial> = (0..count).map(&mut partial).collect();
        let expected = partials.iter().fold(Ciphertext::zero(ring), |sum, partial| {
            let product = ring.multiply(&inputs[partial.input], &partial.weights);
            let key = keys.iter().find(|key| key.element() == partial.galois);
            ring.add(&sum, &key.map_or(product.clone(), |key| ring.rotate(&product, key)))
        });
        assert!(
            simulation.dot(ring, &inputs, keys, &partials).expect("a run").result == expected,
            "n = {n}"
        );
    }
}
