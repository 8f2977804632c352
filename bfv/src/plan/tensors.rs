//! From tensors to plaintexts and back; also as tables, for a client that does not use this crate.

use super::Plan;
use super::shape::Indices;
use crate::error::expect_len;
use crate::{Plaintext, Result};

impl Plan {
    /// Where an input takes its values from; `input` does not count windows.
    fn input_indices(&self, block: usize, input: usize) -> Indices {
        (0..self.shape.n).map(|slot| self.tracks.input_index(block, input, slot)).collect()
    }

    /// The values of the output tensor to which an output adds.
    fn output_indices(&self, block: usize, output: usize) -> Indices {
        (0..self.shape.n).map(|slot| self.tracks.output_index(block, output, slot)).collect()
    }

    /// The I plaintexts of one block, for the client to encrypt.
    pub fn pack(&self, input: &[i64], block: usize) -> Result<Vec<Plaintext>> {
        expect_len("the input tensor", input.len(), self.layer().input_len())?;
        let pack = |i| {
            let indices = self.input_indices(block, i);
            let value = |slot: usize| indices[slot].map_or(0, |at| input[at]);
            let residue = |slot| self.context.plain().reduce(value(slot));
            self.context
                .window_multiples(&Plaintext(self.context.encode_periodic(self.shape.n, residue)))
        };
        Ok((0..self.shape.inputs / self.context.params().windows()).flat_map(pack).collect())
    }

    /// What one output adds to the output tensor, modulo t, and at which index.
    fn parts(
        &self,
        block: usize,
        output: usize,
        plaintext: &Plaintext,
    ) -> impl Iterator<Item = (usize, u64)> {
        let t = self.context.plain();
        let values = self.context.decode(plaintext).into_iter().zip(&self.whitening);
        let indices = self.output_indices(block, output).into_iter();
        indices.zip(values).filter_map(move |(index, (value, &[_, inverse]))| {
            Some((index?, t.mul(t.reduce(value), inverse)))
        })
    }

    /// The output tensor, between −t/2 and t/2, from the decrypted outputs of each block.
    pub fn unpack(&self, plaintexts: &[Vec<Plaintext>]) -> Result<Vec<i64>> {
        expect_len("the list of blocks", plaintexts.len(), self.shape.blocks)?;
        let t = self.context.plain();
        let mut tensor = vec![0; self.layer().output_len()];
        for (block, outputs) in plaintexts.iter().enumerate() {
            expect_len("a block's list of outputs", outputs.len(), self.shape.outputs)?;
            for (output, plaintext) in outputs.iter().enumerate() {
                for (index, part) in self.parts(block, output, plaintext) {
                    tensor[index] = t.centre(t.add(t.reduce(tensor[index]), part));
                }
            }
        }
        Ok(tensor)
    }

    /// For each block, each input that is not a higher window, and each slot: the index in the
    /// input tensor of the value that the slot holds.
    pub fn input_slots(&self) -> impl Iterator<Item = Option<usize>> {
        let inputs = self.shape.inputs / self.context.params().windows();
        self.each(inputs).flat_map(|(block, input)| self.input_indices(block, input))
    }

    /// For each block, output and slot: the index in the output tensor that the slot adds to.
    pub fn output_slots(&self) -> impl Iterator<Item = Option<usize>> {
        let outputs = self.each(self.shape.outputs);
        outputs.flat_map(|(block, output)| self.output_indices(block, output))
    }

    /// For each slot of an output: the factor, modulo t, that it takes before it is added.
    pub fn output_factors(&self) -> impl Iterator<Item = u64> {
        self.whitening.iter().map(|&[_, inverse]| inverse)
    }

    /// The block and the plaintext, when each block has `count` plaintexts.
    fn each(&self, count: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.shape.blocks * count).map(move |i| (i / count, i % count))
    }
}
