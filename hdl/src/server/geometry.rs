//! The sizes and delays that follow from a server's parameters. The RTL, the host and the cycle
//! model share them.

use cheetah_netlist::index_bits;

pub use super::parameters::DIGITS;
use super::parameters::Server;
use crate::blocks::arith::booth_dot::addend_lag;

/// The places that a tile works on.
pub(crate) const TILE_PLACES: usize = 4;
/// The most filters that it works on.
const TILE_PES: usize = 4;
/// The layers of a rotator between two registers.
pub(crate) const ROTATOR_LAYERS: usize = 3;

/// The bytes that open a line of weights: the word of the inputs that it meets at place 0.
pub const OFFSET_BYTES: usize = 4;
/// The bit of them which says that the line lies over the key.
pub const KEY_BIT: usize = 8 * OFFSET_BYTES - 1;

/// Cycles from a step to the address of its words.
pub(crate) const ADDRESS_CYCLES: usize = 2;
/// Cycles from the last step of a chunk to its first drain.
pub(crate) const DRAIN_WAIT: usize = 4;

/// The words that pass down through a tile: those of each lane at each place, or a run of the key.
pub fn bundle_words(macs: usize) -> usize {
    DIGITS * macs + TILE_PLACES - 1
}

/// The sizes of a server's parts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Geometry {
    /// The filters of a tile.
    pub tile_pes: usize,
    /// Tiles across, over the places.
    pub columns: usize,
    /// Tiles down, over the filters.
    pub rows: usize,
    /// Rows of words in each half of a lane.
    pub input_rows: usize,
    /// Lines of weights that it holds.
    pub weight_lines: usize,
    /// The filters of a line that are read from the stream together.
    pub(crate) piece_pes: usize,
    /// The places whose sums can wait to leave.
    pub queue_depth: usize,
    /// Bytes that hold a word.
    pub word_bytes: usize,
    /// Beats of a *parcel*, which is the most that the sums of one place can fill.
    pub parcel_beats: usize,
    /// Cycles from a step to the read of its weights in the first row.
    pub(crate) row_cycles: usize,
    /// Cycles that the stages of its sums add, and by which a drain is held back.
    pub(crate) sum_cycles: usize,
}

impl Geometry {
    /// Those of `p`.
    pub fn of(p: &Server) -> Self {
        let tile_pes = (1 << p.pes.trailing_zeros()).min(TILE_PES);
        let (columns, rows) = (p.stream_words / TILE_PLACES, p.pes / tile_pes);
        let word_bytes = p.q_bits.div_ceil(8);
        let row_cycles = ADDRESS_CYCLES + 2 + index_bits(p.stream_words).div_ceil(ROTATOR_LAYERS);
        let sum_cycles = addend_lag(p.arithmetic(), DIGITS * p.macs);
        Self {
            tile_pes,
            columns,
            rows,
            input_rows: p.input_slots * p.n / p.stream_words,
            weight_lines: ((p.taps + 1) * p.n / (DIGITS * p.macs)).max(32).next_power_of_two(),
            piece_pes: (8 * p.bus_words)
                .div_ceil(p.macs)
                .clamp(tile_pes, p.pes)
                .next_power_of_two(),
            queue_depth: (p.stream_words + columns + rows + 2 * row_cycles + sum_cycles)
                .next_power_of_two(),
            word_bytes,
            parcel_beats: (p.pes * word_bytes).div_ceil(8 * p.out_words),
            row_cycles,
            sum_cycles,
        }
    }

    /// Cycles from a step until the last row has read its weights.
    pub(crate) fn freeing_cycles(&self) -> usize {
        self.row_cycles + self.rows
    }

    /// Cycles from a drain until the last row has its sums in its queue.
    pub(crate) fn landing_cycles(&self) -> usize {
        self.row_cycles + self.sum_cycles + self.rows + self.columns + 1
    }
}
