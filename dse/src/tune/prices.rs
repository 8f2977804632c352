//! Rough prices of plans on chips of many kinds. They only shortlist; a cycle model decides.

use cheetah_bfv::Shape;
use itertools::iproduct;

use super::IntMults;

/// A way to price a plan, relative to an integer multiplication in HE_Mult.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prices {
    /// Of an integer multiplication in a rotation.
    rotating: f64,
    /// Of a word to or from the chip.
    word: f64,
    /// Of a word to or from the client.
    link_word: f64,
    /// Times that the rotated inputs, and the keys, are read.
    passes: [f64; 2],
    /// Outputs and terms that run at once. Units that a block leaves idle are paid for.
    width: [usize; 2],
}

impl Prices {
    /// Integer multiplications; traffic only breaks ties.
    pub const INT_MULTS: Self =
        Self { rotating: 1.0, word: 1e-7, link_word: 0.0, passes: [1.0; 2], width: [1; 2] };

    /// Chips from those bound by multipliers to those bound by key switching, I/O or parallelism.
    /// With `spare_link`, also behind links from fast ones to those that dwarf all else.
    pub fn of_chips(spare_link: bool) -> Vec<Self> {
        let narrow =
            [[1.0, 1.0], [8.0, 1.0], [1.0, 8.0], [8.0, 8.0]].map(|passes| (passes, [1, 1]));
        let wide = [[32, 1], [256, 1], [16, 16], [8, 128]].map(|width| ([1.0; 2], width));
        let grid =
            iproduct!(narrow.into_iter().chain(wide), [1.0, 8.0, 64.0], [4.0, 256.0, 16384.0]);
        let chips = grid.map(|((passes, width), rotating, word)| Self {
            rotating,
            word,
            link_word: 0.0,
            passes,
            width,
        });
        let links = iproduct!([1e4, 1e5, 1e6, 1e7, 1e12], [1.0, 8.0], [4.0, 256.0]);
        let links = links.filter(|_| spare_link).map(|(link_word, rotating, word)| Self {
            rotating,
            word,
            link_word,
            ..Self::INT_MULTS
        });
        std::iter::once(Self::INT_MULTS).chain(chips).chain(links).collect()
    }
}

/// What a plan has that prices apply to. It is counted once, for all of them.
pub(super) struct Pricing<'a> {
    shape: &'a Shape,
    work: &'a IntMults,
    multiplying: f64,
    rotating: f64,
    distinct_weight_words: f64,
}

impl<'a> Pricing<'a> {
    pub fn of(shape: &'a Shape, work: &'a IntMults) -> Self {
        Self {
            shape,
            work,
            multiplying: work.multiplying(),
            rotating: work.rotating(),
            distinct_weight_words: shape.total_weight_words() as f64,
        }
    }

    /// The plan's price. It never falls when digits or windows are added.
    pub fn at(&self, prices: &Prices) -> f64 {
        let Self { shape, work, .. } = self;
        let blocks = shape.blocks as f64;
        let padding =
            |count: usize, width: usize| count.next_multiple_of(width) as f64 / count as f64;
        // A wide chip runs one block at a time, so each block needs the weights and the keys again.
        let (idle, weights, repeats) = match prices.width {
            [1, 1] => (1.0, self.distinct_weight_words, 1.0),
            [outputs, terms] => (
                padding(shape.outputs, outputs) * padding(shape.terms(), terms),
                work.mults * shape.weight_words as f64,
                blocks,
            ),
        };
        let pre_pass = f64::from(shape.input_rotations > 1);
        let ciphertexts = blocks
            * (shape.terms() as f64 * (pre_pass + prices.passes[0]) + shape.outputs as f64)
            + (shape.keys() * work.digits) as f64 * prices.passes[1] * repeats;
        let ciphertext_words = 2.0 * shape.n as f64;
        idle * (self.multiplying + prices.rotating * self.rotating)
            + prices.word * (weights + ciphertexts * ciphertext_words)
            + prices.link_word * shape.exchanged() as f64 * ciphertext_words
    }
}
