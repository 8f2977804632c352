//! The host driver of cheetah-rtl. It turns a layer's data into the words of an accelerator's
//! command stream, and the words that come back into ciphertexts.
//!
//! You supply the [`Link`] that carries the words. This one is for a DMA engine that appears as a
//! file, and that raises `tlast` at the end of each write:
//!
//! ```
//! use std::fs::File;
//! use std::io::{self, Read, Write};
//!
//! use cheetah_bfv::{Ciphertext, GaloisKey, Plan, AnySchedule};
//! use cheetah_hdl::{Design, Workload};
//! use cheetah_host::{Commands, Driver, Link};
//!
//! type Failure = Box<dyn std::error::Error>;
//!
//! struct Dma(File);
//!
//! impl Link for Dma {
//!     type Error = Failure;
//!
//!     fn exchange(&mut self, commands: Commands) -> Result<Vec<u64>, Failure> {
//!         let mut device = &self.0;
//!         let mut reply = vec![[0; 8]; commands.reply_words()];
//!         std::thread::scope(|scope| {
//!             let reader = scope.spawn(|| (&self.0).read_exact(reply.as_flattened_mut()));
//!             for packet in commands.packets() {
//!                 let bytes: Vec<u8> = packet.iter().flat_map(|word| word.to_le_bytes()).collect();
//!                 device.write_all(&bytes)?;
//!             }
//!             reader.join().map_err(|_| io::Error::other("the reader stopped"))?
//!         })?;
//!         Ok(reply.into_iter().map(u64::from_le_bytes).collect())
//!     }
//! }
//!
//! fn serve(
//!     design: &Design,
//!     dma: &mut Dma,
//!     plan: &Plan,
//!     weights: &[i8],
//!     inputs: &[Vec<Ciphertext>],
//!     keys: &[GaloisKey],
//! ) -> Result<Vec<Vec<Ciphertext>>, Failure> {
//!     let work = Workload::new(plan.shape(), plan.context().params().digits(), AnySchedule::Pa);
//!     Driver::new(design, dma)?.layer(plan, &work, weights, inputs, keys)
//! }
//! ```
//!
//! With a packed link, [`Driver::serve`] goes from the bytes of a request to those of the reply.
//! A server chip has no commands. [`Program`] makes its stream from a client's request.

mod dot;
mod driver;
mod encoder;
mod error;
mod fields;
mod host;
mod packed;
mod product;
mod record;
mod reply;
mod server;
mod stream;
mod wire;

pub use dot::Partial;
pub use driver::{Driver, Link};
pub use error::Error;
pub use server::Program;
pub use stream::Commands;

/// What the checks of the simulator share with the driver. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::fields::{configure_fields, header, round_fields, widen};
    pub use crate::host::Host;
    pub use crate::packed::Exchange;
    pub use crate::product::{Product, one_product, with_rotations};
    pub use crate::record::stream_file;
    pub use crate::reply::{Reply, interleave};
    pub use crate::stream::Stream;
    pub use crate::wire::packed_command;
}
