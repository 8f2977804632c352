//! Rough prices of plans on chips of many kinds. They only shortlist; a cycle model decides.

use cheetah_bfv::Shape;
use itertools::iproduct;

use super::Work;

/// A way to price a plan, relative to an integer multiplication in HE_Mult.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prices {
    /// Of an integer multiplication in a rotation.
    rotating: f64,
    /// Of a word to or from the chip.
    word: f64,
    /// Times that the rotated inputs, and the keys, are read.
    passes: [f64; 2],
    /// Outputs and terms that run at once. Units that a block leaves idle are paid for.
    width: [usize; 2],
}

impl Prices {
    /// Integer multiplications; traffic only breaks ties.
    pub const INT_MULTS: Self = Self { rotating: 1.0, word: 1e-7, passes: [1.0; 2], width: [1; 2] };

    /// Chips from those bound by multipliers to those bound by key switching, I/O or parallelism.
    pub fn of_chips() -> Vec<Self> {
        let narrow =
            [[1.0, 1.0], [8.0, 1.0], [1.0, 8.0], [8.0, 8.0]].map(|passes| (passes, [1, 1]));
        let wide = [[32, 1], [256, 1], [16, 16], [8, 128]].map(|width| ([1.0; 2], width));
        let grid =
            iproduct!(narrow.into_iter().chain(wide), [1.0, 8.0, 64.0], [4.0, 256.0, 16384.0]);
        let chips =
            grid.map(|((passes, width), rotating, word)| Self { rotating, word, passes, width });
        std::iter::once(Self::INT_MULTS).chain(chips).collect()
    }

    /// The price of `work` in `shape`. It never falls when digits or windows are added.
    pub fn cost(&self, shape: &Shape, work: &Work) -> f64 {
        let padding =
            |count: usize, width: usize| count.next_multiple_of(width) as f64 / count as f64;
        let idle = padding(shape.outputs, self.width[0]) * padding(shape.terms(), self.width[1]);
        let blocks = shape.blocks as f64;
        let wide = self.width != [1; 2];
        // A wide chip runs one block at a time, so each block needs the weights and the keys again.
        let (weights, repeats) = if wide {
            (work.mults * shape.weight_words as f64, blocks)
        } else {
            (shape.total_weight_words() as f64, 1.0)
        };
        let pre_pass = f64::from(shape.input_rotations > 1);
        let ciphertexts = blocks
            * (shape.terms() as f64 * (pre_pass + self.passes[0]) + shape.outputs as f64)
            + (shape.keys() * work.digits) as f64 * self.passes[1] * repeats;
        let words = weights + ciphertexts * 2.0 * shape.n as f64;
        idle * (work.multiplying() + self.rotating * work.rotating()) + self.word * words
    }
}
