//! The sizes that follow from a server's flags. The RTL, the host and the cycle model share them.

use crate::arith::SUM_BITS;
use crate::axi::WORD;
use crate::netlist::index_bits;
use crate::parameters::{LEAST_ROW_WORDS, Parameters};

/// Bits of a seed, and of each half of a header.
pub const SEED_BITS: usize = 256;

/// The polynomials of a ciphertext.
pub(super) const PAIR: usize = 2;

/// The sizes of a server.
#[derive(Debug, Clone, Copy)]
pub struct Geometry {
    /// Columns of the array, and so words in a row.
    pub columns: usize,
    /// Rows of a polynomial.
    pub rows: usize,
    /// Words in a *line*: one weight for each MAC unit of a column, and zeros up to whole pieces.
    pub line_words: usize,
    /// Words of a line that are read from the stream in one cycle.
    pub piece_words: usize,
    /// Lines that the weight buffer holds: those of two planes, at the least.
    pub ring_lines: usize,
    /// Lines whose products are added before they are reduced.
    pub chunk_lines: usize,
    /// The polynomials that hold the twiddles of one transform.
    pub twiddle_tables: usize,
    /// Beats of the reply in a *parcel*, which is the most that a row can fill.
    pub parcel_beats: usize,
    /// Bits in a parcel.
    pub parcel_bits: usize,
}

impl Geometry {
    /// That of the server `p`.
    pub fn of(p: &Parameters) -> Self {
        let columns = p.stream_words;
        let rows = p.n / columns;
        let weights = p.pes * p.macs;
        let piece_words = weights.next_power_of_two().clamp(LEAST_ROW_WORDS, columns);
        let parcel_beats = (columns * p.q_bits).div_ceil(p.out_words * WORD);
        Self {
            columns,
            rows,
            line_words: weights.next_multiple_of(piece_words),
            piece_words,
            ring_lines: 2 * (p.taps * p.input_slots).next_power_of_two(),
            // A single unit has no accumulator before its reducer.
            chunk_lines: if p.macs == 1 { 1 } else { (1 << SUM_BITS) / p.macs },
            twiddle_tables: 1 + index_bits(rows).div_ceil(columns),
            parcel_beats,
            parcel_bits: parcel_beats * p.out_words * WORD,
        }
    }

    /// The beats of a reply of this many bits. Zeros fill its last parcel, and there is at least one.
    pub fn reply_beats(&self, bits: u64) -> u64 {
        (bits / self.parcel_bits as u64 + 1) * self.parcel_beats as u64
    }

    pub(crate) fn row_bits(&self) -> usize {
        index_bits(self.rows)
    }

    pub(crate) fn pieces(&self) -> usize {
        self.line_words / self.piece_words
    }

    /// Bits of a *grain*. A beat, and all that is read from the stream, is a whole number of them.
    pub(crate) fn grain_bits(&self) -> usize {
        self.piece_words.min(WORD)
    }
}
