//! The client: the only holder of a secret key.

use anyhow::Result;
use cheetah_bfv::{Plan, Reply, SecretKey};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

/// One layer's client. Each layer has its own n and q, and so its own key.
pub struct Client<'a> {
    plan: &'a Plan,
    secret: SecretKey<'a>,
    rng: ChaCha20Rng,
}

impl<'a> Client<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let mut rng = ChaCha20Rng::from_os_rng();
        Self { plan, secret: SecretKey::generate(plan.context(), &mut rng), rng }
    }

    /// The bytes of the layer's encrypted input, and of the keys that the server needs.
    pub fn request(&mut self, input: &[i64]) -> Result<Vec<u8>> {
        Ok(self.plan.write_request(&self.secret, input, &mut self.rng)?)
    }

    /// The client's share of the sums: they are still under the server's mask.
    pub fn decrypt(&self, reply: &[u8]) -> Result<Reply> {
        Ok(self.plan.read_reply(&self.secret, reply)?)
    }
}
