//! The flag `target`: what a design is to be built on.

use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

/// Standard cells, or a family of FPGAs.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    VariantArray,
    VariantNames,
    strum::Display,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Target {
    /// Standard cells.
    #[default]
    Asic,
    /// Lattice's ECP5.
    Ecp5,
    /// Xilinx's 7 series.
    Xc7,
    /// Xilinx's UltraScale+.
    Xcup,
}

impl Target {
    /// Every family of FPGAs.
    pub const FPGAS: [Self; 3] = [Self::Ecp5, Self::Xc7, Self::Xcup];

    /// Whether it is one of those.
    pub fn is_fpga(self) -> bool {
        self != Self::Asic
    }

    /// The clock that a design is constrained to, unless its user gives one.
    pub fn usual_clock_mhz(self) -> f64 {
        match self {
            Self::Asic => 400.0,
            Self::Ecp5 => 80.0,
            Self::Xc7 => 150.0,
            Self::Xcup => 250.0,
        }
    }

    /// The widest unsigned factors of a DSP block. Xilinx's are signed, with one bit more.
    pub(crate) fn dsp_bits(self) -> Option<[usize; 2]> {
        match self {
            Self::Asic => None,
            Self::Ecp5 => Some([18, 18]),
            Self::Xc7 => Some([24, 17]),
            Self::Xcup => Some([26, 17]),
        }
    }
}
