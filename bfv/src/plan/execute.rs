//! The server's side of a plan: weight plaintexts, and the golden executor.

use rayon::prelude::*;

use super::{Counts, Plan};
use crate::error::expect_len;
use crate::{Ciphertext, Error, GaloisKey, Result};

/// A plan with its weight tensor. Plaintexts are made when they are asked for.
#[derive(Debug, Clone, Copy)]
pub struct Weights<'a, W> {
    plan: &'a Plan,
    tensor: &'a [W],
}

impl Plan {
    /// Takes the layer's weight tensor.
    pub fn weights<'a, W>(&'a self, tensor: &'a [W]) -> Result<Weights<'a, W>> {
        expect_len("the weight tensor", tensor.len(), self.layer().weight_len())?;
        Ok(Weights { plan: self, tensor })
    }

    /// Turns a block's I inputs into its R·I terms x, and counts the work.
    pub fn rotate_inputs(
        &self,
        inputs: &[Ciphertext],
        keys: &[GaloisKey],
    ) -> Result<(Vec<Ciphertext>, Counts)> {
        self.check(inputs, "a block's list of inputs", self.shape.inputs)?;
        let mut terms = inputs.to_vec();
        for &element in &self.input_elements()[1..] {
            let key = find(keys, element)?;
            terms.par_extend(inputs.par_iter().map(|input| self.context.ring().rotate(input, key)));
        }
        let rotations = (terms.len() - inputs.len()) as u64;
        Ok((terms, Counts { rotations, ..Counts::default() }))
    }

    fn check(&self, ciphertexts: &[Ciphertext], what: &'static str, count: usize) -> Result<()> {
        expect_len(what, ciphertexts.len(), count)?;
        let mut polynomials = ciphertexts.iter().flat_map(Ciphertext::words);
        polynomials.try_for_each(|words| expect_len("a polynomial", words.len(), self.shape.n))
    }
}

fn find(keys: &[GaloisKey], element: usize) -> Result<&GaloisKey> {
    keys.iter().find(|key| key.element() == element).ok_or(Error::MissingKey { element })
}

impl<W: Copy + Into<i64> + Sync> Weights<'_, W> {
    /// W\[block\]\[output\]\[g\]\[j\] as its `weight_words` NTT words.
    pub fn words(&self, block: usize, output: usize, g: usize, j: usize) -> Vec<u64> {
        let Plan { layout, shape, context, whitening } = self.plan;
        let t = context.plain();
        let windows = context.params().windows();
        let input = j % shape.inputs;
        let before = layout.offset(true, j / shape.inputs);
        let after = layout.offset(false, g);
        let offset = std::array::from_fn(|way| before[way] + after[way]);
        let destination = layout.destination(after);
        let weight = |slot| {
            let slot = destination(slot);
            let index = layout.weight_index([block, output, input / windows], offset, slot);
            index.map_or(0, |at| t.mul(t.reduce(self.tensor[at].into()), whitening[slot][0]))
        };
        context.window_words(&context.encode_periodic(shape.weight_words, weight), input % windows)
    }

    /// One output from the `terms` of [`Plan::rotate_inputs`], with `chunk` terms summed before
    /// each rotation; and the work that it took.
    pub fn run_output(
        &self,
        block: usize,
        output: usize,
        terms: &[Ciphertext],
        keys: &[GaloisKey],
        chunk: usize,
    ) -> Result<(Ciphertext, Counts)> {
        let ring = self.plan.context.ring();
        self.plan.check(terms, "a block's list of terms", self.plan.shape.terms())?;
        let key = |element| (element != 1).then(|| find(keys, element)).transpose();
        let keys: Vec<_> =
            self.plan.output_elements().into_iter().map(key).collect::<Result<_>>()?;
        let chunks = self.plan.shape.chunks(chunk);
        let chunk = chunk.clamp(1, terms.len());
        let rotated_chunk = |index: usize| {
            let g = index / chunks;
            let first = index % chunks * chunk;
            let mut sum = Ciphertext::zero(ring);
            let mut mults = 0;
            for (j, term) in terms.iter().enumerate().skip(first).take(chunk) {
                sum.add_product(ring, term, &self.words(block, output, g, j));
                mults += 1;
            }
            let counts = Counts { mults, rotations: 0, adds: mults - 1 };
            match keys[g] {
                Some(key) => (ring.rotate(&sum, key), Counts { rotations: 1, ..counts }),
                None => (sum, counts),
            }
        };
        let add = |a: (Ciphertext, Counts), b: (Ciphertext, Counts)| {
            (ring.add(&a.0, &b.0), a.1 + b.1 + Counts { adds: 1, ..Counts::default() })
        };
        let total = (0..keys.len() * chunks).into_par_iter().map(rotated_chunk).reduce_with(add);
        Ok(total.unwrap_or_else(|| (Ciphertext::zero(ring), Counts::default())))
    }

    /// The outputs of each block from its inputs, and the work that they took.
    pub fn run(
        &self,
        inputs: &[Vec<Ciphertext>],
        keys: &[GaloisKey],
        chunk: usize,
    ) -> Result<(Vec<Vec<Ciphertext>>, Counts)> {
        expect_len("the list of blocks", inputs.len(), self.plan.shape.blocks)?;
        let mut blocks = Vec::new();
        let mut total = Counts::default();
        for (block, inputs) in inputs.iter().enumerate() {
            let (terms, counts) = self.plan.rotate_inputs(inputs, keys)?;
            let run = |output| self.run_output(block, output, &terms, keys, chunk);
            let outputs: Vec<_> =
                (0..self.plan.shape.outputs).into_par_iter().map(run).collect::<Result<_>>()?;
            total = outputs.iter().fold(total + counts, |total, output| total + output.1);
            blocks.push(outputs.into_iter().map(|output| output.0).collect());
        }
        Ok((blocks, total))
    }
}
