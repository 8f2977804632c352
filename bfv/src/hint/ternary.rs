//! Products with a ternary polynomial modulo a power of two, by an NTT modulo a prime that none wraps.

use tfhe_ntt::prime64::Plan as Ntt;

use crate::{Error, Result, ntt_prime};

/// The transform is quickest below 2^62.
const PRIME_BITS: u32 = 62;

pub(super) struct TernaryRing {
    ntt: Ntt,
    /// A word is cut into limbs of this width. A sum of n of them is below half of the prime.
    limb_bits: u32,
}

/// A ternary polynomial in NTT form.
pub(super) struct Small(Vec<u64>);

/// Words in NTT form: each limb, with the number of its lowest bit.
pub(super) struct Large(Vec<(u32, Vec<u64>)>);

impl TernaryRing {
    pub fn new(n: usize) -> Result<Self> {
        let ntt = Ntt::try_new(n, ntt_prime(PRIME_BITS, n)?);
        let ntt =
            ntt.ok_or_else(|| Error::Layer(format!("n is {n}, and `coeff` needs at least 16")))?;
        Ok(Self { ntt, limb_bits: PRIME_BITS - 2 - n.ilog2() })
    }

    pub fn small(&self, values: impl Iterator<Item = i8>) -> Small {
        let residues = [self.ntt.modulus() - 1, 0, 1];
        let mut words: Vec<u64> = values.map(|value| residues[(value + 1) as usize]).collect();
        self.ntt.fwd(&mut words);
        Small(words)
    }

    /// Only the highest `bits` of a word may be set.
    pub fn large(&self, words: &[u64], bits: u32) -> Large {
        let limb = |lowest: u32| {
            let mask = (1 << self.limb_bits) - 1;
            let mut limb: Vec<u64> = words.iter().map(|word| word >> lowest & mask).collect();
            self.ntt.fwd(&mut limb);
            (lowest, limb)
        };
        Large((u64::BITS - bits..u64::BITS).step_by(self.limb_bits as usize).map(limb).collect())
    }

    /// The n words of the product modulo X^n + 1.
    pub fn product(&self, large: &Large, small: &Small) -> Vec<u64> {
        let prime = self.ntt.modulus();
        let of_limb = |(lowest, limb): &(u32, Vec<u64>)| {
            let mut words = limb.clone();
            self.ntt.mul_assign_normalize(&mut words, &small.0);
            self.ntt.inv(&mut words);
            for word in &mut words {
                let is_negative = ((prime / 2).wrapping_sub(*word) as i64 >> 63) as u64;
                *word = word.wrapping_sub(prime & is_negative) << lowest;
            }
            words
        };
        let add = |mut sum: Vec<u64>, more: Vec<u64>| {
            sum.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.wrapping_add(more));
            sum
        };
        large.0.iter().map(of_limb).reduce(add).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(64))]
        #[test]
        fn a_product_is_the_schoolbook_one(
            words in prop_oneof![any::<[u64; 16]>(), Just([u64::MAX; 16])],
            small in prop_oneof![prop::array::uniform16(-1i8..=1), Just([1; 16]), Just([-1; 16])],
            bits in 1..=62u32,
        ) {
            let words = words.map(|word| word & u64::MAX << (64 - bits));
            let mut expected = [0u64; 16];
            for (i, j) in (0..256).map(|k| (k / 16, k % 16)) {
                let factor = if i + j < 16 { small[j] } else { -small[j] };
                expected[(i + j) % 16] = expected[(i + j) % 16].wrapping_add(words[i].wrapping_mul(factor as u64));
            }
            let ring = TernaryRing::new(16).unwrap();
            prop_assert_eq!(ring.product(&ring.large(&words, bits), &ring.small(small.into_iter())), expected);
        }
    }
}
