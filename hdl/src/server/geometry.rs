//! The sizes that follow from a server's flags. The RTL, the host and the cycle model share them.

use cheetah_netlist::index_bits;

use crate::blocks::arith::SUM_BITS;
use crate::server::parameters::Server;

/// The sizes of a server's array.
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
}

impl Geometry {
    /// That of the server `p`.
    pub fn of(p: &Server) -> Self {
        let piece_words = p.piece_words();
        Self {
            columns: p.stream_words,
            rows: p.n / p.stream_words,
            line_words: (p.pes * p.macs).next_multiple_of(piece_words),
            piece_words,
            ring_lines: 2 * (p.taps * p.input_slots).next_power_of_two(),
            // A single unit has no accumulator before its reducer.
            chunk_lines: if p.macs == 1 { 1 } else { (1 << SUM_BITS) / p.macs },
        }
    }

    pub(crate) fn row_bits(&self) -> usize {
        index_bits(self.rows)
    }

    pub(crate) fn pieces(&self) -> usize {
        self.line_words / self.piece_words
    }
}
