//! What a host prepares for one ring: settings, twiddle tables, and small degrees embedded.

use std::ops::Deref;

use cheetah_bfv::Ring;
use cheetah_hdl::blocks::{Settings, twiddle};
use cheetah_hdl::{Accelerator, Datapath, Reduction, Twiddles};

use crate::error::{Error, Result};
use crate::stream::Stream;

/// The reducer cuts its window from bit bits(q) − 3 of a product, which must lie above bit 0.
const LEAST_Q_BITS: usize = 4;

/// A ring on a kernel or an accelerator.
///
/// The hardware has a least degree. If the ring's degree is `stretch` times below that, the
/// hardware works on a(x^stretch) in place of a(x).
#[derive(Clone, Copy)]
pub struct Host<'a, P = Accelerator> {
    /// The design.
    pub p: &'a P,
    /// The ring.
    pub ring: &'a Ring,
    /// What the hardware is told of the ring.
    pub settings: Settings,
    stretch: usize,
}

impl<'a, P: Copy + Deref<Target = Datapath>> Host<'a, P> {
    /// Checks that the ring fits the design.
    pub fn new(p: &'a P, ring: &'a Ring, digit_bits: u32) -> Result<Self> {
        let n = ring.n();
        let q = ring.modulus().value();
        let bits = ring.modulus().bits() as usize;
        if let Some(fixed) = p.q.prime().filter(|&fixed| fixed != q) {
            return Err(Error::Unfit(format!(
                "q is {q}, but the design has only {fixed}; emit it with --q {q}, or without --q"
            )));
        }
        if n < p.n && p.twiddles == Twiddles::Rom {
            return Err(Error::Unfit(format!(
                "n is {n}, but the design's ROM is for {}; emit it with --n {n}, or with --twiddles ram",
                p.n
            )));
        }
        if n > p.n {
            return Err(Error::Unfit(format!(
                "n is {n}, but the design takes at most {}; emit it with --n {n}",
                p.n
            )));
        }
        if bits > p.q_bits {
            return Err(Error::Unfit(format!(
                "q has {bits} bits, but the design takes at most {}; emit it with --q-bits {bits}",
                p.q_bits
            )));
        }
        if bits < LEAST_Q_BITS {
            return Err(Error::Unfit(format!(
                "q is {q}, but the hardware needs at least {LEAST_Q_BITS} bits; the nearest prime that fits is 17"
            )));
        }
        let settings = Settings {
            q_bits: p.q_bits,
            n: n.max(p.least_n()),
            q,
            digit_bits: digit_bits as usize,
        };
        Ok(Self { p, ring, settings, stretch: settings.n / n })
    }

    /// Word `index` of the hardware's NTT form of a polynomial that has equal runs of `words`.
    fn word(&self, words: &[u64], index: usize) -> u64 {
        words[index / (self.settings.n / words.len())]
    }

    /// Row `row` of the hardware's NTT form of a polynomial that has equal runs of `words`.
    pub fn row<'w>(
        &self,
        words: &'w [u64],
        row: usize,
    ) -> impl Iterator<Item = u64> + use<'a, 'w, P> {
        let host = *self;
        let size = self.p.stream_words;
        (row * size..(row + 1) * size).map(move |index| host.word(words, index))
    }

    /// Rows of a polynomial.
    pub fn rows(&self) -> usize {
        self.settings.n / self.p.stream_words
    }

    /// The words that the hardware takes for a polynomial of coefficients, or in NTT form.
    fn embed(&self, words: &[u64], coefficients: bool) -> Vec<u64> {
        let word = |index: usize| {
            if coefficients && !index.is_multiple_of(self.stretch) {
                0
            } else {
                self.word(words, index)
            }
        };
        (0..self.settings.n).map(word).collect()
    }

    /// The polynomial that the hardware's `words` stand for.
    pub fn extract(&self, words: impl Iterator<Item = u64>) -> Vec<u64> {
        words.step_by(self.stretch).collect()
    }

    /// The inverse of a Galois element g, mod 2n.
    ///
    /// There are n odd numbers mod 2n, so the inverse is g^(n − 1) = g · g² · g⁴ ⋯ g^(n/2).
    pub fn inverse(&self, element: usize) -> usize {
        let n = self.ring.n();
        let mut inverse = 1;
        let mut power = element;
        for _ in 0..n.ilog2() {
            inverse = inverse * power % (2 * n);
            power = power * power % (2 * n);
        }
        inverse
    }

    /// Rows of a twiddle table.
    pub fn twiddle_rows(&self) -> usize {
        self.settings.n / self.p.unroll
    }

    /// Row `row` of the tables, each `inverse` or not: twiddles, then their quotients.
    pub fn twiddle_row(&self, inverse: &[bool], row: usize) -> Vec<u64> {
        let mut words = Vec::new();
        for &inverse in inverse {
            let indices = row * self.p.unroll..(row + 1) * self.p.unroll;
            let twiddles = indices.map(|index| twiddle(self.ring, inverse, index));
            words.extend(twiddles.clone());
            if self.p.butterfly == Reduction::Shoup {
                words.extend(twiddles.map(|w| self.settings.quotient(w)));
            }
        }
        words
    }

    /// `polynomials` back to back, a packet each, in beats of `width` words.
    pub fn packets(&self, polynomials: &[Vec<u64>], coefficients: bool, width: usize) -> Stream {
        let mut stream = Stream::default();
        for words in polynomials {
            stream.append(Stream::packet(self.embed(words, coefficients), width));
        }
        stream
    }

    /// `what`, with the ring, for a message.
    pub fn name(&self, what: &str) -> String {
        format!("{what} at n = {}, q = {}", self.ring.n(), self.settings.q)
    }
}
