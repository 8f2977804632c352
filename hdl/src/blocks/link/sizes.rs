//! The sizes of the link's hardware. The RTL, the host and the cycle models share them.

use cheetah_netlist::{Builder, Sig, index_bits};

use crate::blocks::arith::Arithmetic;
use crate::blocks::axi::WORD;
use crate::blocks::domain::Sleep;

/// Bits of a seed.
pub const SEED_BITS: usize = 256;

/// A ciphertext is c0 and c1, and the key of a digit is k0 and k1.
pub(crate) const PAIR: usize = 2;

/// What shapes the link's hardware.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct LinkSizes {
    /// Its largest degree.
    pub n: usize,
    /// Words in a row.
    pub columns: usize,
    pub(crate) arith: Arithmetic,
    pub(crate) sleep: Sleep,
    pub(crate) bus_words: usize,
    /// Words in a beat that leaves.
    pub out_words: usize,
    /// The fewest words that are read from the stream together.
    pub(crate) shortest_read: usize,
}

impl LinkSizes {
    /// Bits of a *grain*. A beat, and all that is read from the stream, is a whole number of them.
    pub(crate) fn grain_bits(&self) -> usize {
        (1 << self.shortest_read.trailing_zeros()).min(WORD)
    }

    /// Rows of a polynomial of that degree.
    pub fn rows(&self) -> usize {
        self.n / self.columns
    }

    /// Bits that number those.
    pub(crate) fn row_bits(&self) -> usize {
        index_bits(self.rows())
    }

    /// The number of the last row, at the degree in use.
    pub(crate) fn last_row<'m>(&self, m: &'m Builder) -> Sig<'m> {
        m.input("last_row_i", self.row_bits(), "of a polynomial, at the degree in use")
    }

    /// The width of a bus that carries a row.
    pub(crate) fn row_width(&self) -> usize {
        self.columns * self.arith.q_bits
    }

    /// Beats of a reply or a share in a *parcel*, which is the most that a row can fill.
    pub(crate) fn parcel_beats(&self) -> usize {
        self.row_width().div_ceil(self.out_words * WORD)
    }

    pub(crate) fn parcel_bits(&self) -> usize {
        self.parcel_beats() * self.out_words * WORD
    }

    /// The beats of a reply or a share of this many bits. Zeros fill its last parcel, and there is at least one.
    pub fn answer_beats(&self, bits: u64) -> u64 {
        (bits / self.parcel_bits() as u64 + 1) * self.parcel_beats() as u64
    }
}
