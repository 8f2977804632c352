//! The public parameters of BFV, and plaintexts.

use crate::error::expect_len;
use crate::ring::bit_reverse;
use crate::{Digits, Error, NttPoly, Result, Ring};

/// The parameters that the tuner chooses for a layer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Params {
    /// The polynomial degree.
    pub n: usize,
    /// The ciphertext modulus, a prime ≡ 1 (mod 2n).
    pub q: u64,
    /// The plaintext modulus, a prime ≡ 1 (mod 2n).
    pub t: u64,
    /// log2 W_dcmp, the width of a plaintext window. The width of t means no decomposition.
    pub window_bits: u32,
    /// log2 A_dcmp, the width of a ciphertext digit.
    pub digit_bits: u32,
}

impl Params {
    /// l_pt: the windows of a plaintext.
    pub fn windows(&self) -> usize {
        (u64::BITS - self.t.leading_zeros()).div_ceil(self.window_bits.max(1)) as usize
    }

    /// l_ct: the digits of a ciphertext.
    pub fn digits(&self) -> usize {
        (u64::BITS - self.q.leading_zeros()).div_ceil(self.digit_bits.max(1)) as usize
    }
}

/// A polynomial modulo t.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Plaintext(pub(crate) Vec<u64>);

impl Plaintext {
    /// Its n coefficients.
    pub fn coefficients(&self) -> &[u64] {
        &self.0
    }
}

/// Checked parameters with their tables.
#[derive(Debug, Clone)]
pub struct Context {
    params: Params,
    ring: Ring,
    plain: Ring,
    windows: Digits,
    /// The word of the NTT modulo t that holds each slot.
    slot_words: Vec<usize>,
}

impl Context {
    /// Checks that the parameters work together. Their security and noise are not checked.
    pub fn new(params: Params) -> Result<Self> {
        let Params { n, q, t, .. } = params;
        let ring = Ring::new(n, q)?;
        let plain = Ring::new(n, t)?;
        if t >= q / 2 {
            return Err(Error::PlainModulus { t, q });
        }
        Digits::new(ring.modulus(), params.digit_bits)?;
        let windows = Digits::new(plain.modulus(), params.window_bits)?;
        let row = || std::iter::successors(Some(1), |&e| Some(e * 3 % (2 * n))).take(n / 2);
        let exponents = row().chain(row().map(|e| 2 * n - e));
        let slot_words = exponents.map(|e| bit_reverse(e / 2, n)).collect();
        Ok(Self { params, ring, plain, windows, slot_words })
    }

    /// The parameters.
    pub fn params(&self) -> Params {
        self.params
    }

    /// The ring of ciphertexts.
    pub fn ring(&self) -> &Ring {
        &self.ring
    }

    pub(crate) fn plain(&self) -> crate::Modulus {
        self.plain.modulus()
    }

    /// Packs n values modulo t, as two rows of n/2 slots.
    pub fn encode(&self, slots: &[i64]) -> Result<Plaintext> {
        expect_len("a vector of slots", slots.len(), self.params.n)?;
        Ok(Plaintext(self.encode_periodic(slots.len(), |slot| self.plain().reduce(slots[slot]))))
    }

    /// The slots, between −t/2 and t/2.
    pub fn decode(&self, plaintext: &Plaintext) -> Vec<i64> {
        let mut words = plaintext.0.clone();
        self.plain.forward(&mut words);
        self.slot_words.iter().map(|&word| self.plain().centre(words[word])).collect()
    }

    /// round(q·m/t): the form in which a plaintext is added to a ciphertext.
    ///
    /// With ⌊q/t⌋·m instead, a multiply would turn the remainder q mod t into noise.
    pub fn scale(&self, plaintext: &Plaintext) -> NttPoly {
        let q = u128::from(self.params.q);
        let t = u128::from(self.params.t);
        let scaled = plaintext.0.iter().map(|&m| ((q * u128::from(m) + t / 2) / t) as u64);
        NttPoly::from_coefficients(&self.ring, scaled.collect())
    }

    /// The forms by which a ciphertext is multiplied: one for each window, lowest first.
    ///
    /// The product is the sum of each window times an encryption of the matching entry of
    /// [`Self::window_multiples`].
    pub fn weight_windows(&self, weights: &Plaintext) -> Vec<NttPoly> {
        (0..self.windows.count()).map(|i| NttPoly(self.window_words(&weights.0, i))).collect()
    }

    /// The plaintext times 1, W_dcmp, W_dcmp², …: what a client encrypts, one for each window.
    pub fn window_multiples(&self, plaintext: &Plaintext) -> Vec<Plaintext> {
        let t = self.plain();
        let multiple = |window: usize| {
            let factor = t.pow(2, u64::from(self.params.window_bits) * window as u64);
            Plaintext(plaintext.0.iter().map(|&m| t.mul(m, factor)).collect())
        };
        (0..self.windows.count()).map(multiple).collect()
    }

    /// The coefficients of p, where p(x^(n/words)) has rows that repeat every words/2 slots.
    ///
    /// Only the first period of each row is asked for. `words` is not 2 unless n is.
    pub(crate) fn encode_periodic(&self, words: usize, slot: impl Fn(usize) -> u64) -> Vec<u64> {
        let n = self.params.n;
        let run = (n / words).ilog2();
        let mut values = vec![0; words];
        for index in (0..words.div_ceil(2)).chain(n / 2..n / 2 + words / 2) {
            values[self.slot_words[index] >> run] = slot(index);
        }
        self.plain.inverse_in_subring(&mut values);
        values
    }

    /// The distinct NTT words modulo q of one window of a polynomial from `encode_periodic`.
    pub(crate) fn window_words(&self, coefficients: &[u64], window: usize) -> Vec<u64> {
        let lift = |&m: &u64| self.ring.modulus().reduce(self.windows.digit(m, window));
        let mut words: Vec<u64> = coefficients.iter().map(lift).collect();
        self.ring.forward_in_subring(&mut words);
        words
    }
}
