//! The flag `twiddles`: where a transform that stands alone has its table.

use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

/// What holds the twiddles.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[derive(VariantArray, VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Twiddles {
    /// A memory that the host fills.
    Ram,
    /// A table in the Verilog, for one modulus and one degree.
    Rom,
}
