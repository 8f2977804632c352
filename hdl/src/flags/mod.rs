//! The design flags: what a user may ask for. Each kind of design has its own defaults and ranges.

pub(crate) mod link;
pub(crate) mod prime;
pub(crate) mod range;
mod table;
pub(crate) mod target;
pub(crate) mod twiddles;
mod value;

pub use link::ClientLink;
pub use prime::FixedQ;
pub use range::DesignError;
pub use table::{Flag, Spec};
pub use target::Target;
pub use twiddles::Twiddles;
