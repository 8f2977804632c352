//! Seeded rings and operands.

use cheetah_bfv::{Ciphertext, Conv, GaloisKey, Modulus, Ring, is_prime};
use cheetah_hdl::{Datapath, Twiddles};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::error::Result;

pub(super) struct Operands {
    pub rng: ChaCha8Rng,
    /// Whether to mix corner values in; without, every word is uniform and the work is typical.
    pub corners: bool,
    /// Whether [`Self::words`] gives q - 1 and words just below it in turn.
    pub largest: bool,
}

/// The first prime ≡ 1 (mod 2n) from `start` on, up or down, that has at most `bits` bits.
fn prime(start: u64, upward: bool, n: usize, bits: usize) -> Option<u64> {
    let step = 2 * n as u64;
    let first = start / step;
    let end = (1 << bits) / step;
    let candidate = |multiple: u64| Some(multiple * step + 1).filter(|&q| is_prime(q));
    let down = || (1..end.min(first + 1)).rev().find_map(candidate);
    if upward { (first.max(1)..end).find_map(candidate).or_else(down) } else { down() }
}

/// The ring with that prime. A narrow modulus may have none for a large degree, which is then halved.
///
/// A design that has one modulus, or one degree, gets that.
pub(super) fn ring(p: &Datapath, n: usize, start: u64, upward: bool) -> Result<Ring> {
    let n = if p.twiddles == Twiddles::Rom { p.n } else { n };
    if let Some(q) = p.q.prime().filter(|q| q % (2 * n as u64) == 1) {
        return Ok(Ring::new(n, q)?);
    }
    let bits = p.q_bits;
    let mut halved = (2..=n.ilog2()).rev().map(|log| 1 << log);
    let found = halved.find_map(|n| Some((n, prime(start, upward, n, bits)?)));
    let (n, q) = found.unwrap_or((16, 97));
    Ok(Ring::new(n, q)?)
}

/// The ring with the largest modulus.
pub(super) fn widest_ring(p: &Datapath, n: usize) -> Result<Ring> {
    ring(p, n, 1 << p.q_bits, false)
}

/// The ring of a folder's testbench. A design whose least degree is high gets a lower one, embedded.
pub(super) fn small_ring(p: &Datapath) -> Result<Ring> {
    widest_ring(p, p.least_n().clamp(16, 256))
}

/// A convolution with no stride, padding or groups.
pub(super) fn conv(
    [in_channels, out_channels]: [usize; 2],
    image: [usize; 2],
    kernel: [usize; 2],
) -> Conv {
    let (stride, dilation) = ([1; 2], [1; 2]);
    Conv { in_channels, out_channels, image, kernel, stride, padding: [0; 4], dilation, groups: 1 }
}

/// The ring of the same degree with the next smaller modulus.
pub(super) fn neighbour(p: &Datapath, of: &Ring) -> Result<Ring> {
    ring(p, of.n(), of.modulus().value() - 2, false)
}

impl Operands {
    pub fn new(seed: u64, corners: bool) -> Self {
        Self { rng: ChaCha8Rng::seed_from_u64(seed), corners, largest: false }
    }

    /// The largest degree with the largest modulus first. Then small degrees, where Barrett's
    /// estimate is hardest pressed: just above and below a power of two, and at the least width.
    /// The last has the largest modulus again, at the least degree.
    pub fn rings(&mut self, p: &Datapath) -> Result<Vec<Ring>> {
        let w = p.q_bits;
        let rng = &mut self.rng;
        let mut degree = |most: usize| 1 << rng.random_range(4..=most.min(p.n).ilog2());
        let near = (4 * p.least_n()).max(64);
        let [a, b, c, d] = [0; 4].map(|_| degree(near));
        let degrees = [a, b, p.least_n().max(16), 16, c, d, p.least_n()];
        let [narrow, any] = [0; 2].map(|_| rng.random_range(10..=w));
        // Where the search for each prime starts, and whether it goes up.
        let starts = [
            (1 << (w - 1), true),
            (1 << narrow, false),
            (rng.random_range(1 << (w - 1)..1 << w), true),
            (0, true),
            (1 << (any - 1), true),
            (1 << w, false),
            (1 << w, false),
        ];
        let wanted = [(p.n, (1 << w, false))].into_iter().chain(degrees.into_iter().zip(starts));
        let ring = |(n, (start, upward))| ring(p, n, start, upward);
        wanted.take(if self.corners { usize::MAX } else { 1 }).map(ring).collect()
    }

    /// Any prime of `bits` bits, whether or not a ring can have it.
    pub fn modulus(&mut self, bits: usize) -> Modulus {
        loop {
            if let Ok(modulus) = Modulus::new(self.rng.random_range(1 << (bits - 1)..1 << bits)) {
                return modulus;
            }
        }
    }

    /// Values at which carries, signs and corrections turn.
    pub fn corner_values(q: u64) -> [u64; 8] {
        [0, 1, 2, q / 2, q / 2 + 1, 1 << q.ilog2(), q - 2, q - 1]
    }

    pub fn word(&mut self, modulus: Modulus) -> u64 {
        let q = modulus.value();
        match self.rng.random_range(0..40) {
            pick @ 0..8 if self.corners => Self::corner_values(q)[pick],
            8 if self.corners => (1 << self.rng.random_range(0..=q.ilog2())) - 1,
            9 if self.corners => q - (1 << self.rng.random_range(0..=q.ilog2())),
            _ => self.rng.random_range(0..q),
        }
    }

    pub fn words(&mut self, ring: &Ring, count: usize) -> Vec<u64> {
        self.words_below(ring.modulus(), count)
    }

    pub fn words_below(&mut self, modulus: Modulus, count: usize) -> Vec<u64> {
        let q = modulus.value();
        let word = |index: usize| match self.largest {
            true => q - 1 - self.rng.random_range(0..=q / 64 * (index as u64 % 2)),
            false => self.word(modulus),
        };
        (0..count).map(word).collect()
    }

    /// A residue within 3 of zero. Just above, a quotient's estimate that falls too short shows;
    /// just below, one that is too high.
    pub fn edge(&mut self, modulus: Modulus) -> u64 {
        modulus.reduce(self.rng.random_range(-3..=3))
    }

    /// Two words whose product is an [`Self::edge`]: a large or a small one of a few such pairs,
    /// since the error of an estimate grows with the product.
    pub fn factors(&mut self, modulus: Modulus) -> (u64, u64) {
        let mut pairs = [0; 8].map(|_| {
            let a = self.rng.random_range(1..modulus.value());
            (a, modulus.mul(self.edge(modulus), modulus.inv(a)))
        });
        pairs.sort_by_key(|&(a, b)| u128::from(a) * u128::from(b));
        pairs[[2, 7, 7][self.rng.random_range(0..3)]]
    }

    pub fn ciphertext(&mut self, ring: &Ring) -> Result<Ciphertext> {
        Ok(Ciphertext::from_words(ring, [0; 2].map(|_| self.words(ring, ring.n())))?)
    }

    /// A Galois element other than 1.
    pub fn element(&mut self, ring: &Ring) -> usize {
        2 * self.rng.random_range(1..ring.n()) + 1
    }

    /// A digit width that gives about `digits` digits.
    pub fn digit_bits(modulus: Modulus, digits: usize) -> u32 {
        modulus.bits().div_ceil(digits as u32)
    }

    /// Random words in the shape of a key, which is all that the arithmetic sees.
    pub fn key(&mut self, ring: &Ring, digit_bits: u32) -> Result<GaloisKey> {
        let pairs = (0..ring.modulus().bits().div_ceil(digit_bits))
            .map(|_| self.ciphertext(ring))
            .collect::<Result<_>>()?;
        Ok(GaloisKey::new(ring, self.element(ring), digit_bits, pairs)?)
    }
}
