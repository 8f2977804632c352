//! A layer on a server chip, from the client's request to its decrypted share.

use anyhow::{Result, bail};
use cheetah_bfv::{AnySchedule, Messages, Plan, SecretKey};
use cheetah_host::Program;
use cheetah_io::Failed;
use cheetah_sim::Simulation;
use rand::Rng;
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

/// Runs `plan` on this `input` and `tensor`, and compares with the golden model and with plain sums.
/// Returns the cycles.
pub(super) fn check(
    simulation: &Simulation,
    (plan, messages): (&Plan, &Messages),
    input: &[i64],
    tensor: &[i8],
    rng: &mut ChaCha20Rng,
) -> Result<u64> {
    let secret = SecretKey::generate(plan.context(), rng);
    let request = plan.write_request(&secret, input, rng)?;
    let seed = rng.random();
    let program = Program::new(simulation.design(), plan, messages, tensor)?;
    let outcome = simulation.serve(&program, &request, &seed)?;

    let read = plan.read_request(&request)?;
    let (sums, _) = plan.weights(tensor)?.run(&read.inputs, &[], AnySchedule::Coeff.chunk())?;
    let expected = plan.write_seeded_reply(&read, &sums, messages, &seed)?;
    if let Some(byte) = outcome.result.iter().zip(&expected).position(|(a, b)| a != b) {
        bail!(Failed(format!(
            "server: byte {byte} of the reply is {}, but the golden model gives {}",
            outcome.result[byte], expected[byte]
        )));
    }
    let t = plan.context().plain();
    let shares = [plan.read_reply(&secret, &outcome.result)?.share, plan.seeded_share(&seed)?];
    let pair = |index: usize| {
        let values =
            [shares[0][index] - shares[1][index], plan.layer().output_value(input, tensor, index)];
        (index, values.map(|value| t.centre(t.reduce(value))))
    };
    let wrong = (0..shares[0].len()).into_par_iter().map(pair).find_first(|(_, [a, b])| a != b);
    if let Some((index, [value, direct])) = wrong {
        bail!(Failed(format!(
            "server: value {index} decrypts to {value}, but a direct convolution gives {direct}"
        )));
    }
    Ok(outcome.cycles)
}
