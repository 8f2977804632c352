//! A plan's packing as tables, for a client that does not use this crate.

use super::Plan;

#[doc(hidden)]
impl Plan {
    /// For each block, each input that is not a higher window, and each slot: the index in the
    /// input tensor of the value that the slot holds.
    pub fn input_slots(&self) -> impl Iterator<Item = Option<usize>> {
        let inputs = self.shape.inputs / self.context.params().windows();
        self.each(inputs).flat_map(|(block, input)| self.packing.input_indices(block, input))
    }

    /// For each block, output and slot: the index in the output tensor that the slot adds to.
    pub fn output_slots(&self) -> impl Iterator<Item = Option<usize>> {
        let outputs = self.each(self.shape.outputs);
        outputs.flat_map(|(block, output)| self.packing.output_indices(block, output))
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
