//! The server: weights and masks. All that it gets of the client is the bytes of a request.

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Ciphertext, Messages, NttPoly, Plan, Request};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

/// The ciphertexts of each block of a plan.
pub type Blocks = Vec<Vec<Ciphertext>>;

/// A scaled plaintext for each output of each block.
pub type Masks = [Vec<NttPoly>];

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
    /// The bytes of the reply, and the server's share of the sums.
    ///
    /// The engine sums and masks. All else is done here in software, whatever the engine.
    pub fn respond(
        &self,
        engine: &mut dyn Engine,
        request: &[u8],
        messages: &Messages,
    ) -> Result<(Vec<u8>, Vec<i64>)> {
        let Self { plan, weights, .. } = self;
        let rng = &mut ChaCha20Rng::from_os_rng();
        let request = plan.read_request(request)?;
        let no_bias = vec![0; weights.len() / plan.layer().fan_in()];
        let mask = plan.mask(&no_bias, rng)?;
        let sums = engine.masked_sums(self, &request, &mask.plaintexts)?;
        Ok((plan.write_reply(&request, &sums, messages, rng)?, mask.share))
    }
}
