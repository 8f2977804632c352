//! The ring Z_q\[x\]/(x^n + 1), its NTT and its automorphisms.

use crate::error::expect_len;
use crate::prime::nearest_ntt_prime;
use crate::word::{subtract_once, wide};
use crate::{Error, Modulus, Result};

const MAX_DEGREE: usize = 1 << 17;

/// Polynomials of degree below n modulo a prime q ≡ 1 (mod 2n), in Microsoft SEAL's conventions.
///
/// Word i of the NTT form is the value at ψ^(2·bitrev(i)+1), where ψ is the smallest primitive
/// 2n-th root of unity. Methods panic on an operand that was made for another degree.
///
/// ```
/// let ring = cheetah_bfv::Ring::new(4, 17)?;
/// let mut words = [0, 1, 0, 0];
/// ring.forward(&mut words);
/// assert_eq!((ring.psi(), words), (2, [2, 15, 8, 9]));
/// # Ok::<(), cheetah_bfv::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Ring {
    modulus: Modulus,
    forward: Factors,
    inverse: Factors,
    /// The one factor 1/n.
    scale: Factors,
}

/// Constant multipliers, each with ⌊w·2^64/q⌋ for Shoup's multiplication.
#[derive(Debug, Clone)]
struct Factors {
    values: Vec<u64>,
    quotients: Vec<u64>,
}

impl Factors {
    fn new(values: Vec<u64>, q: u64) -> Self {
        let quotient = |&w: &u64| ((u128::from(w) << 64) / u128::from(q)) as u64;
        Self { quotients: values.iter().map(quotient).collect(), values }
    }

    /// Multiplies any word by factor `index`; the result is below 2q.
    #[inline]
    fn times(&self, index: usize, q: u64) -> impl Fn(u64) -> u64 {
        let w = self.values[index];
        let quotient = self.quotients[index];
        move |x| x.wrapping_mul(w).wrapping_sub(((wide(x, quotient) >> 64) as u64).wrapping_mul(q))
    }
}

/// Reverses the log2(n) bits of an index below `n`.
pub(crate) fn bit_reverse(index: usize, n: usize) -> usize {
    index.reverse_bits().checked_shr(usize::BITS - n.ilog2()).unwrap_or(0)
}

pub(crate) fn check_degree(n: usize) -> Result<()> {
    let above = n.clamp(2, MAX_DEGREE).next_power_of_two();
    let nearest = if above > 2 && n < above / 4 * 3 { above / 2 } else { above };
    if n == nearest { Ok(()) } else { Err(Error::Degree { n, nearest }) }
}

impl Ring {
    /// Checks that n is a power of two and q a prime ≡ 1 (mod 2n), and builds the tables.
    pub fn new(n: usize, q: u64) -> Result<Self> {
        check_degree(n)?;
        let order = 2 * n as u64;
        let refuse = || Error::NttPrime { q, n, nearest: nearest_ntt_prime(q, n) };
        let modulus = Modulus::new(q).ok().filter(|_| q % order == 1).ok_or_else(refuse)?;
        let powers = |first: u64, ratio: u64| {
            std::iter::successors(Some(first), move |&x| Some(modulus.mul(x, ratio))).take(n)
        };
        let root = (2..q)
            .map(|x| modulus.pow(x, (q - 1) / order))
            .find(|&root| modulus.pow(root, n as u64) == q - 1)
            .ok_or_else(refuse)?;
        let psi = powers(root, modulus.mul(root, root)).fold(root, u64::min);
        let table = |base: u64| {
            let natural: Vec<u64> = powers(1, base).collect();
            Factors::new((0..n).map(|i| natural[bit_reverse(i, n)]).collect(), q)
        };
        let scale = Factors::new(vec![modulus.inv(n as u64)], q);
        Ok(Self { modulus, forward: table(psi), inverse: table(modulus.inv(psi)), scale })
    }

    /// The degree.
    pub fn n(&self) -> usize {
        self.forward.values.len()
    }

    /// The modulus q.
    pub fn modulus(&self) -> Modulus {
        self.modulus
    }

    /// The smallest primitive 2n-th root of unity.
    pub fn psi(&self) -> u64 {
        self.forward.values[self.n() / 2]
    }

    /// Entry i is ψ^bitrev(i). Block k of the stage with m blocks uses entry m + k.
    pub fn twiddles(&self) -> &[u64] {
        &self.forward.values
    }

    /// Entry i is ψ^−bitrev(i), the inverse of the same entry of [`Self::twiddles`].
    pub fn inverse_twiddles(&self) -> &[u64] {
        &self.inverse.values
    }

    /// Checks that there are n words, each below q.
    pub fn check(&self, words: &[u64]) -> Result<()> {
        expect_len("a polynomial", words.len(), self.n())?;
        let q = self.modulus.value();
        let bad = words.iter().position(|&word| word >= q);
        bad.map_or(Ok(()), |index| Err(Error::Word { index, value: words[index], q }))
    }

    /// Turns n coefficients into NTT form, with Harvey's lazy butterflies.
    pub fn forward(&self, words: &mut [u64]) {
        assert_eq!(words.len(), self.n(), "the polynomial has another degree than the ring");
        self.forward_in_subring(words);
    }

    /// The NTT of p(x^(n/len)), given p: one word for each run of n/len equal words.
    pub(crate) fn forward_in_subring(&self, words: &mut [u64]) {
        let q = self.modulus.value();
        let len = words.len();
        let twice = 2 * q;
        for blocks in (0..len.ilog2()).map(|stage| 1 << stage) {
            for (k, block) in words.chunks_exact_mut(len / blocks).enumerate() {
                let times = self.forward.times(blocks + k, q);
                let (low, high) = block.split_at_mut(block.len() / 2);
                for (x, y) in low.iter_mut().zip(high) {
                    let u = subtract_once(*x, twice);
                    let v = times(*y);
                    *x = u.wrapping_add(v);
                    *y = u.wrapping_add(twice).wrapping_sub(v);
                }
            }
        }
        words.iter_mut().for_each(|x| *x = subtract_once(subtract_once(*x, twice), q));
    }

    /// Turns n words of NTT form into coefficients, the division by n included.
    pub fn inverse(&self, words: &mut [u64]) {
        assert_eq!(words.len(), self.n(), "the polynomial has another degree than the ring");
        self.inverse_in_subring(words);
    }

    /// Undoes [`Self::forward_in_subring`].
    pub(crate) fn inverse_in_subring(&self, words: &mut [u64]) {
        let q = self.modulus.value();
        let len = words.len();
        let twice = 2 * q;
        for blocks in (0..len.ilog2()).rev().map(|stage| 1 << stage) {
            for (k, block) in words.chunks_exact_mut(len / blocks).enumerate() {
                let times = self.inverse.times(blocks + k, q);
                let (low, high) = block.split_at_mut(block.len() / 2);
                for (x, y) in low.iter_mut().zip(high) {
                    let difference = x.wrapping_add(twice).wrapping_sub(*y);
                    *x = subtract_once(x.wrapping_add(*y), twice);
                    *y = times(difference);
                }
            }
        }
        let times = self.scale.times(0, q);
        let run = (self.n() / len) as u64;
        words.iter_mut().for_each(|x| *x = subtract_once(times(*x), q));
        if run > 1 {
            words.iter_mut().for_each(|x| *x = self.modulus.mul(*x, run));
        }
    }

    /// The automorphism x → x^element in NTT form: word i of the result is word `permutation[i]`.
    pub fn galois_permutation(&self, element: usize) -> Result<Vec<usize>> {
        let n = self.n();
        if element.is_multiple_of(2) || element >= 2 * n {
            return Err(Error::Galois { element, n });
        }
        let source = |i: usize| ((2 * bit_reverse(i, n) + 1) * element) & (2 * n - 1);
        Ok((0..n).map(|i| bit_reverse(source(i) / 2, n)).collect())
    }
}

/// The Galois element at degree `n` that turns both rows of slots left by `steps`, and swaps them
/// if `swap_rows`.
pub fn galois_element(n: usize, steps: usize, swap_rows: bool) -> usize {
    let mask = 2 * n - 1;
    // 3^steps mod 2n, by squaring and multiplying.
    let power = (0..usize::BITS - steps.leading_zeros()).rev().fold(1, |power, bit| {
        let factor = if steps >> bit & 1 == 1 { 3 } else { 1 };
        (power * power * factor) & mask
    });
    if swap_rows { 2 * n - power } else { power }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(100))]
        #[test]
        fn words_are_values_at_odd_powers(
            log_n in 1..7u32, bits in 16..=62u32, raw in prop::array::uniform::<_, 64>(any::<u64>()), g: usize,
        ) {
            let n = 1 << log_n;
            let q = crate::ntt_prime(bits, n).unwrap();
            let ring = Ring::new(n, q).unwrap();
            let poly: Vec<u64> = raw[..n].iter().map(|x| x % q).collect();
            let value = |exponent: usize| {
                let x = u128::from(ring.modulus().pow(ring.psi(), exponent as u64));
                poly.iter().rev().fold(0, |sum, &c| (sum * x + u128::from(c)) % u128::from(q)) as u64
            };
            let mut words = poly.clone();
            ring.forward(&mut words);
            let g = (g % (2 * n)) | 1;
            for (i, source) in ring.galois_permutation(g).unwrap().into_iter().enumerate() {
                prop_assert_eq!(words[i], value(2 * bit_reverse(i, n) + 1));
                prop_assert_eq!(words[source], value((2 * bit_reverse(i, n) + 1) * g));
            }
            ring.inverse(&mut words);
            prop_assert_eq!(words, poly);
        }
    }

    #[test]
    fn refusals_name_the_nearest_value() {
        let message = |n, q| Ring::new(n, q).unwrap_err().to_string();
        assert!(message(4000, 97).ends_with("the nearest is 4096"));
        assert!(message(0, 97).ends_with("the nearest is 2"));
        assert!(message(usize::MAX, 97).ends_with("the nearest is 131072"));
        assert!(message(16, 101).ends_with("1 mod 2n = 32; the nearest is 97"));
    }
}
