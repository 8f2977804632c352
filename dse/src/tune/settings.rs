//! What the tuner must respect: security, the plaintext range, and the chip's limits.

use cheetah_bfv::{Layer, Modulus, NoiseModel, is_prime, ntt_prime};
use cheetah_network::NamedLayer;
use serde::{Deserialize, Serialize};

use super::{Security, SecurityTable};

/// The paper gives no t. This is the width in Gazelle's code, which it builds on.
pub const PAPER_PLAIN_BITS: u32 = 20;

/// The degrees that a chip can have.
pub const DEGREES: [usize; 12] = [16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];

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

    /// The t of a plan in coefficients: 2^bits, or the smallest power of two that holds the values.
    ///
    /// It lacks −t/2. No sum is that low, as the largest product is that of two negative numbers.
    pub fn power_of_two(self) -> Option<u64> {
        match self {
            Self::Bits(bits) => 1u64.checked_shl(bits),
            Self::Holds(largest) => largest.checked_mul(2)?.checked_next_power_of_two(),
        }
        .filter(|t| t.ilog2() < Modulus::MAX_BITS)
    }
}

/// The cycles that a byte counts as, when a chip chooses among packings.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct ByteCycles {
    /// On the client's link. They add to the chip's.
    pub link: f64,
    /// In off-chip memory. They pass while the chip works.
    pub memory: f64,
}

/// The limits of a search.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TuneSettings {
    pub security: Security,
    pub security_table: SecurityTable,
    /// Bits of t. Without them, t holds the worst-case sum of each layer.
    pub plain_bits: Option<u32>,
    /// Bits of a signed activation. Those of a weight are in `noise`.
    pub activation_bits: u32,
    pub noise: NoiseModel,
    /// The chip's largest degree.
    pub max_n: usize,
    /// The chip's widest modulus.
    pub max_q_bits: u32,
    /// The chip's only modulus, if it has one.
    pub fixed_q: Option<u64>,
    /// A packing may pass this many times as many ciphertexts to and from the client as the plain
    /// one. Without a limit, the cheapest plan would leave all of the summing to the client.
    pub max_growth: f64,
    /// Whether `grouped` may use periodic weights. Without them it only adds before it rotates.
    pub periodic_weights: bool,
    /// Whether a chip is also offered packings that are slower but put less on the client's link.
    pub spares_link: bool,
    /// How a chip chooses among those.
    pub byte_cycles: ByteCycles,
}

impl Default for TuneSettings {
    fn default() -> Self {
        Self {
            security: Security::default(),
            security_table: SecurityTable::default(),
            plain_bits: None,
            activation_bits: 8,
            noise: NoiseModel::default(),
            max_n: 32768,
            max_q_bits: 60,
            fixed_q: None,
            max_growth: 2.0,
            periodic_weights: true,
            spares_link: false,
            byte_cycles: ByteCycles::default(),
        }
    }
}

impl TuneSettings {
    /// These, for a chip whose largest degree is `n` and whose widest q has `q_bits` bits. Unless `q`
    /// is 0, that is its only one.
    pub fn within(&self, [n, q_bits, q]: [usize; 3]) -> Self {
        let fixed_q = (q > 0).then_some(q as u64);
        let max_q_bits = if q > 0 { q_bits as u32 } else { self.max_q_bits.min(q_bits as u32) };
        Self { max_n: self.max_n.min(n), max_q_bits, fixed_q, ..*self }
    }

    /// The settings at which we compare with the paper. Sums can wrap at these, and they leave no
    /// room for a private reply.
    pub fn of_paper() -> Self {
        Self {
            plain_bits: Some(PAPER_PLAIN_BITS),
            security_table: SecurityTable::Standard2018,
            noise: NoiseModel { decrypts_outputs: true, ..NoiseModel::default() },
            ..Self::default()
        }
    }

    /// These settings with the layer's own widths, where its file gives them.
    pub fn for_layer(&self, layer: &NamedLayer) -> Self {
        let weight_bits = layer.weight_bits.unwrap_or(self.noise.weight_bits);
        Self {
            plain_bits: layer.plain_bits.or(self.plain_bits),
            activation_bits: layer.activation_bits.unwrap_or(self.activation_bits),
            noise: NoiseModel { weight_bits, ..self.noise },
            ..*self
        }
    }

    /// The size that no sum of `layer` can pass, whatever its weights and activations.
    ///
    /// It follows from the shape alone, so t says nothing of the data.
    pub fn largest_sum(&self, layer: &Layer) -> u64 {
        let largest_product = 1u64 << (self.noise.weight_bits - 1 + self.activation_bits - 1);
        largest_product.saturating_mul(layer.fan_in() as u64)
    }

    /// The rule for the t of `layer`. Every command takes its t from here.
    pub fn plain(&self, layer: &Layer) -> Plain {
        self.plain_bits.map_or_else(|| Plain::Holds(self.largest_sum(layer)), Plain::Bits)
    }

    /// Whether a sum of `layer` can pass t/2, and so decrypt to a wrong value.
    pub fn can_wrap(&self, layer: &Layer, t: u64) -> bool {
        self.largest_sum(layer) > t / 2
    }

    /// The widest q that the security level and our arithmetic allow at degree `n`.
    pub fn secure_q_bits(&self, n: usize) -> u32 {
        self.security_table.q_bits(self.security, n).min(Modulus::MAX_BITS)
    }

    /// The widest q that both the chip and the security level allow at degree `n`, or 0 if none.
    pub fn q_bits(&self, n: usize) -> u32 {
        let bits = self.secure_q_bits(n).min(self.max_q_bits);
        if self.fixed_q.is_some() && bits < self.max_q_bits { 0 } else { bits }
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
