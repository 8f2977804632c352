//! A plan's product as data for the encoder.

use cheetah_bfv::{Ciphertext, GaloisKey, Shape};
use cheetah_hdl::accelerator::{Round, Trip};

use crate::accelerator::drained::Drained;
use crate::accelerator::encoder::{Encoder, Source};
use crate::kernel::Host;
use crate::stream::Commands;

/// The weight of (block, output, rotation, term), as runs of equal NTT words.
pub type Weight<'a> = &'a (dyn Fn([usize; 4]) -> Vec<u64> + Sync);

/// One trip of a product. Its outputs are numbered block by block.
pub struct Product<'a> {
    /// How it lies on the chip.
    pub trip: Trip,
    /// The terms of each block.
    pub terms: Vec<&'a [Ciphertext]>,
    /// Outputs of a block.
    pub outputs: usize,
    /// The keys of rotations 1 and up.
    pub keys: Vec<&'a GaloisKey>,
    /// The weights.
    pub weight: Weight<'a>,
}

impl Source for Product<'_> {
    fn input(&self, round: &Round, pe: usize, term: usize) -> &Ciphertext {
        let (block, _) = self.trip.place(round.group, 0, pe);
        &self.terms[block][term]
    }

    fn weight(&self, round: &Round, pe: usize, term: usize) -> Vec<u64> {
        let (block, output) = self.trip.place(round.group, round.nth_output, pe);
        (self.weight)([block, output, round.rotation, term])
    }

    fn key(&self, round: &Round) -> Option<&GaloisKey> {
        round.rotation.checked_sub(1).map(|index| self.keys[index])
    }

    fn output(&self, round: &Round, nth_output: usize, pe: usize) -> usize {
        let (block, output) = self.trip.place(round.group, nth_output, pe);
        block * self.outputs + output
    }
}

impl<'a> Product<'a> {
    /// The trip that rotates every input of every block by each of `keys`.
    pub fn rotating(trip: Trip, inputs: &'a [Vec<Ciphertext>], keys: Vec<&'a GaloisKey>) -> Self {
        let terms = inputs.iter().flatten().map(std::slice::from_ref).collect();
        Self { trip, terms, outputs: keys.len(), keys, weight: &|_| vec![1] }
    }

    /// The commands of the trip, and how to read the reply to them.
    pub fn commands(&'a self, host: Host<'a>) -> (Commands, Drained<'a>) {
        self.trip.walk(Encoder::new(host, self)).finish()
    }
}

/// One input times one full weight.
pub fn one_product(n: usize) -> Shape {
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

/// Each block's terms: its inputs, then all of them under each rotation in turn.
///
/// `rotated` is what [`Product::rotating`] gives: input by input, with all rotations of each.
pub fn with_rotations(inputs: &[Vec<Ciphertext>], rotated: &[Ciphertext]) -> Vec<Vec<Ciphertext>> {
    let block = |(inputs, rotated): (&Vec<Ciphertext>, &[Ciphertext])| {
        let rotations = rotated.len() / inputs.len();
        let mut terms = inputs.clone();
        for rotation in 0..rotations {
            terms.extend(rotated.iter().skip(rotation).step_by(rotations).cloned());
        }
        terms
    };
    inputs.iter().zip(rotated.chunks(rotated.len() / inputs.len())).map(block).collect()
}
