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
#[doc(hidden)]
pub mod image;
mod network;
#[doc(hidden)]
pub mod onnx;
mod open;
mod picture;
mod scalesim;
mod yaml;

#[doc(hidden)]
pub use builtin::{BUILT_IN, built_in};
#[doc(hidden)]
pub use open::Format;

pub use network::{NamedLayer, Network, Skipped};
pub use open::ReadOptions;
