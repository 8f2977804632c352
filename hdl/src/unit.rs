//! The units that area and energy are reported by.

use serde::{Deserialize, Serialize};

/// What a piece of hardware does in the accelerator.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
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
    /// HE_Add: the tree over the lanes, and the accumulator.
    Add,
    /// Twiddle memories and NTT control.
    Twiddles,
    /// The input ciphertext buffers.
    Inputs,
    /// The weight buffers.
    Weights,
    /// The Galois key buffers; in a server, those of the monomials and the public key.
    Keys,
    /// The output ciphertext memories and the path out of the chip.
    Outputs,
    /// Command decoder, sequencers and handshakes.
    Control,
    /// The way from the packed beats of a request to words.
    Unpack,
    /// The generator that makes each c1 from its seed.
    Expand,
    /// In a server: the products with monomials.
    Shift,
    /// The masks that a chip draws itself, and the encryptions of zero.
    Blind,
    /// The truncation and the packing of the reply.
    Pack,
    /// In an accelerator: the transforms and the memories of the reply.
    Reply,
}

impl Unit {
    /// Every unit, in the order of the variants.
    pub const ALL: &[Self] = &[
        Self::Multiply,
        Self::Reduce,
        Self::Swap,
        Self::Intt,
        Self::Decompose,
        Self::Ntt,
        Self::Compose,
        Self::Add,
        Self::Twiddles,
        Self::Inputs,
        Self::Weights,
        Self::Keys,
        Self::Outputs,
        Self::Control,
        Self::Unpack,
        Self::Expand,
        Self::Shift,
        Self::Blind,
        Self::Pack,
        Self::Reply,
    ];
}
