//! Covers the partial products of a multiplication with as few DSP blocks as a search finds.
//!
//! Bit x of a times bit y of b is the cell (x, y) of a rectangle. A *block* multiplies a run of a's
//! bits by a run of b's, either way round. Blocks may not overlap.

use std::ops::Range;

use itertools::Itertools;

/// Placements after which the search keeps the best cover that it has.
const EFFORT: usize = 20_000;
/// A DSP block is worth so many bits of the adders behind it: the usual weight of 100 LUTs.
const DSP_COST: usize = 100;

/// A product of some bits of a and some of b.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Block {
    pub a: Range<usize>,
    pub b: Range<usize>,
}

impl Block {
    /// The weight of its lowest bit.
    pub fn at(&self) -> usize {
        self.a.start + self.b.start
    }

    /// Its bits. A factor of one bit adds none.
    pub fn width(&self) -> usize {
        self.a.len() + self.b.len() - usize::from(self.is_row())
    }

    /// Whether it is only a row of gates.
    pub fn is_row(&self) -> bool {
        self.a.len() == 1 || self.b.len() == 1
    }

    fn cost(&self) -> usize {
        self.width() + if self.is_row() { 0 } else { DSP_COST }
    }

    /// It in a rectangle of these `sides` that is turned by half a circle.
    pub fn turned(&self, [a_bits, b_bits]: [usize; 2]) -> Self {
        Self {
            a: a_bits - self.a.end..a_bits - self.a.start,
            b: b_bits - self.b.end..b_bits - self.b.start,
        }
    }
}

struct Search {
    dsp: [usize; 2],
    /// For each x: the cells from y = 0 up that must be covered, and those that are.
    needed: Vec<usize>,
    covered: Vec<usize>,
    placed: Vec<Block>,
    best: (usize, Vec<Block>),
    effort: usize,
}

impl Search {
    /// The blocks that could fill the lowest gap.
    fn candidates(&self, x: usize) -> Vec<Block> {
        let (y, covered) = (self.covered[x], &self.covered);
        let is_gap = |&x: &usize| covered[x] == y && self.needed[x] > y;
        let end = x + (x..covered.len()).take_while(is_gap).count();
        // A block that ends level with its neighbour leaves a wider gap. That finds pinwheels.
        let beside = [x.checked_sub(1), Some(end)].into_iter().flatten();
        let levels = beside.filter_map(|x| covered.get(x).copied()).filter(|&level| level > y);
        let levels = levels.filter(|_| self.dsp[0] != self.dsp[1]).collect_vec();
        let tops = [self.needed[x]].into_iter().chain(levels);
        let sides = [self.dsp, [self.dsp[1], self.dsp[0]]];
        let block = |(top, [wide, high]): (usize, [usize; 2])| Block {
            a: x..end.min(x + wide),
            b: y..top.min(y + high).min(self.needed[x]),
        };
        tops.cartesian_product(sides).map(block).unique_by(|it| (it.a.end, it.b.end)).collect()
    }

    fn go_on(&mut self, cost: usize) {
        let lacks = |x: usize| self.needed[x].saturating_sub(self.covered[x]);
        let cells: usize = (0..self.needed.len()).map(lacks).sum();
        let whole_blocks = cells / (self.dsp[0] * self.dsp[1]);
        if cost + whole_blocks * (DSP_COST + self.dsp[0] + self.dsp[1]) >= self.best.0 {
            return;
        }
        let open = (0..self.needed.len()).filter(|&x| lacks(x) > 0);
        let Some(x) = open.min_by_key(|&x| self.covered[x]) else {
            self.best = (cost, self.placed.clone());
            return;
        };
        for block in self.candidates(x) {
            if self.effort == 0 {
                return;
            }
            self.effort -= 1;
            self.covered[block.a.clone()].fill(block.b.end);
            self.placed.push(block.clone());
            self.go_on(cost + block.cost());
            self.placed.pop();
            self.covered[block.a].fill(block.b.start);
        }
    }
}

/// Blocks of at most `dsp` bits that hold each cell of a rectangle of these `sides` whose x + y is
/// below `reach`. They may hold others too.
pub(super) fn cover([a_bits, b_bits]: [usize; 2], reach: usize, dsp: [usize; 2]) -> Vec<Block> {
    let mut search = Search {
        dsp,
        needed: (0..a_bits).map(|x| b_bits.min(reach.saturating_sub(x))).collect(),
        covered: vec![0; a_bits],
        placed: Vec::new(),
        best: (usize::MAX, Vec::new()),
        effort: EFFORT,
    };
    search.go_on(0);
    search.best.1
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn each_cell_within_reach_is_in_exactly_one_block() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for dsp in [[18, 18], [24, 17], [26, 17]].repeat(8) {
            let (sides, reach) =
                ([0; 2].map(|_| rng.random_range(1..76)), rng.random_range(1..150));
            let blocks = cover(sides, reach, dsp);
            for (x, y) in iproduct!(0..sides[0], 0..sides[1]) {
                let count =
                    blocks.iter().filter(|it| it.a.contains(&x) && it.b.contains(&y)).count();
                assert!(count == 1 || (count == 0 && x + y >= reach), "{x}, {y} in {blocks:?}");
            }
            for Block { a, b } in blocks {
                assert!(a.end <= sides[0] && b.end <= sides[1]);
                assert!(a.len().max(b.len()) <= dsp[0] && a.len().min(b.len()) <= dsp[1]);
            }
        }
    }

    #[test]
    fn a_pinwheel_beats_a_grid() {
        assert_eq!(cover([60, 60], 120, [26, 17]).len(), 9);
    }
}
