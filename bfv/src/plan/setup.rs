//! A plan, and what is worked out once when it is made.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Encoding, Packing, Shape, Tracks};
use crate::error::expect_len;
use crate::{Context, Error, Layer, Params, Result, galois_element};

/// A packing in slots with its parameters: all that a client and a server agree on for one layer.
///
/// The crate's front page runs one from end to end.
#[derive(Debug, Clone)]
pub struct Plan {
    pub(super) tracks: Tracks,
    pub(super) shape: Shape,
    pub(super) context: Context,
    /// For each output slot, a public factor and its inverse. The weights are multiplied by the
    /// factor, and unpacking multiplies by the inverse.
    ///
    /// Without it, equal filters give equal plaintexts, and so partials with equal noise. In the
    /// coefficients that rotations leave in place, G such partials add up to G times the noise of
    /// one, where independent ones give √G times.
    ///
    /// A factor for each slot would stop compact weights from repeating. There it is 1, and the
    /// noise model allows for the worst case.
    pub(super) whitening: Vec<[u64; 2]>,
}

impl Plan {
    /// Checks the parameters, and that they have the packing's degree.
    pub fn new(packing: Packing, params: Params) -> Result<Self> {
        let Encoding::Slots(tracks) = packing.0 else {
            return Err(Error::Layer("a packing of `coeff` has a hint; use `HintPlan`".into()));
        };
        let shape = packing.shape(params.windows());
        expect_len("a polynomial of these parameters", params.n, shape.n)?;
        let context = Context::new(params)?;
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut draw = || {
            let factor = 1 + rng.random::<u64>() % (params.t - 1);
            [factor, context.plain().inv(factor)]
        };
        let whitening =
            (0..params.n).map(|_| if tracks.is_planar() { draw() } else { [1, 1] }).collect();
        Ok(Self { tracks, shape, context, whitening })
    }

    /// The plan of only its first output ciphertext, as a sample of a large layer.
    pub fn first_output(mut self) -> Self {
        self.shape = Shape { blocks: 1, outputs: 1, ..self.shape };
        self
    }

    /// The layer.
    pub fn layer(&self) -> Layer {
        self.tracks.layer
    }

    /// The packing.
    pub fn packing(&self) -> Packing {
        Packing(Encoding::Slots(self.tracks))
    }

    /// The sizes and counts.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The parameters and their tables.
    pub fn context(&self) -> &Context {
        &self.context
    }

    fn elements(&self, of_input: bool, count: usize) -> Vec<usize> {
        let tracks = &self.tracks;
        let element = |index| {
            let offset = tracks.offset(of_input, index);
            galois_element(self.shape.n, tracks.columns(offset), offset[0] == 1)
        };
        (0..count).map(element).collect()
    }

    /// The Galois element of each input rotation r. The first is 1.
    pub fn input_elements(&self) -> Vec<usize> {
        self.elements(true, self.shape.input_rotations)
    }

    /// The Galois element of each output rotation g. The first is 1.
    pub fn output_elements(&self) -> Vec<usize> {
        self.elements(false, self.shape.output_rotations)
    }

    /// The elements that need a key, each once.
    pub fn key_elements(&self) -> Vec<usize> {
        let all = self.input_elements().into_iter().chain(self.output_elements());
        all.filter(|&element| element != 1).collect()
    }
}
