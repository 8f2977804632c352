//! A network as the list of its linear layers, built in or read from a file.
//!
//! ```
//! let network = cheetah_network::Network::open("lenet5")?;
//! assert_eq!(network.layers.len(), 5);
//! # Ok::<(), anyhow::Error>(())
//! ```

mod builtin;
mod check;
#[cfg(test)]
mod damage;
pub mod dataflow;
mod half;
mod named;
mod network;
pub mod onnx;
mod open;
pub mod sample;
mod scalesim;
mod yaml;

pub use builtin::{BUILT_IN, built_in};
pub use check::shape as check_shape;
pub use named::NamedLayer;
pub use network::{Network, Skipped};
pub use open::{Format, ReadOptions};
