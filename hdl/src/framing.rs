//! How a design finds the end of a command, a polynomial or a twiddle table.

use serde::{Deserialize, Serialize};

/// What `tlast` means on a stream into a design.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Framing {
    /// It ends a command or a table. Within a polynomial it raises `error_o`, and ends nothing.
    Tlast,
    /// Nothing: beats are counted, and each header of a command must have its seal.
    Length,
    /// It also ends a polynomial, which is filled with zeros or cut to its length.
    Resync,
}

impl Framing {
    pub(crate) const ALL: &[Self] = &[Self::Tlast, Self::Length, Self::Resync];

    /// Its name in flags and files.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Tlast => "tlast",
            Self::Length => "length",
            Self::Resync => "resync",
        }
    }
}
