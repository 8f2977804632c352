//! The integer network of a private inference.
//!
//! A [`Circuit`] is what both parties know of it, and [`Secrets`] are what only the server knows.
//! It runs in the clear, or on *shares*: two random numbers, one for each party, that add up to a
//! value. All work on shares is made of a few [`Gate`]s, which a [`Party`] carries out. One such
//! party only counts them, which gives the [`Cost`].

mod check;
mod circuit;
mod clear;
mod compare;
mod cost;
mod gate;
mod ring;
mod secrets;
mod shares;
#[cfg(test)]
mod tests;

pub use circuit::{Circuit, Fold, Groups, Kind, Map, Output, Range, Scaling, Step, Term};
pub use cost::{BATCH_TRANSFERS, Cost, LayerSizes, Need, batch_size};
pub use gate::{Gate, Party, Side};
pub use ring::Ring;
pub use secrets::{Secret, Secrets};
