//! The units that area and energy are reported by.

use cheetah_netlist::Account;
use serde::{Deserialize, Serialize};
use strum::VariantArray;

/// What a piece of hardware does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[derive(VariantArray)]
pub enum Unit {
    /// HE_Mult: the multipliers of inputs by weights, and their adders.
    Multiply,
    /// The Barrett reduction after those multipliers.
    Reduce,
    /// The automorphism and the buffers that hold its result.
    Swap,
    /// The inverse NTT.
    Intt,
    /// The split into digits.
    Decompose,
    /// The NTTs of the digits.
    Ntt,
    /// SIMDMult by the Galois key, and Compose.
    Compose,
    /// HE_Add: the tree over the lanes, and the accumulator; in a server, the sums that wait to leave.
    Add,
    /// Twiddle memories and NTT control.
    Twiddles,
    /// The input ciphertext buffers.
    Inputs,
    /// The weight buffers.
    Weights,
    /// The Galois key buffers.
    Keys,
    /// The output ciphertext memories and the path out of the chip.
    Outputs,
    /// Command decoder, sequencers and handshakes.
    Control,
    /// The way from the packed beats of a request to words.
    Unpack,
    /// The generator that makes each c1 from its seed; in a server, what spreads a row into words.
    Expand,
    /// In a server: the way from the lanes to each column of tiles.
    Shift,
    /// The encryptions of zero that re-randomize a reply.
    Blind,
    /// The truncation and the packing of the reply.
    Pack,
    /// In an accelerator: the transforms and the memories of the reply.
    Reply,
}

impl Unit {
    /// Every unit, in the order of the variants.
    pub const ALL: &[Self] = Self::VARIANTS;
}

impl From<Unit> for Account {
    fn from(unit: Unit) -> Self {
        Self(unit as u8)
    }
}

impl From<Account> for Unit {
    fn from(Account(number): Account) -> Self {
        Self::ALL[usize::from(number)]
    }
}
