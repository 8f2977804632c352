//! The widest q that is secure at each degree.

use serde::{Deserialize, Serialize};

/// The degree in the first row of each table. Each later row doubles it.
const FIRST_DEGREE: usize = 1024;

/// Bits of security against a classical attacker.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Security {
    #[default]
    #[serde(rename = "128")]
    Bits128,
    #[serde(rename = "192")]
    Bits192,
    #[serde(rename = "256")]
    Bits256,
    /// Not secure: any n with any q, for testing small designs.
    #[serde(rename = "none")]
    None,
}

impl Security {
    /// The level in bits; zero for none.
    pub fn bits(self) -> u32 {
        match self {
            Self::Bits128 => 128,
            Self::Bits192 => 192,
            Self::Bits256 => 256,
            Self::None => 0,
        }
    }
}

/// A published table of secure parameters. We use its column for a ternary secret.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum SecurityTable {
    /// Bossuat et al., "Security Guidelines for Implementing Homomorphic Encryption", 2024. The
    /// figures are those of the guidelines' script, as HomomorphicEncryption/SparseLWEkit lists them.
    #[default]
    #[serde(rename = "2024")]
    Guidelines2024,
    /// The HomomorphicEncryption.org standard of 2018, as in SEAL's hestdparms.h.
    #[serde(rename = "2018")]
    Standard2018,
}

impl SecurityTable {
    /// What a report calls it.
    pub fn title(self) -> &'static str {
        match self {
            Self::Guidelines2024 => "the 2024 security guidelines",
            Self::Standard2018 => "the 2018 HomomorphicEncryption.org standard",
        }
    }

    /// The bits of the widest q that is secure at degree `n`; zero where the table has none.
    pub fn q_bits(self, level: Security, n: usize) -> u32 {
        let rows = match (self, level) {
            (_, Security::None) => return u32::MAX,
            (Self::Guidelines2024, Security::Bits128) => [26, 53, 106, 214, 430, 868],
            (Self::Guidelines2024, Security::Bits192) => [0, 36, 73, 147, 297, 597],
            (Self::Guidelines2024, Security::Bits256) => [0, 27, 56, 114, 230, 462],
            (Self::Standard2018, Security::Bits128) => [27, 54, 109, 218, 438, 881],
            (Self::Standard2018, Security::Bits192) => [19, 37, 75, 152, 305, 611],
            (Self::Standard2018, Security::Bits256) => [14, 29, 58, 118, 237, 476],
        };
        let row = (n / FIRST_DEGREE).checked_ilog2();
        row.map_or(0, |row| rows[(row as usize).min(rows.len() - 1)])
    }
}
