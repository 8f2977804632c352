//! Keys, encryption and decryption: all that only a client can do.
//!
//! Nothing here runs in constant time or wipes memory. It is a model, not a hardened library.

use rand::{CryptoRng, Rng};

use crate::error::expect_len;
use crate::{Ciphertext, Context, Digits, GaloisKey, NttPoly, Plaintext, Result, Ring};

/// An error is the difference of two sums of this many coins, as in SEAL.
pub const COINS: u32 = 21;

/// The variance of an error: σ = 3.24.
pub(crate) const ERROR_VARIANCE: f64 = COINS as f64 / 2.0;

fn sample(ring: &Ring, mut draw: impl FnMut() -> i64) -> NttPoly {
    let coefficients = (0..ring.n()).map(|_| ring.modulus().reduce(draw()));
    NttPoly::from_coefficients(ring, coefficients.collect())
}

fn error(ring: &Ring, rng: &mut impl CryptoRng) -> NttPoly {
    let mut heads = || i64::from((rng.next_u32() >> (u32::BITS - COINS)).count_ones());
    sample(ring, || heads() - heads())
}

fn ternary(ring: &Ring, rng: &mut impl CryptoRng) -> NttPoly {
    sample(ring, || rng.random_range(-1..=1))
}

/// The secret s, with coefficients in {−1, 0, 1}.
///
/// ```
/// use cheetah_bfv::{Context, Params, SecretKey, galois_element, ntt_prime};
///
/// let params = Params { n: 8, q: ntt_prime(40, 8)?, t: 97, window_bits: 7, digit_bits: 10 };
/// let context = Context::new(params)?;
/// let mut rng = rand::rng();
/// let secret = SecretKey::generate(&context, &mut rng);
/// let ciphertext = secret.encrypt(&context.encode(&[1, 2, 3, 4, 5, 6, 7, 8])?, &mut rng);
/// let key = secret.galois_key(galois_element(8, 1, false), &mut rng)?;
/// let turned = context.ring().rotate(&ciphertext, &key);
/// assert_eq!(context.decode(&secret.decrypt(&turned)), [2, 3, 4, 1, 6, 7, 8, 5]);
/// # Ok::<(), cheetah_bfv::Error>(())
/// ```
pub struct SecretKey<'a> {
    context: &'a Context,
    s: NttPoly,
}

impl<'a> SecretKey<'a> {
    /// Draws a secret.
    pub fn generate(context: &'a Context, rng: &mut impl CryptoRng) -> Self {
        Self { context, s: ternary(context.ring(), rng) }
    }

    /// Takes a secret that was made elsewhere, in NTT form.
    pub fn from_poly(context: &'a Context, s: NttPoly) -> Result<Self> {
        expect_len("a secret key", s.words().len(), context.ring().n())?;
        Ok(Self { context, s })
    }

    pub(crate) fn context(&self) -> &Context {
        self.context
    }

    /// (e − a·s, a), for a fresh error e and a uniform a.
    fn encrypt_zero(&self, rng: &mut impl CryptoRng) -> Ciphertext {
        self.encrypt_zero_with(|rng| NttPoly::random(self.context.ring(), rng), rng)
    }

    /// The same, with a from `uniform`.
    pub(crate) fn encrypt_zero_with<R: CryptoRng>(
        &self,
        uniform: impl FnOnce(&mut R) -> NttPoly,
        rng: &mut R,
    ) -> Ciphertext {
        let ring = self.context.ring();
        let mut c0 = error(ring, rng);
        let c1 = uniform(rng);
        let negated: Vec<u64> = self.s.0.iter().map(|&s| ring.modulus().sub(0, s)).collect();
        c0.add_product(ring, &c1, &negated);
        Ciphertext { c0, c1 }
    }

    /// Encrypts under the secret key.
    pub fn encrypt(&self, plaintext: &Plaintext, rng: &mut impl CryptoRng) -> Ciphertext {
        self.context.ring().add_plain(&self.encrypt_zero(rng), &self.context.scale(plaintext))
    }

    /// Makes a key with which anyone can encrypt.
    pub fn public_key(&self, rng: &mut impl CryptoRng) -> PublicKey<'a> {
        PublicKey::new(self.context, self.encrypt_zero(rng))
    }

    /// Makes the key for a Galois element, with the context's digit width.
    pub fn galois_key(&self, element: usize, rng: &mut impl CryptoRng) -> Result<GaloisKey> {
        let ring = self.context.ring();
        let pairs = self.key_contents(element)?.into_iter();
        let pairs = pairs.map(|content| ring.add_plain(&self.encrypt_zero(rng), &content));
        GaloisKey::new(ring, element, self.context.params().digit_bits, pairs.collect())
    }

    /// What the pairs of that key encrypt: 2^(w·i)·s(x^g), for each digit i.
    pub(crate) fn key_contents(&self, element: usize) -> Result<Vec<NttPoly>> {
        let ring = self.context.ring();
        let bits = self.context.params().digit_bits;
        let turned = self.s.permuted(&ring.galois_permutation(element)?);
        let content = |digit: u64| {
            let mut content = NttPoly::zero(ring);
            content.add_product(ring, &turned, &[ring.modulus().pow(2, u64::from(bits) * digit)]);
            content
        };
        Ok((0..Digits::new(ring.modulus(), bits)?.count() as u64).map(content).collect())
    }

    /// The coefficients of c0 + c1·s.
    pub(crate) fn phase(&self, ciphertext: &Ciphertext) -> Vec<u64> {
        let mut phase = ciphertext.c0.clone();
        phase.add_product(self.context.ring(), &ciphertext.c1, self.s.words());
        phase.into_coefficients(self.context.ring())
    }

    /// round(t·(c0 + c1·s)/q) mod t.
    pub fn decrypt(&self, ciphertext: &Ciphertext) -> Plaintext {
        self.context.round(&self.phase(ciphertext))
    }

    /// log2 of q/2t over the largest noise: the bits left before decryption fails.
    ///
    /// Noise is measured from the nearest plaintext, so a ciphertext that has already failed
    /// shows a budget near zero, never a negative one.
    pub fn noise_budget_bits(&self, ciphertext: &Ciphertext) -> f64 {
        self.context.budget_bits(&self.phase(ciphertext))
    }
}

/// An encryption of zero, with which anyone can encrypt.
#[derive(Debug, Clone)]
pub struct PublicKey<'a> {
    context: &'a Context,
    zero: Ciphertext,
}

impl<'a> PublicKey<'a> {
    pub(crate) fn new(context: &'a Context, zero: Ciphertext) -> Self {
        Self { context, zero }
    }

    pub(crate) fn context(&self) -> &Context {
        self.context
    }

    pub(crate) fn zero(&self) -> &Ciphertext {
        &self.zero
    }

    /// Encrypts, with about √(4n/3) times the noise of [`SecretKey::encrypt`].
    pub fn encrypt(&self, plaintext: &Plaintext, rng: &mut impl CryptoRng) -> Ciphertext {
        self.context.ring().add_plain(&self.encrypt_zero(rng), &self.context.scale(plaintext))
    }

    /// The key times a fresh ternary polynomial, plus two fresh errors.
    fn encrypt_zero(&self, rng: &mut impl CryptoRng) -> Ciphertext {
        let ring = self.context.ring();
        let mut zero = Ciphertext { c0: error(ring, rng), c1: error(ring, rng) };
        zero.add_product(ring, &self.zero, ternary(ring, rng).words());
        zero
    }
}
