//! The flag `link`: how much of the client's link a chip serves itself.

use serde::{Deserialize, Serialize};

/// The fewest words in a row of a packed link. With 8, all that it reads is a whole number of bytes.
pub(crate) const LEAST_ROW_WORDS: usize = 8;

/// The form in which a chip takes the client's ciphertexts, and gives its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClientLink {
    /// Whole ciphertexts, with 64 bits for each word. The host does all else.
    Whole,
    /// Also a request as the client sends it, and the reply as the client reads it.
    Packed,
}

impl ClientLink {
    pub(crate) const ALL: &[Self] = &[Self::Whole, Self::Packed];

    /// Its name in flags and files.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Whole => "whole",
            Self::Packed => "packed",
        }
    }
}
