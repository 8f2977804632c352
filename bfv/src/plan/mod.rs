//! Plans: how a layer's tensors sit in plaintexts, and the operations that make each output.

mod axis;
mod execute;
mod packing;
mod planes;
mod search;
mod setup;
mod shape;
mod tensors;
mod tracks;

pub use execute::Weights;
pub(crate) use packing::Encoding;
pub use packing::Packing;
pub use planes::PlaneSizes;
pub(crate) use planes::{Planes, WINDOW_BITS};
pub use setup::Plan;
pub use shape::{Counts, Shape};
pub(crate) use tracks::Tracks;
