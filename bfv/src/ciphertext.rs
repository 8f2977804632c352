//! Ciphertexts and the operations that need no secret: all that a server or a chip does.

use crate::error::expect_len;
use crate::word::wide;
use crate::{Digits, Result, Ring};

/// A polynomial in NTT form: n words below q.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NttPoly(pub(crate) Vec<u64>);

impl NttPoly {
    /// The zero polynomial.
    pub fn zero(ring: &Ring) -> Self {
        Self(vec![0; ring.n()])
    }

    /// Checks words that are already in NTT form.
    pub fn from_words(ring: &Ring, words: Vec<u64>) -> Result<Self> {
        ring.check(&words)?;
        Ok(Self(words))
    }

    /// A uniformly random polynomial.
    pub fn random(ring: &Ring, rng: &mut impl rand::Rng) -> Self {
        Self((0..ring.n()).map(|_| rng.random_range(0..ring.modulus().value())).collect())
    }

    /// The words.
    pub fn words(&self) -> &[u64] {
        &self.0
    }

    /// The words, given up.
    pub fn into_words(self) -> Vec<u64> {
        self.0
    }

    pub(crate) fn from_coefficients(ring: &Ring, mut coefficients: Vec<u64>) -> Self {
        ring.forward(&mut coefficients);
        Self(coefficients)
    }

    pub(crate) fn into_coefficients(mut self, ring: &Ring) -> Vec<u64> {
        ring.inverse(&mut self.0);
        self.0
    }

    /// The automorphism that [`Ring::galois_permutation`] describes.
    pub fn permuted(&self, permutation: &[usize]) -> Self {
        Self(permutation.iter().map(|&source| self.0[source]).collect())
    }

    pub(crate) fn add(&mut self, ring: &Ring, other: &Self) {
        assert_eq!(self.0.len(), other.0.len(), "the polynomials differ in degree");
        let q = ring.modulus();
        self.0.iter_mut().zip(&other.0).for_each(|(x, &y)| *x = q.add(*x, y));
    }

    /// Adds a · b. Each word of `b` stands for a run of n / `b.len()` equal words.
    pub(crate) fn add_product(&mut self, ring: &Ring, a: &Self, b: &[u64]) {
        let q = ring.modulus();
        let n = self.0.len();
        assert!(a.0.len() == n && n.is_multiple_of(b.len()), "the polynomials differ in degree");
        let run = (n / b.len()).ilog2();
        for (i, (sum, &x)) in self.0.iter_mut().zip(&a.0).enumerate() {
            *sum = q.add(*sum, q.mul(x, b[i >> run]));
        }
    }
}

/// A pair that decrypts through c0 + c1·s.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ciphertext {
    /// The body.
    pub c0: NttPoly,
    /// The factor of the secret key.
    pub c1: NttPoly,
}

impl Ciphertext {
    /// The empty sum.
    pub fn zero(ring: &Ring) -> Self {
        Self { c0: NttPoly::zero(ring), c1: NttPoly::zero(ring) }
    }

    /// Checks `[c0, c1]` in NTT form.
    pub fn from_words(ring: &Ring, [c0, c1]: [Vec<u64>; 2]) -> Result<Self> {
        Ok(Self { c0: NttPoly::from_words(ring, c0)?, c1: NttPoly::from_words(ring, c1)? })
    }

    /// `[c0, c1]` in NTT form.
    pub fn words(&self) -> [&[u64]; 2] {
        [self.c0.words(), self.c1.words()]
    }

    pub(crate) fn add_product(&mut self, ring: &Ring, a: &Self, b: &[u64]) {
        self.c0.add_product(ring, &a.c0, b);
        self.c1.add_product(ring, &a.c1, b);
    }

    /// Σ `terms[j]` · `weights(j)`, for weights as in [`NttPoly::add_product`].
    ///
    /// Like a lane, it reduces a sum and not each product.
    pub(crate) fn dot(ring: &Ring, terms: &[Self], weights: &dyn Fn(usize) -> Vec<u64>) -> Self {
        /// Products that are added in one pass over the sums.
        const PASS: usize = 4;
        let q = ring.modulus();
        let (passes, rest) = terms.as_chunks::<PASS>();
        // So many passes cannot overflow 128 bits.
        let most = (1 << (u128::BITS - 2 * q.bits()).min(30)) / PASS;
        let mut total = Self::zero(ring);
        let mut next = (0..).map(weights);
        for passes in passes.chunks(most) {
            let mut sums = [(); 2].map(|()| vec![0u128; ring.n()]);
            for terms in passes {
                let weights: [_; PASS] = std::array::from_fn(|_| next.next().unwrap_or_default());
                for (half, sums) in sums.iter_mut().enumerate() {
                    let inputs = terms.each_ref().map(|term| term.words()[half]);
                    accumulate(sums, inputs, weights.each_ref().map(Vec::as_slice));
                }
            }
            for (total, sums) in [&mut total.c0, &mut total.c1].into_iter().zip(sums) {
                let reduced = sums.into_iter().map(|sum| (sum % u128::from(q.value())) as u64);
                total.add(ring, &NttPoly(reduced.collect()));
            }
        }
        rest.iter().zip(next).for_each(|(term, weights)| total.add_product(ring, term, &weights));
        total
    }
}

/// Adds the products of `inputs` and compact `weights` to `sums`, with no reduction.
fn accumulate<const N: usize>(sums: &mut [u128], inputs: [&[u64]; N], weights: [&[u64]; N]) {
    let run = sums.len() / weights[0].len();
    for (index, sums) in sums.chunks_exact_mut(run).enumerate() {
        let weights = weights.map(|words| words[index]);
        let inputs = inputs.map(|words| &words[index * run..][..sums.len()]);
        for (at, sum) in sums.iter_mut().enumerate() {
            *sum = (0..N).fold(*sum, |sum, k| sum.wrapping_add(wide(inputs[k][at], weights[k])));
        }
    }
}

/// The key that follows the automorphism x → x^g back to the secret s.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GaloisKey {
    element: usize,
    digits: Digits,
    pairs: Vec<Ciphertext>,
    permutation: Vec<usize>,
}

impl GaloisKey {
    /// Takes one pair (k0, k1) for each digit, lowest first, with k0 + k1·s = 2^(w·i)·s(x^g) + e.
    pub fn new(
        ring: &Ring,
        element: usize,
        digit_bits: u32,
        pairs: Vec<Ciphertext>,
    ) -> Result<Self> {
        let digits = Digits::new(ring.modulus(), digit_bits)?;
        expect_len("a Galois key", pairs.len(), digits.count())?;
        pairs.iter().flat_map(Ciphertext::words).try_for_each(|words| ring.check(words))?;
        Ok(Self { element, digits, pairs, permutation: ring.galois_permutation(element)? })
    }

    /// The Galois element g.
    pub fn element(&self) -> usize {
        self.element
    }

    /// The decomposition that the key was made for.
    pub fn digits(&self) -> Digits {
        self.digits
    }

    /// The pairs (k0, k1), lowest digit first.
    pub fn pairs(&self) -> &[Ciphertext] {
        &self.pairs
    }
}

impl Ring {
    /// HE_Add.
    pub fn add(&self, a: &Ciphertext, b: &Ciphertext) -> Ciphertext {
        let mut sum = self.add_plain(a, &b.c0);
        sum.c1.add(self, &b.c1);
        sum
    }

    /// Adds a plaintext that is already scaled by q/t.
    pub fn add_plain(&self, a: &Ciphertext, scaled: &NttPoly) -> Ciphertext {
        let mut sum = a.clone();
        sum.c0.add(self, scaled);
        sum
    }

    /// HE_Mult: both polynomials times a plaintext.
    pub fn multiply(&self, a: &Ciphertext, weights: &NttPoly) -> Ciphertext {
        let mut product = Ciphertext::zero(self);
        product.add_product(self, a, weights.words());
        product
    }

    /// HE_Rotate: the automorphism, then (c0 + Σ d_i·k0_i, Σ d_i·k1_i) over the digits d_i of c1.
    pub fn rotate(&self, a: &Ciphertext, key: &GaloisKey) -> Ciphertext {
        let c1 = a.c1.permuted(&key.permutation).into_coefficients(self);
        let mut sum = Ciphertext { c0: a.c0.permuted(&key.permutation), c1: NttPoly::zero(self) };
        for (index, pair) in key.pairs.iter().enumerate() {
            let digit = NttPoly::from_coefficients(self, key.digits.split(&c1, index));
            sum.add_product(self, pair, digit.words());
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// (q − 1)² is 1 modulo q.
    #[test]
    fn a_long_sum_of_the_largest_words_does_not_overflow() {
        let q = crate::ntt_prime(62, 4).unwrap();
        let ring = Ring::new(4, q).unwrap();
        let largest = Ciphertext::from_words(&ring, [vec![q - 1; 4], vec![q - 1; 4]]).unwrap();
        let sum = Ciphertext::dot(&ring, &vec![largest; 103], &|_| vec![q - 1; 2]);
        assert_eq!(sum.words(), [[103; 4]; 2]);
    }
}
