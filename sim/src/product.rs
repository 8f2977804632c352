//! A plan's product as data for the driver, and what the golden model makes of it.

use cheetah_bfv::{Ciphertext, GaloisKey, NttPoly, Ring, Shape};
use cheetah_hdl::internal::{Round, Trip};

use crate::driver::{Driver, Outputs, Source};
use crate::error::Result;
use crate::host::Host;
use crate::script::Phase;

/// The weight of (block, output, rotation, term), as runs of equal NTT words.
pub(crate) type Weight<'a> = &'a (dyn Fn([usize; 4]) -> Vec<u64> + Sync);

/// One trip of a product. Its outputs are numbered block by block.
pub(crate) struct Product<'a> {
    pub trip: Trip,
    /// The terms of each block.
    pub terms: Vec<&'a [Ciphertext]>,
    pub outputs: usize,
    /// The keys of rotations 1 and up.
    pub keys: Vec<&'a GaloisKey>,
    pub weight: Weight<'a>,
}

impl Source for Product<'_> {
    fn input(&self, round: &Round, pe: usize, term: usize) -> &Ciphertext {
        &self.terms[self.trip.place(round.group, 0, pe).0][term]
    }

    fn weight(&self, round: &Round, pe: usize, term: usize) -> Vec<u64> {
        let (block, output) = self.trip.place(round.group, round.slot, pe);
        (self.weight)([block, output, round.rotation, term])
    }

    fn key(&self, round: &Round) -> Option<&GaloisKey> {
        round.rotation.checked_sub(1).map(|index| self.keys[index])
    }

    fn output(&self, round: &Round, slot: usize, pe: usize) -> usize {
        let (block, output) = self.trip.place(round.group, slot, pe);
        block * self.outputs + output
    }
}

impl<'a> Product<'a> {
    /// The trip that rotates every input of every block by each of `keys`.
    pub fn rotating(trip: Trip, inputs: &'a [Vec<Ciphertext>], keys: Vec<&'a GaloisKey>) -> Self {
        let terms = inputs.iter().flatten().map(std::slice::from_ref).collect();
        Self { trip, terms, outputs: keys.len(), keys, weight: &|_| vec![1] }
    }

    pub fn commands(&'a self, host: Host<'a>, name: &str) -> (Phase, Outputs<'a>) {
        self.trip.walk(Driver::new(host, self)).finish(name)
    }

    /// The outputs by the golden model.
    pub fn expected(&self, ring: &Ring) -> Result<Vec<Ciphertext>> {
        let output = |(block, output): (usize, usize)| {
            let terms = self.terms[block];
            if self.trip.rotates_inputs {
                return Ok(ring.rotate(&terms[0], self.keys[output]));
            }
            let mut total = Ciphertext::zero(ring);
            for (rotation, first) in
                itertools::iproduct!(0..=self.keys.len(), (0..terms.len()).step_by(self.trip.chunk))
            {
                let mut sum = Ciphertext::zero(ring);
                for (term, input) in terms.iter().enumerate().skip(first).take(self.trip.chunk) {
                    let runs = (self.weight)([block, output, rotation, term]);
                    let words =
                        (0..ring.n()).map(|word| runs[word * runs.len() / ring.n()]).collect();
                    sum = ring.add(&sum, &ring.multiply(input, &NttPoly::from_words(ring, words)?));
                }
                total = ring.add(
                    &total,
                    &if rotation == 0 { sum } else { ring.rotate(&sum, self.keys[rotation - 1]) },
                );
            }
            Ok(total)
        };
        itertools::iproduct!(0..self.terms.len(), 0..self.outputs).map(output).collect()
    }
}

/// One input times one full weight.
pub(crate) fn one_product(n: usize) -> Shape {
    Shape {
        n,
        blocks: 1,
        inputs: 1,
        input_rotations: 1,
        output_rotations: 1,
        outputs: 1,
        weight_words: n,
        shared_weights: false,
    }
}

/// Each block's terms: its inputs, then those under each rotation, from the outputs of
/// [`Product::rotating`].
pub(crate) fn with_rotations(
    inputs: &[Vec<Ciphertext>],
    rotated: &[Ciphertext],
) -> Vec<Vec<Ciphertext>> {
    let block = |(inputs, rotated): (&Vec<Ciphertext>, &[Ciphertext])| {
        let count = rotated.len() / inputs.len();
        inputs
            .iter()
            .chain((0..count).flat_map(|rotation| rotated.iter().skip(rotation).step_by(count)))
            .cloned()
            .collect()
    };
    inputs.iter().zip(rotated.chunks(rotated.len() / inputs.len())).map(block).collect()
}
