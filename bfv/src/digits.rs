//! Signed digits: the decomposition of ciphertexts and of plaintext windows.

use crate::{Error, Modulus, Result};

/// Splits residues into ⌈bits(q)/w⌉ signed digits of w bits, lowest first.
///
/// With x centred and y = x + Σ 2^(w·i+w−1), digit i is ((y >> w·i) mod 2^w) − 2^(w−1). The last
/// digit is not masked, so that Σ digit_i · 2^(w·i) = x always.
///
/// ```
/// use cheetah_bfv::{Digits, Modulus};
/// let digits = Digits::new(Modulus::new(97)?, 4)?;
/// assert_eq!([digits.digit(29, 0), digits.digit(29, 1)], [-3, 2]);
/// # Ok::<(), cheetah_bfv::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Digits {
    modulus: Modulus,
    bits: u32,
    count: usize,
    /// Half the base in every digit but the last.
    offset: i64,
}

impl Digits {
    /// Digits of `bits` bits, from 1 to the width of the modulus.
    pub fn new(modulus: Modulus, bits: u32) -> Result<Self> {
        if !(1..=modulus.bits()).contains(&bits) {
            return Err(Error::DigitBits { bits, most: modulus.bits() });
        }
        let count = modulus.bits().div_ceil(bits);
        let offset = (1..count).map(|i| 1 << (bits * i - 1)).sum();
        Ok(Self { modulus, bits, count: count as usize, offset })
    }

    /// The width w of a digit.
    pub fn bits(&self) -> u32 {
        self.bits
    }

    /// The number of digits.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Digit `index` of the residue `x`; `index` must be below [`Self::count`].
    #[inline]
    pub fn digit(&self, x: u64, index: usize) -> i64 {
        self.extractor(index)(x)
    }

    /// Digit `index` of each coefficient, as a residue.
    pub fn split(&self, coefficients: &[u64], index: usize) -> Vec<u64> {
        let digit = self.extractor(index);
        let q = self.modulus.value() as i64;
        // The shift spreads the sign over the word, so q is added to negative digits alone.
        let residue = |digit: i64| digit.wrapping_add(q & (digit >> 63)) as u64;
        coefficients.iter().map(|&x| residue(digit(x))).collect()
    }

    /// The function that cuts out digit `index`, with no arithmetic wider than 64 bits.
    ///
    /// Only the offsets of lower digits can carry into a digit, so only those are added. To add the
    /// digit's own offset and then take it away is to extend its sign, which two shifts do.
    #[inline]
    fn extractor(&self, index: usize) -> impl Fn(u64) -> i64 {
        let modulus = self.modulus;
        let shift = self.bits * index as u32;
        let carries = self.offset & ((1 << shift) - 1);
        let unused = if index + 1 < self.count { i64::BITS - self.bits } else { 0 };
        move |x| (modulus.centre(x).wrapping_add(carries) >> shift) << unused >> unused
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(2000))]
        #[test]
        fn small_digits_rebuild_the_value(bits in 5..=62u32, w in 0..62u32, x: u64, pick in 0..6usize) {
            let prime = crate::ntt_prime(bits, 1).unwrap();
            let w = w % bits + 1;
            let x = *[0, prime / 2, prime / 2 + 1, prime - 1].get(pick).unwrap_or(&(x % prime));
            let digits = Digits::new(Modulus::new(prime).unwrap(), w).unwrap();
            let all: Vec<i128> = (0..digits.count()).map(|i| digits.digit(x, i).into()).collect();
            let centred = i128::from(x) - if x > prime / 2 { prime.into() } else { 0 };
            let y = centred + (1..=all.len() as u32).map(|i| 1i128 << (w * i - 1)).sum::<i128>();
            for (i, &digit) in all.iter().enumerate() {
                let mask = if i + 1 < all.len() { (1 << w) - 1 } else { -1 };
                prop_assert_eq!(digit, (y >> (w * i as u32) & mask) - (1 << (w - 1)));
                prop_assert_eq!(i128::from(digits.split(&[x], i)[0]), digit.rem_euclid(prime.into()));
            }
            prop_assert!(all.iter().all(|d| d.abs() <= 1 << (w - 1)));
            let sum = all.iter().rev().fold(0, |sum, d| (sum << w) + d);
            prop_assert_eq!(sum, centred);
        }
    }
}
