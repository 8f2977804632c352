//! The host driver of cheetah-rtl. It turns a client's request into the words that a chip takes,
//! and the words that come back into the answer: a reply for the client, and the server's share.
//!
//! You supply the [`Transport`] that carries the words. This one is for a DMA engine that appears as
//! a file for each port, and that raises `tlast` at the end of each write:
//!
//! ```
//! use std::fs::File;
//! use std::io::{self, Read, Write};
//!
//! use cheetah_bfv::Answer;
//! use cheetah_hdl::Design;
//! use cheetah_host::{Commands, Received, ServedLayer, Transport};
//!
//! type Failure = Box<dyn std::error::Error>;
//!
//! struct Dma {
//!     s_axis: File,
//!     m_axis: File,
//!     m_share: File,
//! }
//!
//! fn read(mut port: &File, words: usize) -> io::Result<Vec<u64>> {
//!     let mut bytes = vec![[0; 8]; words];
//!     port.read_exact(bytes.as_flattened_mut())?;
//!     Ok(bytes.into_iter().map(u64::from_le_bytes).collect())
//! }
//!
//! impl Transport for Dma {
//!     type Error = Failure;
//!
//!     fn exchange(&mut self, commands: Commands) -> Result<Received, Failure> {
//!         std::thread::scope(|scope| {
//!             let reply = scope.spawn(|| read(&self.m_axis, commands.reply_words()));
//!             let share = scope.spawn(|| read(&self.m_share, commands.share_words()));
//!             for packet in commands.packets() {
//!                 let bytes: Vec<u8> = packet.iter().flat_map(|word| word.to_le_bytes()).collect();
//!                 (&self.s_axis).write_all(&bytes)?;
//!             }
//!             let [reply, share] = [reply, share].map(|reader| reader.join().expect("a reader"));
//!             Ok(Received { reply: reply?, share: share? })
//!         })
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
//! That is for an accelerator, which gets its commands from a [`Driver`]. On a server chip,
//! [`Program::serve`] takes the same transport.

pub mod accelerator;
mod answer;
mod error;
mod kernel;
mod server;
mod stream;
mod stream_file;
mod wire;

pub use accelerator::{Driver, Partial};
pub use answer::ServedLayer;
pub use error::Error;
pub use kernel::Host;
pub use server::Program;
pub use stream::{Commands, Received, Stream, Transport};
