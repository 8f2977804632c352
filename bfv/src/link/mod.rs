//! What crosses the client's link for one layer: a request, and a reply. `docs/privacy.md` has the bytes.

pub(crate) mod blinding;
mod messages;
mod reply;
mod request;
pub(crate) mod seed;
mod share;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod wire;

pub use messages::Messages;
pub use reply::Answer;
pub use request::Request;
pub use share::{Joined, Share};
