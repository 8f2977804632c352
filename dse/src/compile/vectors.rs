//! A layer's test vectors: one exchange between a client and the golden model.

use anyhow::{Result, ensure};
use cheetah_bfv::{Ciphertext, GaloisKey, NttPoly, Plan, SecretKey};
use cheetah_io::Failed;
use itertools::Itertools;
use rand::Rng;
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use super::layer::PlannedLayer;
use super::weights::draw;

fn words<'a>(ciphertexts: impl IntoIterator<Item = &'a Ciphertext>) -> Vec<u64> {
    ciphertexts.into_iter().flat_map(Ciphertext::words).flatten().copied().collect()
}

pub fn signed(values: &[i64]) -> Vec<u64> {
    values.iter().map(|value| value.cast_unsigned()).collect()
}

/// A secret of our own drawing, since a [`SecretKey`] does not show its words.
pub fn secret_words(plan: &Plan, rng: &mut ChaCha20Rng) -> Vec<u64> {
    let ring = plan.context().ring();
    let mut words =
        (0..ring.n()).map(|_| ring.modulus().reduce(rng.random_range(-1..=1))).collect_vec();
    ring.forward(&mut words);
    words
}

/// The layer's sums modulo t, with no encryption.
pub fn direct_sums(plan: &Plan, tensor: &[i64], weights: &[i32]) -> Vec<i64> {
    let (layer, t) = (plan.layer(), plan.context().plain());
    let direct = |index| t.centre(t.reduce(layer.output_value(tensor, weights, index)));
    (0..layer.output_len()).into_par_iter().map(direct).collect()
}

/// The name and the words of each vector. The outputs are checked against direct sums.
pub fn of(
    layer: &PlannedLayer,
    plan: &Plan,
    weights: &[i32],
    rng: &mut ChaCha20Rng,
) -> Result<[(&'static str, Vec<u64>); 8]> {
    let shape = plan.layer();
    let ring = plan.context().ring();
    let bits = layer.settings.activation_bits;
    let tensor = (0..shape.input_len()).map(|_| i64::from(draw(bits, rng))).collect_vec();

    let secret_words = secret_words(plan, rng);
    let secret =
        SecretKey::from_poly(plan.context(), NttPoly::from_words(ring, secret_words.clone())?)?;
    let elements = plan.key_elements().into_iter();
    let keys: Vec<GaloisKey> = elements.map(|g| secret.galois_key(g, rng)).try_collect()?;
    let mut inputs = Vec::new();
    for block in 0..plan.shape().blocks {
        let packed = plan.pack(&tensor, block)?;
        inputs.push(packed.iter().map(|plain| secret.encrypt(plain, rng)).collect_vec());
    }

    let mask = plan.mask(&vec![0; weights.len() / shape.fan_in()], rng)?;
    let (mut outputs, _) = plan.weights(weights)?.run(&inputs, &keys, layer.chunk())?;
    for (output, mask) in outputs.iter_mut().flatten().zip(mask.plaintexts.iter().flatten()) {
        *output = ring.add_plain(output, mask);
    }

    let decrypt = |block: &Vec<Ciphertext>| block.iter().map(|c| secret.decrypt(c)).collect_vec();
    let shares = plan.unpack(&outputs.iter().map(decrypt).collect_vec())?;
    let t = plan.context().plain();
    let sums = direct_sums(plan, &tensor, weights);
    let unmasked = shares.iter().zip(&mask.share).map(|(a, b)| t.centre(t.reduce(a - b)));
    ensure!(
        unmasked.eq(sums.iter().copied()),
        Failed("its test vector does not decrypt to the direct sums".into())
    );

    Ok([
        ("inputs", words(inputs.iter().flatten())),
        ("keys", words(keys.iter().flat_map(GaloisKey::pairs))),
        ("masks", mask.plaintexts.iter().flatten().flat_map(NttPoly::words).copied().collect()),
        ("outputs", words(outputs.iter().flatten())),
        ("secret", secret_words),
        ("tensor", signed(&tensor)),
        ("share", signed(&mask.share)),
        ("sums", signed(&sums)),
    ])
}
