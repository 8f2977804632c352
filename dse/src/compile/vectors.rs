//! A layer's test vectors: one exchange between a client and the golden model.

use anyhow::Result;
use cheetah_bfv::{Ciphertext, GaloisKey, HintModel};
use cheetah_hdl::{Design, WorkloadError};
use cheetah_host::Program;
use itertools::Itertools;
use rand_chacha::ChaCha20Rng;

use super::weights::draw;
use crate::chip::Chip;
use crate::exchange::{Exchange, Served, Transcript};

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

/// The stream of `model` on `chip`.
pub fn program<'a>(chip: &dyn Chip, model: &HintModel<'a>) -> Result<Program<'a>> {
    let Design::Server(chip) = chip.design() else {
        return Err(WorkloadError::InCoefficients.into());
    };
    Ok(Program::new(&chip, model)?)
}

/// The name and the bytes of each vector, for a random input of this many `bits`.
pub fn of(
    chip: &dyn Chip,
    layer: &Served,
    weights: &[i32],
    bits: u32,
    rng: &mut ChaCha20Rng,
) -> Result<Vec<(&'static str, Vec<u8>)>> {
    let tensor = (0..layer.shape().input_len()).map(|_| i64::from(draw(bits, rng))).collect_vec();
    let Exchange { request, transcript, .. } =
        Exchange::modulo_t(None, layer, weights, &tensor, rng)?;
    let mut files = Vec::new();
    if let Served::Slots(layer) = layer
        && layer.work.link.is_none()
    {
        let request = layer.plan.read_request(&request)?;
        files.extend([
            ("test/inputs", whole(request.inputs.iter().flatten())),
            ("test/keys", whole(request.keys.iter().flat_map(GaloisKey::pairs))),
            ("test/outputs", whole(layer.golden_outputs(&request)?.iter().flatten())),
        ]);
    }
    files.push(("test/request", request));
    match (transcript, layer) {
        (Transcript::Replied { secret, seed, answer }, _) => files.extend([
            ("test/seed", seed.to_vec()),
            ("test/reply", answer.reply),
            ("test/share", answer.share),
            ("test/secret", bytes(secret)),
        ]),
        (Transcript::Hinted { secrets, server_input, share }, Served::Hinted { model, .. }) => {
            let value = |slot: Option<usize>| slot.map_or(0, |index| server_input[index]);
            files.extend([
                ("test/server_input", signed(model.plan().input_slots().map(value))),
                ("test/share", program(chip, model)?.message(&share)),
                ("test/secret", signed(secrets.into_iter().flatten().map(i64::from))),
            ])
        }
        _ => unreachable!("a layer in slots has a reply"),
    }
    let sums = layer.shape().integer_sums(&tensor, weights);
    files.push(("test/tensor", signed(tensor)));
    files.push(("test/sums", signed(sums.into_iter().map(|sum| layer.centred(sum)))));
    Ok(files)
}
