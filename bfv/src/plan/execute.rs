//! The server's side of a plan: weight plaintexts, and the golden executor.

use rayon::prelude::*;

use super::{Counts, Plan};
use crate::error::expect_len;
use crate::{Ciphertext, Error, GaloisKey, Result, Ring};

/// A plan with its weight tensor. Plaintexts are made when they are asked for.
#[derive(Debug, Clone, Copy)]
pub struct Weights<'a, W> {
    plan: &'a Plan,
    tensor: &'a [W],
}

/// `ciphertext` rotated by `key`, if there is one, and the work of that.
fn rotated(ring: &Ring, ciphertext: &Ciphertext, key: Option<&GaloisKey>) -> (Ciphertext, Counts) {
    let counts = Counts { rotations: key.is_some().into(), ..Counts::default() };
    (key.map_or_else(|| ciphertext.clone(), |key| ring.rotate(ciphertext, key)), counts)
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
        let moves = self.moves(true, keys)?;
        let term = |j: usize| {
            rotated(self.context.ring(), &inputs[j % inputs.len()], moves[j / inputs.len()])
        };
        let (terms, counts): (_, Vec<Counts>) =
            (0..self.shape.terms()).into_par_iter().map(term).unzip();
        Ok((terms, counts.into_iter().fold(Counts::default(), |a, b| a + b)))
    }

    /// The keys of the R rotations of the inputs, or of the G of the sums. The first needs none.
    fn moves<'a>(
        &self,
        of_input: bool,
        keys: &'a [GaloisKey],
    ) -> Result<Vec<Option<&'a GaloisKey>>> {
        let elements = if of_input { self.input_elements() } else { self.output_elements() };
        let each = |(index, element)| (index > 0).then(|| find(keys, element)).transpose();
        elements.into_iter().enumerate().map(each).collect()
    }

    /// [`Weights::words`], where `weight` reads the tensor.
    fn weight_words(
        &self,
        [block, output, g, j]: [usize; 4],
        weight: &dyn Fn(usize) -> i64,
    ) -> Vec<u64> {
        let Self { tracks, shape, context, whitening, .. } = self;
        let t = context.plain();
        let windows = context.params().windows();
        let (r, input) = (j / shape.inputs, j % shape.inputs);
        let place = [block, output, input / windows];
        let before = tracks.offset(true, r);
        let after = tracks.offset(false, g);
        let offset = std::array::from_fn(|way| before[way] + after[way]);
        let destination = tracks.destination(after);
        let coefficients = context.encode_periodic(shape.weight_words, |slot| {
            let slot = destination(slot);
            let index = tracks.weight_index(place, offset, slot);
            index.map_or(0, |at| t.mul(t.reduce(weight(at)), whitening[slot][0]))
        });
        context.window_words(&coefficients, input % windows)
    }

    pub(crate) fn check(
        &self,
        ciphertexts: &[Ciphertext],
        what: &'static str,
        count: usize,
    ) -> Result<()> {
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
        self.plan.weight_words([block, output, g, j], &|at| self.tensor[at].into())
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
        let moves = self.plan.moves(false, keys)?;
        let chunks = self.plan.shape.chunks(chunk);
        let chunk = chunk.clamp(1, terms.len());
        let rotated_chunk = |index: usize| {
            let g = index / chunks;
            let first = index % chunks * chunk;
            let terms = &terms[first..terms.len().min(first + chunk)];
            let sum = Ciphertext::dot(ring, terms, &|j| self.words(block, output, g, first + j));
            let (moved, counts) = rotated(ring, &sum, moves[g]);
            let mults = terms.len() as u64;
            (moved, Counts { mults, adds: mults - 1, ..counts })
        };
        let add = |a: (Ciphertext, Counts), b: (Ciphertext, Counts)| {
            (ring.add(&a.0, &b.0), a.1 + b.1 + Counts { adds: 1, ..Counts::default() })
        };
        let total = (0..moves.len() * chunks).into_par_iter().map(rotated_chunk).reduce_with(add);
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
