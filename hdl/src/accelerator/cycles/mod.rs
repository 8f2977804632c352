//! The cycle model: how a plan's product is laid onto the accelerator, and what it takes there.
//!
//! A [`Workload`](crate::Workload) becomes one or two [`Trip`]s, which [`placement`] fits to the
//! buffers. [`walk`] lists the commands of a trip. The host driver and the [`model`] both follow that
//! one walk, so no second copy of the order exists.

mod model;
mod packed;
mod placement;
pub(super) mod steady;
mod throttle;
mod timing;
mod trip;
mod usage;
mod walk;

pub use placement::RoughCounter;
pub use trip::Trip;
pub use walk::{Command, Drain, Inputs, Issuer, Round, STAGES, Sink, Unpack, Work};
