//! How a plan's product is laid onto the chip, and what it takes there.
//!
//! A [`Workload`] becomes one or two [`Trip`]s, which [`placement`] fits to the buffers. [`walk`]
//! lists the commands of a trip. The host driver and the cycle [`model`] both follow that one walk,
//! so no second copy of the order exists. A server has no commands; [`served`] is its model.

mod model;
mod packed;
mod placement;
mod run;
mod served;
mod steady;
mod timing;
mod trip;
mod usage;
mod walk;
mod workload;

pub use run::{Bound, Run, Traffic};
pub use trip::Trip;
pub use walk::{Command, Drain, Inputs, Issuer, Masks, Round, STAGES, Sink, Unpack, Work};
pub use workload::{Widths, Workload, WorkloadError};
