//! What a host prepares for one ring: settings, twiddle tables, and small degrees embedded.

use cheetah_bfv::Ring;
use cheetah_hdl::internal::Settings;
use cheetah_hdl::{Parameters, Reduction};

use crate::error::{Error, Result};
use crate::script::{Phase, Stream};

/// A ring on a design. If its degree is `stretch` times below the least that the hardware runs
/// at, the hardware works on a(x^stretch).
#[derive(Clone, Copy)]
pub(crate) struct Host<'a> {
    pub p: &'a Parameters,
    pub ring: &'a Ring,
    pub settings: Settings,
    stretch: usize,
}

impl<'a> Host<'a> {
    pub fn new(p: &'a Parameters, ring: &'a Ring, digit_bits: u32) -> Result<Self> {
        let (n, q, bits) = (ring.n(), ring.modulus().value(), ring.modulus().bits() as usize);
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
        if bits < 4 {
            return Err(Error::Unfit(format!(
                "q is {q}, but the hardware needs at least 4 bits; the nearest prime that fits is 17"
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
    pub fn word(&self, words: &[u64], index: usize) -> u64 {
        words[index / (self.settings.n / words.len())]
    }

    /// Row `row` of that form.
    pub fn row<'w>(&self, words: &'w [u64], row: usize) -> impl Iterator<Item = u64> + use<'a, 'w> {
        let (host, size) = (*self, self.p.stream_words);
        (row * size..(row + 1) * size).map(move |index| host.word(words, index))
    }

    pub fn rows(&self) -> usize {
        self.settings.n / self.p.stream_words
    }

    /// The words that the hardware takes for a polynomial of coefficients, or in NTT form.
    pub fn embed(&self, words: &[u64], coefficients: bool) -> Vec<u64> {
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

    /// The inverse of a Galois element. The odd numbers mod 2n have order n.
    pub fn inverse(&self, element: usize) -> usize {
        let n = self.ring.n();
        (0..n.ilog2())
            .fold((1, element), |(inverse, power), _| {
                (inverse * power % (2 * n), power * power % (2 * n))
            })
            .0
    }

    /// Row `row` of the tables, each `inverse` or not: twiddles, then their quotients.
    pub fn twiddle_row(&self, inverse: &[bool], row: usize) -> Vec<u64> {
        let modulus = self.ring.modulus();
        let mut words = Vec::new();
        for &inverse in inverse {
            let (table, scale) = if inverse {
                (self.ring.inverse_twiddles(), modulus.value().div_ceil(2))
            } else {
                (self.ring.twiddles(), 1)
            };
            let twiddles = (row * self.p.unroll..(row + 1) * self.p.unroll)
                .map(|index| table.get(index).map_or(0, |&w| modulus.mul(w, scale)));
            words.extend(twiddles.clone());
            if self.p.butterfly == Reduction::Shoup {
                words.extend(twiddles.map(|w| self.settings.quotient(w)));
            }
        }
        words
    }

    /// The phase that loads those tables into a kernel.
    pub fn twiddle_phase(&self, inverse: &[bool]) -> Phase {
        let rows = self.settings.n / self.p.unroll;
        let words: Vec<u64> = (0..rows).flat_map(|row| self.twiddle_row(inverse, row)).collect();
        let width = words.len() / rows;
        Phase::new(
            self.name("twiddles"),
            self.settings,
            vec![("twiddle", Stream::packet(words, width))],
            0,
        )
    }

    /// `polynomials` back to back, a packet each, in beats of `width` words.
    pub fn packets(&self, polynomials: &[Vec<u64>], coefficients: bool, width: usize) -> Stream {
        let mut stream = Stream::default();
        polynomials.iter().for_each(|words| {
            stream.append(Stream::packet(self.embed(words, coefficients), width))
        });
        stream
    }

    pub fn name(&self, what: &str) -> String {
        format!("{what} at n = {}, q = {}", self.ring.n(), self.settings.q)
    }
}
