//! The flag `link`: how much of the client's link a chip serves itself.

use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

/// The form in which a chip takes the client's ciphertexts, and gives its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[derive(VariantArray, VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum ClientLink {
    /// Whole ciphertexts, with 64 bits for each word. The host does all else.
    Whole,
    /// Also a request as the client sends it, and the reply as the client reads it.
    Packed,
}
