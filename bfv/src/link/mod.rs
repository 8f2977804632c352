//! What crosses the client's link for one layer: a request, and a reply. `docs/link.md` has the bytes.

pub(crate) mod blinding;
mod messages;
mod reply;
mod request;
pub(crate) mod seed;
#[cfg(test)]
mod tests;
pub(crate) mod wire;

use rand_chacha::ChaCha20Rng;

pub use messages::Messages;
pub use reply::Reply;
pub use request::Request;

use crate::{Context, Error, Plan, Result};

/// A generator for ciphertext `index` of a message, so that threads need not share one.
fn stream(rng: &ChaCha20Rng, index: usize) -> ChaCha20Rng {
    let mut rng = rng.clone();
    rng.set_stream(index as u64);
    rng
}

impl Plan {
    /// Checks the context of a key.
    fn check_key(&self, context: &Context) -> Result<()> {
        let is_ours = context.params() == self.context().params();
        is_ours.then_some(()).ok_or(Error::ForeignKey)
    }
}
