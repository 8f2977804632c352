//! What a design is made of. The bill is counted from the netlist that is emitted.

use serde::{Deserialize, Serialize};

use crate::cell::{Cell, Glue};

/// The job that a piece of hardware does in the accelerator.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unit {
    /// HE_Mult: the multipliers of inputs by weights, and their adders.
    Multiply,
    /// The Barrett reduction after those multipliers.
    Reduce,
    /// The automorphism and the buffers that hold its result.
    Swap,
    /// The inverse NTT.
    Intt,
    /// The split into digits.
    Decompose,
    /// The NTTs of the digits.
    Ntt,
    /// SIMDMult by the Galois key, and Compose.
    Compose,
    /// HE_Add: the tree over the lanes, and the accumulator.
    Add,
    /// Twiddle memories and NTT control.
    Twiddles,
    /// The input ciphertext buffers.
    Inputs,
    /// The weight buffers.
    Weights,
    /// The Galois key buffers.
    Keys,
    /// The output ciphertext memories and the path out of the chip.
    Outputs,
    /// Command decoder, sequencers and handshakes.
    Control,
}

impl Unit {
    /// Every unit, in the order of the data.
    pub const ALL: &[Self] = &[
        Self::Multiply,
        Self::Reduce,
        Self::Swap,
        Self::Intt,
        Self::Decompose,
        Self::Ntt,
        Self::Compose,
        Self::Add,
        Self::Twiddles,
        Self::Inputs,
        Self::Weights,
        Self::Keys,
        Self::Outputs,
        Self::Control,
    ];
}

/// A memory behind a wrapper module that a macro can replace.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Memory {
    /// Words.
    pub depth: usize,
    /// Bits in a word.
    pub width: usize,
    /// 1: a read or a write in a cycle. 2: one of each.
    pub ports: usize,
}

impl Memory {
    /// The name of its wrapper module.
    pub fn module_name(&self) -> String {
        format!("ram_{}p_{}x{}", self.ports, self.depth, self.width)
    }
}

/// Something with a price.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    /// An arithmetic module.
    Cell(Cell),
    /// One bit of the logic between cells; [`Cell::probe`] stands for it in synthesis.
    Glue(Glue),
    /// A memory.
    Memory(Memory),
}

/// How often the inputs of some logic change while its unit works.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Activity {
    /// Only with the settings, which hold for whole polynomials.
    Settings,
    /// Once in a beat.
    #[default]
    Beat,
    /// In every cycle of a beat.
    Cycle,
}

/// One line of a bill.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BillLine {
    /// Where the parts serve.
    pub unit: Unit,
    /// What they are.
    pub part: Part,
    /// How often they switch.
    pub activity: Activity,
    /// How many there are.
    pub count: u64,
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use crate::{Design, Kernel, Spec};

    #[test]
    fn a_bill_counted_without_text_is_that_of_the_verilog() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for kernel in Kernel::ALL.iter().cycle().take(200) {
            let spec = Spec {
                kernel: Some(*kernel),
                unroll: Some(1 << rng.random_range(0..7)),
                ii: Some(1 << rng.random_range(0..3)),
                macs: [1, 3, 16].choose(rng).copied(),
                digits: Some(rng.random_range(1..5)),
                pes: Some(rng.random_range(1..40)),
                lanes: Some(rng.random_range(1..40)),
                ..Spec::default()
            };
            let design = Design::new(spec).unwrap();
            assert_eq!(design.bill(), design.rtl().bill(), "{spec:?}");
        }
    }
}
