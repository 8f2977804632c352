//! The server's answer to a client's request, from a chip or from the golden model.

use cheetah_bfv::{Ciphertext, Mask, Messages, Plan, Request};
use cheetah_hdl::{Design, Workload, WorkloadError};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use crate::accelerator::Driver;
use crate::error::{Error, Result};
use crate::server::Program;
use crate::stream::Transport;

/// The ciphertexts of each block of a plan.
type Blocks = Vec<Vec<Ciphertext>>;

/// All that the server knows of a layer.
#[derive(Debug, Clone, Copy)]
pub struct ServedLayer<'a> {
    /// What client and server agree on.
    pub plan: &'a Plan,
    /// What a chip does of it. If that is not through a link, the host does the rest.
    pub work: Workload,
    /// The products that are summed before each rotation.
    pub chunk: usize,
    /// With none, the outputs stay whole ciphertexts.
    pub messages: Option<Messages>,
    /// The layer's weights.
    pub weights: &'a [i32],
}

/// The outputs of a layer, under the server's mask.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outputs {
    /// The ciphertexts of each block. They are not re-randomized, so they give the weights away.
    Whole(Blocks),
    /// The bytes of a reply.
    Reply(Vec<u8>),
}

/// What the server has after a layer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Answer {
    /// What is decrypted.
    pub outputs: Outputs,
    /// The server's share: what they decrypt to, minus this, is the layer's sums modulo t.
    pub share: Vec<i64>,
}

impl ServedLayer<'_> {
    /// The answer to `request` from the chip `design` at the end of `transport`.
    ///
    /// All its randomness comes from `seed`, which must be secret, and new for each call.
    pub fn answer<T: Transport>(
        &self,
        design: &Design,
        transport: &mut T,
        request: &[u8],
        seed: &[u8; 32],
    ) -> Result<Answer, T::Error> {
        let Self { plan, work, weights, .. } = self;
        let reply = match design {
            Design::Accelerator(chip) if work.link.is_none() => {
                return self.around(request, seed, |Request { inputs, keys, .. }, mask| {
                    let inputs = &inputs[..work.shape.blocks.min(inputs.len())];
                    let mut driver = Driver::new(chip, transport);
                    driver.layer(plan, work, weights, inputs, keys, &mask.plaintexts)
                });
            }
            Design::Accelerator(chip) => {
                Driver::new(chip, transport).serve(plan, work, weights, request, seed)?
            }
            Design::Server(chip) => Program::new(chip, plan, self.link_messages()?, weights)?
                .serve(transport, request, seed)?,
            Design::Standalone(part) => {
                return Err(Error::from(WorkloadError::Kernel { kernel: part.kernel }).into());
            }
        };
        Ok(self.seeded(reply, seed)?)
    }

    /// The same answer, bit for bit, from the golden model.
    pub fn golden(&self, request: &[u8], seed: &[u8; 32]) -> Result<Answer> {
        let plan = self.plan;
        if self.work.link.is_none() {
            return self.around(request, seed, |request, mask| {
                let mut sums = self.sums(request)?;
                for (sums, masks) in sums.iter_mut().zip(&mask.plaintexts) {
                    for (sum, mask) in sums.iter_mut().zip(masks) {
                        *sum = plan.context().ring().add_plain(sum, mask);
                    }
                }
                Ok(sums)
            });
        }
        let request = plan.read_request(request)?;
        let sums = self.sums(&request)?;
        self.seeded(plan.write_seeded_reply(&request, &sums, self.link_messages()?, seed)?, seed)
    }

    /// The mask that the host draws from `seed`, for work that is not through a link.
    pub fn mask(&self, seed: &[u8; 32]) -> Result<Mask> {
        let no_bias = vec![0; self.weights.len() / self.plan.layer().fan_in()];
        Ok(self.plan.mask(&no_bias, &mut ChaCha20Rng::from_seed(*seed))?)
    }

    /// The outputs that the work asks for, with no mask.
    fn sums(&self, Request { inputs, keys, .. }: &Request) -> Result<Blocks> {
        let weights = self.plan.weights(self.weights)?;
        if self.work.shape == self.plan.shape() {
            return Ok(weights.run(inputs, keys, self.chunk)?.0);
        }
        let block = |(block, inputs): (usize, &Vec<Ciphertext>)| {
            let (terms, _) = self.plan.rotate_inputs(inputs, keys)?;
            let sum = |output| Ok(weights.run_output(block, output, &terms, keys, self.chunk)?.0);
            (0..self.work.shape.outputs).into_par_iter().map(sum).collect()
        };
        inputs.iter().enumerate().take(self.work.shape.blocks).map(block).collect()
    }

    fn link_messages(&self) -> Result<&Messages> {
        let missing = || Error::Unfit("work through a link needs its `messages`".into());
        self.messages.as_ref().ok_or_else(missing)
    }

    fn seeded(&self, reply: Vec<u8>, seed: &[u8; 32]) -> Result<Answer> {
        Ok(Answer { outputs: Outputs::Reply(reply), share: self.plan.seeded_share(seed)? })
    }

    /// Does all but the `masked_sums` in software.
    fn around<E: From<Error>>(
        &self,
        request: &[u8],
        seed: &[u8; 32],
        masked_sums: impl FnOnce(&Request, &Mask) -> Result<Blocks, E>,
    ) -> Result<Answer, E> {
        let request = self.plan.read_request(request).map_err(Error::from)?;
        let mask = self.mask(seed)?;
        let sums = masked_sums(&request, &mask)?;
        let Some(messages) = &self.messages else {
            return Ok(Answer { outputs: Outputs::Whole(sums), share: mask.share });
        };
        // The mask has drawn from stream 0.
        let mut rng = ChaCha20Rng::from_seed(*seed);
        rng.set_stream(1);
        let reply = self.plan.write_reply(&request, &sums, messages, &mut rng);
        Ok(Answer { outputs: Outputs::Reply(reply.map_err(Error::from)?), share: mask.share })
    }
}
