//! Arithmetic modulo one prime.

use std::hint::select_unpredictable;

use crate::prime::nearest_ntt_prime;
use crate::word::{MAX_MODULUS_BITS, subtract_once, wide};
use crate::{Error, Result, is_prime};

/// A prime of up to 62 bits. Operands must already be below it.
///
/// ```
/// let q = cheetah_bfv::Modulus::new(97)?;
/// assert_eq!(q.mul(q.inv(5), 5), 1);
/// # Ok::<(), cheetah_bfv::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Modulus {
    q: u64,
    bits: u32,
    /// ⌊4^bits / q⌋.
    ratio: u64,
}

impl Modulus {
    /// The widest modulus: 4q must fit a machine word.
    pub const MAX_BITS: u32 = MAX_MODULUS_BITS;

    /// Checks that `q` is a prime below 2^62.
    pub fn new(q: u64) -> Result<Self> {
        if q >> Self::MAX_BITS != 0 || !is_prime(q) {
            return Err(Error::Modulus { q, nearest: nearest_ntt_prime(q, 1) });
        }
        let bits = q.ilog2() + 1;
        Ok(Self { q, bits, ratio: ((1u128 << (2 * bits)) / u128::from(q)) as u64 })
    }

    /// The prime itself.
    #[inline]
    pub fn value(&self) -> u64 {
        self.q
    }

    /// Its length in bits.
    #[inline]
    pub fn bits(&self) -> u32 {
        self.bits
    }

    /// a + b.
    #[inline]
    pub fn add(&self, a: u64, b: u64) -> u64 {
        subtract_once(a.wrapping_add(b), self.q)
    }

    /// a − b.
    #[inline]
    pub fn sub(&self, a: u64, b: u64) -> u64 {
        subtract_once(a.wrapping_sub(b).wrapping_add(self.q), self.q)
    }

    /// a · b, by Barrett's reduction.
    #[inline]
    pub fn mul(&self, a: u64, b: u64) -> u64 {
        let product = wide(a, b);
        // The estimate is at most 2 below the quotient, so the remainder is below 3q < 2^64.
        let top = (product >> ((self.bits.wrapping_sub(1)) & 63)) as u64;
        let quotient = (wide(top, self.ratio) >> ((self.bits.wrapping_add(1)) & 63)) as u64;
        let rest = (product as u64).wrapping_sub(quotient.wrapping_mul(self.q));
        subtract_once(subtract_once(rest, self.q), self.q)
    }

    /// base^exponent.
    pub fn pow(&self, base: u64, exponent: u64) -> u64 {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(1, |power, bit| {
            let square = self.mul(power, power);
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { square }
        })
    }

    /// 1 / a, for a ≠ 0.
    pub fn inv(&self, a: u64) -> u64 {
        self.pow(a, self.q - 2)
    }

    /// The residue of any signed integer.
    #[inline]
    pub fn reduce(&self, x: i64) -> u64 {
        if x.unsigned_abs() < self.q {
            (x as u64).wrapping_add(select_unpredictable(x < 0, self.q, 0))
        } else {
            x.rem_euclid(self.q as i64) as u64
        }
    }

    /// The representative nearest zero: x − q if x > q/2.
    #[inline]
    pub fn centre(&self, x: u64) -> i64 {
        x.wrapping_sub(select_unpredictable(x > self.q / 2, self.q, 0)) as i64
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(2000))]
        #[test]
        fn agrees_with_wide_division(bits in 2..=62u32, near: u64, a: u64, b: u64, corner in 0..4) {
            let prime = nearest_ntt_prime(near >> (64 - bits), 1).unwrap();
            let q = Modulus::new(prime).unwrap();
            let a = if corner & 1 == 1 { prime - 1 } else { a % prime };
            let b = if corner & 2 == 2 { prime - 1 } else { b % prime };
            let rest = |x: u128| (x % u128::from(prime)) as u64;
            prop_assert_eq!(q.mul(a, b), rest(u128::from(a) * u128::from(b)));
            prop_assert_eq!(q.add(a, b), (a + b) % prime);
            prop_assert_eq!(q.sub(a, b), (a + prime - b) % prime);
            prop_assert_eq!(q.reduce(q.centre(a)), a);
            prop_assert!(a == 0 || rest(u128::from(a) * u128::from(q.inv(a))) == 1);
        }
    }
}
