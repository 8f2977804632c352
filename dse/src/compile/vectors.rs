//! A layer's test vectors: one exchange between a client and the golden model.

use anyhow::Result;
use cheetah_bfv::{Ciphertext, GaloisKey};
use cheetah_host::ServedLayer;
use itertools::Itertools;
use rand_chacha::ChaCha20Rng;

use super::weights::draw;
use crate::exchange::{Exchange, GoldenModel};

/// `words` as files hold them.
pub fn bytes(words: impl IntoIterator<Item = u64>) -> Vec<u8> {
    words.into_iter().flat_map(u64::to_le_bytes).collect()
}

fn signed(values: impl IntoIterator<Item = i64>) -> Vec<u8> {
    bytes(values.into_iter().map(i64::cast_unsigned))
}

fn whole<'a>(ciphertexts: impl IntoIterator<Item = &'a Ciphertext>) -> Vec<u8> {
    bytes(ciphertexts.into_iter().flat_map(Ciphertext::words).flatten().copied())
}

/// The name and the bytes of each vector, for a random input of this many `bits`.
pub fn of(
    layer: &ServedLayer,
    bits: u32,
    rng: &mut ChaCha20Rng,
) -> Result<Vec<(&'static str, Vec<u8>)>> {
    let (shape, t) = (layer.plan.layer(), layer.plan.context().plain());
    let tensor = (0..shape.input_len()).map(|_| i64::from(draw(bits, rng))).collect_vec();
    let Exchange { secret, request, seed, answer, .. } =
        Exchange::modulo_t(&GoldenModel, layer, &tensor, rng)?;
    let mut files = Vec::new();
    if layer.work.link.is_none() {
        let request = layer.plan.read_request(&request)?;
        files.extend([
            ("test/inputs", whole(request.inputs.iter().flatten())),
            ("test/keys", whole(request.keys.iter().flat_map(GaloisKey::pairs))),
            ("test/outputs", whole(layer.golden_outputs(&request)?.iter().flatten())),
        ]);
    }
    let sums = shape.integer_sums(&tensor, layer.weights);
    files.extend([
        ("test/request", request),
        ("test/seed", seed.to_vec()),
        ("test/reply", answer.reply),
        ("test/share", answer.share),
        ("test/secret", bytes(secret)),
        ("test/tensor", signed(tensor)),
        ("test/sums", signed(sums.into_iter().map(|sum| t.centre(t.reduce(sum))))),
    ]);
    Ok(files)
}
