//! The public parameters of BFV, and plaintexts.

use crate::error::expect_len;
use crate::ring::bit_reverse;
use crate::word::{subtract_once, wide};
use crate::{Digits, Error, Modulus, NttPoly, Result, Ring};

/// The parameters that the tuner chooses for a layer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Params {
    /// The polynomial degree.
    pub n: usize,
    /// The ciphertext modulus: a prime ≡ 1 (mod 2n), or under `coeff` a power of two.
    pub q: u64,
    /// The plaintext modulus. It is of the same kind.
    pub t: u64,
    /// log2 W_dcmp, the width of a plaintext window. The width of t means no decomposition.
    pub window_bits: u32,
    /// log2 A_dcmp, the width of a ciphertext digit.
    pub digit_bits: u32,
}

impl Params {
    /// The width of a word modulo q.
    pub fn q_bits(&self) -> u32 {
        u64::BITS - (self.q - 1).leading_zeros()
    }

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
    plain: Modulus,
    windows: Digits,
    slots: Slots,
}

#[derive(Debug, Clone)]
struct Slots {
    /// The ring of plaintexts.
    ring: Ring,
    /// The word of the NTT modulo t that holds each slot.
    words: Vec<usize>,
}

impl Slots {
    fn new(n: usize, t: u64) -> Result<Self> {
        let ring = Ring::new(n, t)?;
        let row = || std::iter::successors(Some(1), |&e| Some(e * 3 % (2 * n))).take(n / 2);
        let exponents = row().chain(row().map(|e| 2 * n - e));
        Ok(Self { ring, words: exponents.map(|e| bit_reverse(e / 2, n)).collect() })
    }
}

impl Context {
    /// Checks that the parameters work together. Their security and noise are not checked.
    pub fn new(params: Params) -> Result<Self> {
        let Params { n, q, t, .. } = params;
        let ring = Ring::new(n, q)?;
        let slots = Slots::new(n, t)?;
        if t >= q / 2 {
            return Err(Error::PlainModulus { t, q });
        }
        Digits::new(ring.modulus(), params.digit_bits)?;
        let plain = slots.ring.modulus();
        let windows = Digits::new(plain, params.window_bits)?;
        Ok(Self { params, ring, plain, windows, slots })
    }

    /// The parameters.
    pub fn params(&self) -> Params {
        self.params
    }

    /// The ring of ciphertexts.
    pub fn ring(&self) -> &Ring {
        &self.ring
    }

    /// t, for arithmetic.
    pub fn plain(&self) -> Modulus {
        self.plain
    }

    /// Packs n values modulo t, as two rows of n/2 slots.
    pub fn encode(&self, slots: &[i64]) -> Result<Plaintext> {
        expect_len("a vector of slots", slots.len(), self.params.n)?;
        Ok(Plaintext(self.encode_periodic(slots.len(), |slot| self.plain().reduce(slots[slot]))))
    }

    /// Undoes [`Self::encode`]. The values are between −t/2 and t/2.
    pub fn decode(&self, plaintext: &Plaintext) -> Vec<i64> {
        let slots = &self.slots;
        let mut words = plaintext.0.clone();
        slots.ring.forward(&mut words);
        slots.words.iter().map(|&word| self.plain.centre(words[word])).collect()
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

    /// round(t·x/q) mod t, for the coefficients x of c0 + c1·s.
    pub(crate) fn round(&self, phase: &[u64]) -> Plaintext {
        let q = u128::from(self.params.q);
        let t = self.params.t;
        let round = |&x: &u64| subtract_once(((wide(t, x) + q / 2) / q) as u64, t);
        Plaintext(phase.iter().map(round).collect())
    }

    /// log2 of q/2t over the largest noise in those coefficients.
    pub(crate) fn budget_bits(&self, phase: &[u64]) -> f64 {
        let q = self.ring.modulus();
        let scaled_noise = |&x: &u64| q.centre(q.mul(x, self.params.t)).unsigned_abs();
        let largest = phase.iter().map(scaled_noise).fold(1, u64::max);
        (q.value() as f64 / (2.0 * largest as f64)).log2()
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
            let factor = t.pow(t.reduce(2), u64::from(self.params.window_bits) * window as u64);
            Plaintext(plaintext.0.iter().map(|&m| t.mul(m, factor)).collect())
        };
        (0..self.windows.count()).map(multiple).collect()
    }

    /// The coefficients of p, where p(x^(n/words)) has rows that repeat every words/2 slots.
    ///
    /// Only the first period of each row is asked for. `words` is not 2 unless n is.
    pub(crate) fn encode_periodic(&self, words: usize, slot: impl Fn(usize) -> u64) -> Vec<u64> {
        let slots = &self.slots;
        let n = self.params.n;
        let run = (n / words).ilog2();
        let mut values = vec![0; words];
        for index in (0..words.div_ceil(2)).chain(n / 2..n / 2 + words / 2) {
            values[slots.words[index] >> run] = slot(index);
        }
        slots.ring.inverse_in_subring(&mut values);
        values
    }

    /// The distinct NTT words modulo q of one window of a polynomial from `encode_periodic`.
    ///
    /// A negative value gets the negated digits of its size, so that a window's mean is zero. Signed
    /// digits have a mean of −1/2, which would add up the key-switching noise of all inputs in full.
    pub(crate) fn window_words(&self, coefficients: &[u64], window: usize) -> Vec<u64> {
        let lift = |&m: &u64| {
            let m = self.plain().centre(m);
            self.ring.modulus().reduce(m.signum() * self.windows.digit(m.unsigned_abs(), window))
        };
        let mut words: Vec<u64> = coefficients.iter().map(lift).collect();
        self.ring.forward_in_subring(&mut words);
        words
    }
}
