//! The host driver of cheetah-rtl. It turns a client's request into the words that a chip takes,
//! and the words that come back into the reply.
//!
//! You supply the [`Transport`] that carries the words. This one is for a DMA engine that appears as a
//! file, and that raises `tlast` at the end of each write:
//!
//! ```
//! use std::fs::File;
//! use std::io::{self, Read, Write};
//!
//! use cheetah_hdl::Design;
//! use cheetah_host::{Answer, Commands, ServedLayer, Transport};
//!
//! type Failure = Box<dyn std::error::Error>;
//!
//! struct Dma(File);
//!
//! impl Transport for Dma {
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
//!     layer: &ServedLayer,
//!     request: &[u8],
//! ) -> Result<Answer, Failure> {
//!     layer.answer(design, dma, request, &rand::random())
//! }
//! ```
//!
//! That works on either chip. Below it, a [`Driver`] gives an accelerator its commands, and a
//! [`Program`] makes the stream of a server.

pub mod accelerator;
mod answer;
mod error;
mod kernel;
mod server;
mod stream;
mod wire;

pub use accelerator::{Driver, Partial};
pub use answer::{Answer, Outputs, ServedLayer};
pub use error::Error;
pub use kernel::Host;
pub use server::Program;
pub use stream::{Commands, Stream, Transport};
