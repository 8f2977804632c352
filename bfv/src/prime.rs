//! Primality, and the search for primes that have a negacyclic NTT.

use crate::word::{MAX_MODULUS_BITS, wide};
use crate::{Error, Result};

/// Whether `x` is prime. The answer is exact.
pub fn is_prime(x: u64) -> bool {
    // Miller–Rabin with the first twelve primes as witnesses has no false answer below 2^64.
    const WITNESSES: [u64; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];
    if x < 2 || WITNESSES.iter().any(|&p| x.is_multiple_of(p)) {
        return WITNESSES.contains(&x);
    }
    let mul = |a: u64, b: u64| (wide(a, b) % u128::from(x)) as u64;
    let twos = (x - 1).trailing_zeros();
    let odd = (x - 1) >> twos;
    WITNESSES.iter().all(|&witness| {
        // witness^odd, by squaring and multiplying.
        let start = (0..=odd.ilog2()).rev().fold(1, |power, bit| {
            let square = mul(power, power);
            if odd >> bit & 1 == 1 { mul(square, witness) } else { square }
        });
        let mut squares = std::iter::successors(Some(start), |&y| Some(mul(y, y)));
        start == 1 || squares.by_ref().take(twos as usize).any(|y| y == x - 1)
    })
}

/// The primes ≡ 1 (mod 2n) of exactly `bits` bits, in rising order.
pub(crate) fn ntt_primes(bits: u32, n: usize) -> impl DoubleEndedIterator<Item = u64> {
    let step = (n as u64).saturating_mul(2).max(2);
    let valid = (2..=MAX_MODULUS_BITS).contains(&bits);
    let first_from = |bits: u32| if valid { ((1u64 << bits) - 1).div_ceil(step) } else { 0 };
    (first_from(bits.saturating_sub(1))..first_from(bits))
        .map(move |k| k * step + 1)
        .filter(|&q| is_prime(q))
}

/// The largest prime ≡ 1 (mod 2n) of exactly `bits` bits.
///
/// ```
/// assert_eq!(cheetah_bfv::ntt_prime(60, 4096), Ok(1152921504606830593));
/// ```
pub fn ntt_prime(bits: u32, n: usize) -> Result<u64> {
    ntt_primes(bits, n).next_back().ok_or(Error::NoPrime { bits, n })
}

/// The prime ≡ 1 (mod 2n) below 2^62 that is nearest to `q`.
pub fn nearest_ntt_prime(q: u64, n: usize) -> Option<u64> {
    let step = (n as u64).checked_mul(2).filter(|&step| step > 0)?;
    let last = ((1 << MAX_MODULUS_BITS) - 2) / step;
    let at = (q.saturating_sub(1) / step).min(last);
    let prime = |k: u64| Some(k * step + 1).filter(|&p| is_prime(p));
    let sides = [(1..=at).rev().find_map(prime), (at + 1..=last).find_map(prime)];
    sides.into_iter().flatten().min_by_key(|p| p.abs_diff(q))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_trial_division() {
        for x in 0..5000u64 {
            assert_eq!(is_prime(x), x > 1 && (2..x).all(|d| x % d != 0), "{x}");
        }
        // A strong pseudoprime to the nine smallest bases, and a Mersenne prime.
        assert!(!is_prime(149_491 * 747_451 * 34_233_211));
        assert!(is_prime((1 << 61) - 1));
    }

    #[test]
    fn searches_stay_in_range() {
        assert_eq!(ntt_prime(17, 32768), Ok(65537));
        assert_eq!(ntt_prime(16, 32768), Err(Error::NoPrime { bits: 16, n: 32768 }));
        assert!([0, 1, 63, 200].iter().all(|&bits| ntt_prime(bits, 16).is_err()));
        assert_eq!(nearest_ntt_prime(0, 16), Some(97));
        assert_eq!(nearest_ntt_prime(150, 16), Some(193));
        assert_eq!(nearest_ntt_prime(u64::MAX, 4096), ntt_prime(62, 4096).ok());
    }
}
