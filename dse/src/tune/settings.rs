//! What the tuner must respect: security, the plaintext range, and the chip's limits.

use cheetah_bfv::{Modulus, NoiseModel, is_prime, ntt_prime};
use cheetah_network::NamedLayer;
use serde::{Deserialize, Serialize};

/// The degrees that a chip can have.
pub const DEGREES: [usize; 12] = [16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];

/// Bits of classical security, by the HomomorphicEncryption.org standard.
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

    /// The widest q that is secure at degree `n`; zero below the table's first row.
    pub fn q_bits(self, n: usize) -> u32 {
        // The standard's rows for a ternary secret, n = 1024 to 32768, as in SEAL's hestdparms.h.
        let table = match self {
            Self::Bits128 => [27, 54, 109, 218, 438, 881],
            Self::Bits192 => [19, 37, 75, 152, 305, 611],
            Self::Bits256 => [14, 29, 58, 118, 237, 476],
            Self::None => return u32::MAX,
        };
        (n / 1024).checked_ilog2().map_or(0, |row| table[row.min(5) as usize])
    }
}

/// How the plaintext modulus is chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Plain {
    /// The largest prime of this many bits, as SEAL picks it; a wider one if there is none.
    Bits(u32),
    /// The smallest prime that holds every value up to this size, of either sign.
    Holds(u64),
}

impl Plain {
    /// The prime t ≡ 1 (mod 2n).
    pub fn modulus(self, n: usize) -> Option<u64> {
        match self {
            Self::Bits(bits) => (bits..=Modulus::MAX_BITS).find_map(|bits| ntt_prime(bits, n).ok()),
            Self::Holds(largest) => {
                let step = 2 * n as u64;
                let multiples = largest.div_ceil(n as u64)..(1 << Modulus::MAX_BITS) / step;
                multiples.map(|k| k * step + 1).find(|&t| is_prime(t))
            }
        }
    }
}

/// The limits of a search.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    pub security: Security,
    pub plain: Plain,
    /// The largest weight times the largest activation. If set, t holds any sum of a layer's products.
    pub largest_product: Option<u64>,
    pub noise: NoiseModel,
    /// The chip's largest degree.
    pub max_n: usize,
    /// The chip's widest modulus.
    pub max_q_bits: u32,
    /// A layout may pass this many times as many ciphertexts to and from the client as the plain
    /// one. Without a limit, the cheapest plan would leave all of the summing to the client.
    pub max_growth: f64,
    /// Whether `grouped` may use periodic weights. Without them it only adds before it rotates.
    pub periodic_weights: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            security: Security::default(),
            plain: Plain::Bits(20),
            largest_product: None,
            noise: NoiseModel::default(),
            max_n: 32768,
            max_q_bits: 60,
            max_growth: 2.0,
            periodic_weights: true,
        }
    }
}

impl Settings {
    /// These settings with the layer's own t: from its `plain_bits`, or else from its largest sum.
    pub fn for_layer(&self, layer: &NamedLayer) -> Self {
        let holds =
            |product: u64| Plain::Holds(product.saturating_mul(layer.shape.fan_in() as u64));
        let own = layer.plain_bits.map(Plain::Bits).or(self.largest_product.map(holds));
        Self { plain: own.unwrap_or(self.plain), ..*self }
    }

    /// The widest q that both the chip and the security level allow at degree `n`.
    pub fn q_bits(&self, n: usize) -> u32 {
        self.security.q_bits(n).min(self.max_q_bits).min(Modulus::MAX_BITS)
    }

    /// The degrees that have a modulus, those with the widest first.
    pub(super) fn degrees(&self) -> Vec<usize> {
        let all = DEGREES.into_iter();
        let mut degrees: Vec<usize> =
            all.filter(|&n| n <= self.max_n && self.q_bits(n) > 0).collect();
        degrees.sort_by_key(|&n| std::cmp::Reverse(self.q_bits(n)));
        degrees
    }
}
