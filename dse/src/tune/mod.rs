//! HE-PTune: the cheapest secure parameters and packing for each layer.

mod advice;
mod alternative;
mod baseline;
mod choice;
mod coefficients;
mod counting;
mod keys;
pub mod link;
mod network;
mod paper;
mod prices;
pub mod ranges;
mod search;
mod security;
mod settings;
mod slots;
mod space;
#[cfg(test)]
pub mod tests;
mod work;

pub use alternative::Alternative;
pub use baseline::{gazelle, gazelle_within, int_mults};
pub use choice::{Choice, expect_seeded, layer_sizes};
pub use counting::{Candidate, Counting};
pub use keys::TunerKeys;
pub use network::{each_layer, find_layer};
pub use search::{alternatives, best};
pub use security::{Security, SecurityTable};
pub use settings::{ByteCycles, DEGREES, PAPER_PLAIN_BITS, Plain, TuneSettings};
pub use space::SearchSpace;
pub use work::IntMults;
