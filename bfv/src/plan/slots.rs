//! A plan's layout as tables, for a client that does not use this crate.

use super::Plan;

#[doc(hidden)]
impl Plan {
    /// For each block, each input that is not a higher window, and each slot: the index in the
    /// input tensor of the value that the slot holds.
    pub fn input_slots(&self) -> impl Iterator<Item = Option<usize>> {
        let inputs = self.shape.inputs / self.context.params().windows();
        self.slots(inputs).map(|[block, input, slot]| self.layout.input_index(block, input, slot))
    }

    /// For each block, output and slot: the index in the output tensor that the slot adds to.
    pub fn output_slots(&self) -> impl Iterator<Item = Option<usize>> {
        let slots = self.slots(self.shape.outputs);
        slots.map(|[block, output, slot]| self.layout.output_index(block, output, slot))
    }

    /// For each slot of an output: the factor, modulo t, that it takes before it is added.
    pub fn output_factors(&self) -> impl Iterator<Item = u64> {
        self.whitening.iter().map(|&[_, inverse]| inverse)
    }

    /// The block, the plaintext and the slot, when each block has `count` plaintexts.
    fn slots(&self, count: usize) -> impl Iterator<Item = [usize; 3]> + use<> {
        let n = self.shape.n;
        (0..self.shape.blocks * count * n).map(move |i| [i / n / count, i / n % count, i % n])
    }
}
