//! Plans: how a layer's tensors sit in plaintexts, and the operations that make each output.

mod axis;
mod execute;
mod packing;
mod planes;
mod search;
mod shape;
mod slots;
mod tracks;

use std::collections::BTreeMap;

use rand::{CryptoRng, Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

pub use execute::Weights;
pub(crate) use packing::Encoding;
pub use packing::Packing;
pub(crate) use planes::Planes;
pub use shape::{Counts, Shape};
pub(crate) use tracks::Tracks;

use crate::error::expect_len;
use crate::{Context, Layer, NttPoly, Params, Plaintext, Result, Ring, galois_element};

/// A packing with its parameters: all that a client and a server agree on for one layer.
///
/// The crate's front page runs one from end to end.
#[derive(Debug, Clone)]
pub struct Plan {
    packing: Packing,
    shape: Shape,
    context: Context,
    /// For each output slot, a public factor and its inverse. The weights are multiplied by the
    /// factor, and unpacking multiplies by the inverse.
    ///
    /// Without it, equal filters give equal plaintexts, and so partials with equal noise. In the
    /// coefficients that rotations leave in place, G such partials add up to G times the noise of
    /// one, where independent ones give √G times.
    ///
    /// A factor for each slot would stop compact weights from repeating. There it is 1, and the
    /// noise model allows for the worst case.
    whitening: Vec<[u64; 2]>,
    /// X^−s in NTT form, for each shift s of the inputs and of the sums. Slots have none.
    monomials: [Vec<NttPoly>; 2],
}

/// What the server adds to the outputs, so that the client learns only a random share of them.
#[derive(Debug, Clone)]
pub struct Mask {
    /// For each block and output, the argument of [`crate::Ring::add_plain`].
    pub plaintexts: Vec<Vec<NttPoly>>,
    /// The server's share. The client's tensor minus this, modulo t, is the output with its bias.
    pub share: Vec<i64>,
}

/// X^exponent in NTT form. X^n is −1.
fn monomial(ring: &Ring, exponent: isize) -> NttPoly {
    let n = ring.n();
    let exponent = exponent.rem_euclid(2 * n as isize) as usize;
    let mut coefficients = vec![0; n];
    coefficients[exponent % n] = ring.modulus().reduce(if exponent < n { 1 } else { -1 });
    NttPoly::from_coefficients(ring, coefficients)
}

impl Plan {
    /// Checks the parameters, and that they have the packing's degree.
    pub fn new(packing: Packing, params: Params) -> Result<Self> {
        let shape = packing.shape(params.windows());
        expect_len("a polynomial of these parameters", params.n, shape.n)?;
        let context = Context::with(params, !packing.in_coefficients())?;
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut draw = || {
            let factor = 1 + rng.random::<u64>() % (params.t - 1);
            [factor, context.plain().inv(factor)]
        };
        let is_planar = matches!(packing.0, Encoding::Slots(tracks) if tracks.is_planar());
        let whitening = (0..params.n).map(|_| if is_planar { draw() } else { [1, 1] }).collect();
        let monomials = [true, false].map(|of_input| match packing.0 {
            Encoding::Slots(_) => Vec::new(),
            Encoding::Coefficients(planes) => {
                planes.shifts(of_input).into_iter().map(|s| monomial(context.ring(), -s)).collect()
            }
        });
        Ok(Self { packing, shape, context, whitening, monomials })
    }

    /// The layer.
    pub fn layer(&self) -> Layer {
        self.packing.layer()
    }

    /// The packing.
    pub fn packing(&self) -> Packing {
        self.packing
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
        let Encoding::Slots(tracks) = &self.packing.0 else { return vec![1; count] };
        let element = |index| {
            let offset = tracks.offset(of_input, index);
            galois_element(self.shape.n, tracks.columns(offset), offset[0] == 1)
        };
        (0..count).map(element).collect()
    }

    /// The Galois element of each input rotation r. The first is 1, as is that of a shift.
    pub fn input_elements(&self) -> Vec<usize> {
        self.elements(true, self.shape.input_rotations)
    }

    /// The Galois element of each output rotation g. The first is 1, as is that of a shift.
    pub fn output_elements(&self) -> Vec<usize> {
        self.elements(false, self.shape.output_rotations)
    }

    /// In coefficients: the monomial of each input shift r, in NTT form. The first is 1.
    #[doc(hidden)]
    pub fn input_monomials(&self) -> &[NttPoly] {
        &self.monomials[0]
    }

    /// The elements that need a key, each once.
    pub fn key_elements(&self) -> Vec<usize> {
        let all = self.input_elements().into_iter().chain(self.output_elements());
        all.filter(|&element| element != 1).collect()
    }

    /// The I plaintexts of one block, for the client to encrypt.
    pub fn pack(&self, input: &[i64], block: usize) -> Result<Vec<Plaintext>> {
        expect_len("the input tensor", input.len(), self.layer().input_len())?;
        let pack = |i| {
            let indices = self.packing.input_indices(block, i);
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
        let indices = self.packing.output_indices(block, output).into_iter();
        indices.zip(values).filter_map(move |(index, (value, &[_, inverse]))| {
            Some((index?, t.mul(t.reduce(value), inverse)))
        })
    }

    /// The values that one output holds, between −t/2 and t/2, by their index in the output tensor.
    pub fn unpack_one(
        &self,
        block: usize,
        output: usize,
        plaintext: &Plaintext,
    ) -> BTreeMap<usize, i64> {
        let t = self.context.plain();
        let mut sums = BTreeMap::new();
        for (index, part) in self.parts(block, output, plaintext) {
            let sum = sums.entry(index).or_insert(0);
            *sum = t.add(*sum, part);
        }
        sums.into_iter().map(|(index, sum)| (index, t.centre(sum))).collect()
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

    /// Draws a mask that is uniform in every slot or coefficient, unused ones included.
    ///
    /// `bias` has one value for each output channel. The plaintexts carry it: they unpack to the
    /// share plus the bias.
    pub fn mask(&self, bias: &[i64], rng: &mut impl CryptoRng) -> Result<Mask> {
        let layer = self.layer();
        let t = self.context.plain();
        expect_len("the bias", bias.len(), layer.as_conv().out_channels)?;
        let mut draw =
            || Plaintext((0..self.shape.n).map(|_| rng.random_range(0..t.value())).collect());
        let mut block = || (0..self.shape.outputs).map(|_| draw()).collect();
        let random: Vec<Vec<Plaintext>> = (0..self.shape.blocks).map(|_| block()).collect();
        let mut share = self.unpack(&random)?;
        // Neighbouring values of the output tensor that belong to one channel.
        let run = match layer {
            Layer::Conv(_) => share.len() / bias.len(),
            Layer::Dense(_) => 1,
        };
        for (index, value) in share.iter_mut().enumerate() {
            let channel = index / run % bias.len();
            *value = t.centre(t.sub(t.reduce(*value), t.reduce(bias[channel])));
        }
        let scale =
            |block: &Vec<Plaintext>| block.par_iter().map(|p| self.context.scale(p)).collect();
        Ok(Mask { plaintexts: random.iter().map(scale).collect(), share })
    }
}
