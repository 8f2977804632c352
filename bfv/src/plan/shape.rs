//! The sizes of a plan and its operation counts.

/// The sizes of the one regular product that every plan is:
///
/// ```text
/// x[b][r·I + i] = rot_r(in[b][i])
/// out[b][o]     = Σ_g Σ_chunks rot_g( Σ_{j in chunk} W[b][o][g][j] · x[b][j] )
/// ```
///
/// Chunks are consecutive runs of K indices j. K is the executor's choice; the paper's Sched-PA
/// has K = 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape {
    /// The polynomial degree.
    pub n: usize,
    /// B: independent blocks, such as groups, tiles of an image or rows of a dense layer.
    pub blocks: usize,
    /// I: input ciphertexts of a block. Each plaintext window counts as one.
    pub inputs: usize,
    /// R: rotations of each input, the identity included.
    pub input_rotations: usize,
    /// G: rotations of the sums, the identity included.
    pub output_rotations: usize,
    /// O: output ciphertexts of a block.
    pub outputs: usize,
    /// Words of a weight plaintext. Each stands for a run of n / `weight_words` equal NTT words.
    pub weight_words: usize,
    /// Whether all blocks have the same weights.
    pub shared_weights: bool,
}

/// For each slot of a plaintext, the index of its value in a tensor.
pub(crate) type Indices = Vec<Option<usize>>;

/// Operations on whole ciphertexts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counts {
    /// HE_Mult.
    pub mults: u64,
    /// HE_Rotate; the identity is not counted.
    pub rotations: u64,
    /// HE_Add.
    pub adds: u64,
}

impl std::ops::Add for Counts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            mults: self.mults + other.mults,
            rotations: self.rotations + other.rotations,
            adds: self.adds + other.adds,
        }
    }
}

impl Shape {
    /// R·I: the range of j.
    pub fn terms(&self) -> usize {
        self.input_rotations * self.inputs
    }

    /// Sums that are rotated apart, for one output and one g, when a chunk has `chunk` terms.
    pub fn chunks(&self, chunk: usize) -> usize {
        self.terms().div_ceil(chunk.max(1))
    }

    /// Distinct Galois keys. Only the identity is both an input and an output rotation.
    pub fn keys(&self) -> usize {
        self.input_rotations + self.output_rotations - 2
    }

    /// Ciphertexts that pass between the client and the server, both ways.
    pub fn exchanged(&self) -> u64 {
        self.blocks as u64 * (self.inputs + self.outputs) as u64
    }

    /// Words of all distinct weight plaintexts.
    pub fn total_weight_words(&self) -> u64 {
        let copies = if self.shared_weights { self.blocks as u64 } else { 1 };
        (self.counts(1).mults / copies).saturating_mul(self.weight_words as u64)
    }

    /// The operations of the whole layer when a chunk has `chunk` terms.
    pub fn counts(&self, chunk: usize) -> Counts {
        let b = self.blocks as u64;
        let i = self.inputs as u64;
        let r = self.input_rotations as u64;
        let g = self.output_rotations as u64;
        let o = self.outputs as u64;
        let mults = b * o * g * r * i;
        let rotations = b * (i * (r - 1) + o * (g - 1) * self.chunks(chunk) as u64);
        Counts { mults, rotations, adds: mults - b * o }
    }
}
