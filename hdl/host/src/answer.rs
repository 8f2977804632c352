//! The server's answer to a client's request, from a chip or from the golden model.

use cheetah_bfv::{Answer, Ciphertext, Messages, Plan, Request};
use cheetah_hdl::{Design, Workload, WorkloadError};

use crate::accelerator::Driver;
use crate::error::{Error, Result};
use crate::stream::Transport;

/// All that the server knows of a layer in slots.
#[derive(Debug, Clone, Copy)]
pub struct ServedLayer<'a> {
    /// What client and server agree on.
    pub plan: &'a Plan,
    /// What a chip does of it. If that is not through a link, the host does the rest.
    pub work: Workload,
    /// The products that are summed before each rotation.
    pub chunk: usize,
    /// The bits that the answer drops.
    pub messages: Messages,
    /// The layer's weights.
    pub weights: &'a [i32],
}

impl ServedLayer<'_> {
    /// The answer to `request` from the accelerator `design` at the end of `transport`.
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
        match design {
            Design::Accelerator(chip) if work.link.is_none() => {
                self.around(request, seed, |Request { inputs, keys, .. }| {
                    Driver::new(chip, transport).layer(plan, work, weights, inputs, keys)
                })
            }
            Design::Accelerator(chip) => {
                Driver::new(chip, transport).serve(plan, work, weights, request, seed)
            }
            Design::Server(_) => Err(Error::from(WorkloadError::NotServed).into()),
            Design::Standalone(part) => {
                Err(Error::from(WorkloadError::Kernel { kernel: part.kernel }).into())
            }
        }
    }

    /// The same answer, bit for bit, from the golden model.
    pub fn golden(&self, request: &[u8], seed: &[u8; 32]) -> Result<Answer> {
        self.around(request, seed, |request| self.golden_outputs(request))
    }

    /// The outputs of each block, before they are re-randomized. They give the weights away.
    pub fn golden_outputs(&self, request: &Request) -> Result<Vec<Vec<Ciphertext>>> {
        Ok(self.plan.weights(self.weights)?.run(&request.inputs, &request.keys, self.chunk)?.0)
    }

    /// Does all but the `outputs` in software.
    fn around<E: From<Error>>(
        &self,
        request: &[u8],
        seed: &[u8; 32],
        outputs: impl FnOnce(&Request) -> Result<Vec<Vec<Ciphertext>>, E>,
    ) -> Result<Answer, E> {
        let request = self.plan.read_request(request).map_err(Error::from)?;
        let outputs = outputs(&request)?;
        let answer = self.plan.write_reply(&request.public_key, &outputs, &self.messages, seed);
        Ok(answer.map_err(Error::from)?)
    }
}
