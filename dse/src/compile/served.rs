//! The files of a layer that goes through a packed link: any program of a server, and one request with its reply.

use anyhow::{Result, ensure};
use cheetah_bfv::{NttPoly, SecretKey};
use cheetah_hdl::{Design, Kernel};
use cheetah_host::Program;
use cheetah_io::Failed;
use itertools::Itertools;
use rand::Rng;
use rand_chacha::ChaCha20Rng;

use super::layer::PlannedLayer;
use super::vectors::{direct_sums, secret_words, signed};
use super::weights::draw;
use crate::simulate::served::{Served, golden_reply};

pub fn bytes(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// The name and the bytes of each file. The reply is checked against direct sums.
pub fn files(
    design: &Design,
    layer: &PlannedLayer,
    served @ (plan, _, messages): Served,
    weights: &[i32],
    rng: &mut ChaCha20Rng,
) -> Result<Vec<(&'static str, Vec<u8>)>> {
    let is_server = design.parameters().kernel == Kernel::Server;
    let program = is_server.then(|| Program::new(design, plan, messages, weights)).transpose()?;
    let bits = layer.settings.activation_bits;
    let tensor = (0..plan.layer().input_len()).map(|_| i64::from(draw(bits, rng))).collect_vec();
    let secret_words = secret_words(plan, rng);
    let secret = NttPoly::from_words(plan.context().ring(), secret_words.clone())?;
    let secret = SecretKey::from_poly(plan.context(), secret)?;
    let request = plan.write_request(&secret, &tensor, rng)?;
    let seed = rng.random();

    let reply = golden_reply(design, served, weights, &request, &seed)?;
    let share = plan.seeded_share(&seed)?;
    let sums = direct_sums(plan, &tensor, weights);
    let t = plan.context().plain();
    let decrypted = plan.read_reply(&secret, &reply)?.share;
    let unmasked = decrypted.iter().zip(&share).map(|(a, b)| t.centre(t.reduce(a - b)));
    ensure!(
        unmasked.eq(sums.iter().copied()),
        Failed("its test vector does not decrypt to the direct sums".into())
    );

    let vectors = [
        ("test/request", request),
        ("test/seed", seed.to_vec()),
        ("test/reply", reply),
        ("test/secret", bytes(&secret_words)),
        ("test/tensor", bytes(&signed(&tensor))),
        ("test/share", bytes(&signed(&share))),
        ("test/sums", bytes(&signed(&sums))),
    ];
    Ok(program.iter().flat_map(Program::parts).chain(vectors).collect())
}
