//! Trained models under encryption: rounded to integers, checked in one process, or served.

mod calibrate;
mod checkpoint;
mod compare;
mod integer;
mod protocol;
pub(crate) mod quantize;
pub(crate) mod room;
mod rounded;
mod rtl;
mod scale;
mod service;

pub use checkpoint::Checkpoint;
pub use integer::IntegerNetwork;
pub use protocol::{EncryptedLayer, Inference, Protocol};
pub use rounded::Rounding;
pub use rtl::SimulatedChip;
pub use scale::OperandBits;
pub use service::Service;
