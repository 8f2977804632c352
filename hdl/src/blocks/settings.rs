//! The constants that a host derives from n, q and the digit width.

use crate::blocks::arith::SUM_BITS;
use crate::blocks::arith::constant::reciprocal;

/// Every input that a kernel may have, besides its clock, its reset and its streams.
pub(crate) const SETTING_PORTS: &[&str] = &[
    "q_i",
    "mu_i",
    "wide_mu_i",
    "window_i",
    "log_n_i",
    "digit_bits_i",
    "bias_i",
    "first_bit_i",
    "galois_inverse_i",
];

/// The run-time settings of hardware that is built for moduli of `q_bits` bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    /// Bits of the widest modulus.
    pub q_bits: usize,
    /// The degree that the hardware runs at.
    pub n: usize,
    /// The modulus.
    pub q: u64,
    /// The width of a digit.
    pub digit_bits: usize,
}

impl Settings {
    /// Bits of this modulus.
    pub fn bits(&self) -> usize {
        self.q.ilog2() as usize + 1
    }

    /// Digits in a coefficient.
    pub fn digits(&self) -> usize {
        self.bits().div_ceil(self.digit_bits)
    }

    /// Half of the base in every digit but the last.
    pub fn bias(&self) -> u128 {
        (1..self.digits()).map(|digit| 1 << (self.digit_bits * digit - 1)).sum()
    }

    /// The value that the input `port` must hold, if it is a setting.
    pub fn port(&self, port: &str) -> Option<u128> {
        let mu = |growth: usize| Some(reciprocal(self.q, self.q_bits + growth + 3));
        match port {
            "q_i" => Some(self.q.into()),
            "mu_i" => mu(0),
            "wide_mu_i" => mu(SUM_BITS),
            "window_i" => Some(self.bits() as u128 - 3),
            "log_n_i" => Some(self.n.ilog2().into()),
            "digit_bits_i" => Some(self.digit_bits as u128),
            "bias_i" => Some(self.bias()),
            _ => None,
        }
    }

    /// The quotient that a Shoup butterfly takes beside the twiddle `w`.
    pub fn quotient(&self, w: u64) -> u64 {
        ((u128::from(w) << (self.q_bits + 1)) / u128::from(self.q)) as u64
    }
}
