//! The server: weights and masks. All that it gets of the client is a [`Request`].

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Ciphertext, GaloisKey, NttPoly, Plan};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

/// The ciphertexts of each block of a plan.
pub type Blocks = Vec<Vec<Ciphertext>>;

/// A scaled plaintext for each output of each block.
pub type Masks = [Vec<NttPoly>];

/// What the client sends for one layer.
pub struct Request {
    pub inputs: Blocks,
    pub keys: Vec<GaloisKey>,
}

/// What the server knows of a layer.
pub struct Server<'a> {
    pub plan: &'a Plan,
    pub schedule: AnySchedule,
    pub weights: &'a [i32],
}

/// What does the server's arithmetic on ciphertexts: the golden model or the RTL.
pub trait Engine {
    /// The encrypted sums of the server's layer, each with its mask added.
    fn masked_sums(&mut self, server: &Server, request: &Request, masks: &Masks) -> Result<Blocks>;

    /// The clock cycles since this was last called, if it is hardware.
    fn take_cycles(&mut self) -> Option<u64> {
        None
    }
}

/// The golden model.
pub struct Golden;

impl Engine for Golden {
    fn masked_sums(&mut self, server: &Server, request: &Request, masks: &Masks) -> Result<Blocks> {
        let ring = server.plan.context().ring();
        let weights = server.plan.weights(server.weights)?;
        let (mut sums, _) = weights.run(&request.inputs, &request.keys, server.schedule.chunk())?;
        for (sum, mask) in sums.iter_mut().flatten().zip(masks.iter().flatten()) {
            *sum = ring.add_plain(sum, mask);
        }
        Ok(sums)
    }
}

impl Server<'_> {
    /// The layer's sums under a fresh random mask, and the server's share of them.
    pub fn respond(
        &self,
        engine: &mut dyn Engine,
        request: &Request,
    ) -> Result<(Blocks, Vec<i64>)> {
        let Self { plan, weights, .. } = self;
        let no_bias = vec![0; weights.len() / plan.layer().fan_in()];
        let mask = plan.mask(&no_bias, &mut ChaCha20Rng::from_os_rng())?;
        Ok((engine.masked_sums(self, request, &mask.plaintexts)?, mask.share))
    }
}
