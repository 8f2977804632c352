//! The design flags: what a user may ask for. Each kind of design has its own defaults and ranges.

pub(crate) mod link;
pub(crate) mod range;
mod table;
mod value;

pub use link::ClientLink;
pub use range::DesignError;
pub use table::{Flag, Spec};
