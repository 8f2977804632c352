//! A layer through a packed link, from the client's request to its decrypted share.

use anyhow::{Result, bail};
use cheetah_bfv::{Messages, Plan, SecretKey};
use cheetah_hdl::{Design, Kernel, Workload};
use cheetah_host::Program;
use cheetah_io::Failed;
use cheetah_sim::{Outcome, Simulation};
use rand::Rng;
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

/// A plan, what a chip does for it, and its messages.
pub type Served<'a> = (&'a Plan, &'a Workload, &'a Messages);

/// The reply of a server or an accelerator to `request`.
pub fn reply<W: Copy + Into<i64> + Sync>(
    simulation: &Simulation,
    (plan, work, messages): Served,
    tensor: &[W],
    request: &[u8],
    seed: &[u8; 32],
) -> Result<Outcome<Vec<u8>>> {
    let design = simulation.design();
    Ok(if design.parameters().kernel == Kernel::Server {
        simulation.serve(&Program::new(design, plan, messages, tensor)?, request, seed)?
    } else {
        simulation.packed_layer(plan, work, tensor, request, seed)?
    })
}

/// The same by the golden model.
pub fn golden_reply<W: Copy + Into<i64> + Sync>(
    design: &Design,
    (plan, work, messages): Served,
    tensor: &[W],
    request: &[u8],
    seed: &[u8; 32],
) -> Result<Vec<u8>> {
    let is_server = design.parameters().kernel == Kernel::Server;
    let chunk = if is_server { usize::MAX } else { design.chunk(work) };
    let read = plan.read_request(request)?;
    let (sums, _) = plan.weights(tensor)?.run(&read.inputs, &read.keys, chunk)?;
    Ok(plan.write_seeded_reply(&read, &sums, messages, seed)?)
}

/// Runs `plan` on this `input` and `tensor`, and compares with the golden model and with plain sums.
/// Returns the cycles.
pub(super) fn check(
    simulation: &Simulation,
    served @ (plan, ..): Served,
    input: &[i64],
    tensor: &[i8],
    rng: &mut ChaCha20Rng,
) -> Result<u64> {
    let secret = SecretKey::generate(plan.context(), rng);
    let request = plan.write_request(&secret, input, rng)?;
    let seed = rng.random();
    let outcome = reply(simulation, served, tensor, &request, &seed)?;
    let expected = golden_reply(simulation.design(), served, tensor, &request, &seed)?;
    let kernel = simulation.design().parameters().kernel;
    if let Some(byte) = outcome.result.iter().zip(&expected).position(|(a, b)| a != b) {
        bail!(Failed(format!(
            "{kernel}: byte {byte} of the reply is {}, but the golden model gives {}",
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
            "{kernel}: value {index} decrypts to {value}, but a direct convolution gives {direct}"
        )));
    }
    Ok(outcome.cycles)
}
