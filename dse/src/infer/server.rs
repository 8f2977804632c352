//! The server: weights and masks. All that it gets of the client is a [`Request`].

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Ciphertext, GaloisKey, NttPoly, Plan, Ring};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

/// The ciphertexts of each block of a plan.
pub type Blocks = Vec<Vec<Ciphertext>>;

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
    /// The encrypted sums of the server's layer.
    fn product(&mut self, server: &Server, request: &Request) -> Result<Blocks>;

    /// Adds a scaled plaintext to each ciphertext.
    fn add_plain(
        &mut self,
        ring: &Ring,
        to: &[Ciphertext],
        plain: &[NttPoly],
    ) -> Result<Vec<Ciphertext>>;

    /// The clock cycles since this was last called, if it is hardware.
    fn take_cycles(&mut self) -> Option<u64> {
        None
    }
}

/// The golden model.
pub struct Golden;

impl Engine for Golden {
    fn product(&mut self, server: &Server, request: &Request) -> Result<Blocks> {
        let weights = server.plan.weights(server.weights)?;
        Ok(weights.run(&request.inputs, &request.keys, server.schedule.chunk())?.0)
    }

    fn add_plain(
        &mut self,
        ring: &Ring,
        to: &[Ciphertext],
        plain: &[NttPoly],
    ) -> Result<Vec<Ciphertext>> {
        Ok(to.iter().zip(plain).map(|(to, plain)| ring.add_plain(to, plain)).collect())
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
        let sums = engine.product(self, request)?.concat();
        let no_bias = vec![0; weights.len() / plan.layer().fan_in()];
        let mask = plan.mask(&no_bias, &mut ChaCha20Rng::from_os_rng())?;
        let masked = engine.add_plain(plan.context().ring(), &sums, &mask.plaintexts.concat())?;
        Ok((masked.chunks(plan.shape().outputs).map(<[_]>::to_vec).collect(), mask.share))
    }
}
