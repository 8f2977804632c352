//! The host of an accelerator: the commands of each trip, and the way back from what it drains.

mod dot;
mod drained;
mod driver;
mod encoder;
mod fields;
mod packed;
mod product;
mod record;
mod recorder;

pub use dot::Partial;
pub use drained::{Drained, interleave};
pub use driver::{Driver, LAYER_MIB};
pub use fields::{configure_fields, header, packed_command, round_fields, widen};
pub use packed::PackedLayer;
pub use product::{Product, one_product, with_rotations};
pub use record::stream_file;
