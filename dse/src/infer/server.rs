//! The server: weights and masks. All that it gets of the client is the bytes of a request.

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Ciphertext, Messages, NttPoly, Plan, Request};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

use super::checkpoint::Cycles;

/// The ciphertexts of each block of a plan.
pub type Blocks = Vec<Vec<Ciphertext>>;

/// A scaled plaintext for each output of each block.
pub type Masks = [Vec<NttPoly>];

/// What the server knows of a layer.
pub struct Server<'a> {
    pub plan: &'a Plan,
    pub messages: &'a Messages,
    pub schedule: AnySchedule,
    pub weights: &'a [i32],
}

/// The bytes of a reply, and the server's share of the sums.
pub struct Response {
    pub reply: Vec<u8>,
    pub share: Vec<i64>,
    /// Only from hardware.
    pub cycles: Option<Cycles>,
}

/// What does the server's work: the golden model or the RTL.
pub trait Engine {
    fn respond(&mut self, server: &Server, request: &[u8]) -> Result<Response>;

    /// Differs for engines that may give other results.
    fn identity(&self) -> String {
        String::new()
    }
}

/// The golden model.
pub struct Golden;

impl Engine for Golden {
    fn respond(&mut self, server: &Server, request: &[u8]) -> Result<Response> {
        server.respond_in_software(request, |request, masks| server.masked_sums(request, masks))
    }
}

impl Server<'_> {
    /// The encrypted sums, each with its mask added.
    pub fn masked_sums(&self, request: &Request, masks: &Masks) -> Result<Blocks> {
        let ring = self.plan.context().ring();
        let weights = self.plan.weights(self.weights)?;
        let (mut sums, _) = weights.run(&request.inputs, &request.keys, self.schedule.chunk())?;
        for (sum, mask) in sums.iter_mut().flatten().zip(masks.iter().flatten()) {
            *sum = ring.add_plain(sum, mask);
        }
        Ok(sums)
    }

    /// Does all but the `masked_sums` in software.
    pub fn respond_in_software(
        &self,
        request: &[u8],
        masked_sums: impl FnOnce(&Request, &Masks) -> Result<Blocks>,
    ) -> Result<Response> {
        let Self { plan, messages, weights, .. } = self;
        let rng = &mut ChaCha20Rng::from_os_rng();
        let request = plan.read_request(request)?;
        let no_bias = vec![0; weights.len() / plan.layer().fan_in()];
        let mask = plan.mask(&no_bias, rng)?;
        let sums = masked_sums(&request, &mask.plaintexts)?;
        let reply = plan.write_reply(&request, &sums, messages, rng)?;
        Ok(Response { reply, share: mask.share, cycles: None })
    }
}
