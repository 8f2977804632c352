//! How a design finds the end of a command, a polynomial or a twiddle table.

use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

/// What `tlast` means on a stream into a design.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[derive(VariantArray, VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Framing {
    /// It ends a command or a table. Within a polynomial it raises `error_o`, and ends nothing.
    Tlast,
    /// Nothing: beats are counted, and each header of a command must have its seal.
    Length,
    /// It also ends a polynomial, which is filled with zeros or cut to its length.
    Resync,
}
