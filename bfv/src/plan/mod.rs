//! Plans: how a layer's tensors sit in slots, and the operations that make each output.

mod axis;
mod execute;
mod layout;
mod search;
mod shape;
mod slots;

use std::collections::BTreeMap;

use rand::{CryptoRng, Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub use execute::Weights;
pub use layout::Layout;
pub use shape::{Counts, Shape};

use crate::error::expect_len;
use crate::{Context, Layer, NttPoly, Params, Plaintext, Result, galois_element};

/// A layout with its parameters: all that a client and a server agree on for one layer.
///
/// The crate's front page runs one from end to end.
#[derive(Debug, Clone)]
pub struct Plan {
    layout: Layout,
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
}

/// What the server adds to the outputs, so that the client learns only a random share of them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Mask {
    /// For each block and output, the argument of [`crate::Ring::add_plain`].
    pub plaintexts: Vec<Vec<NttPoly>>,
    /// The server's share. The client's tensor minus this, modulo t, is the output with its bias.
    pub share: Vec<i64>,
}

impl Plan {
    /// Checks the parameters, and that they have the layout's degree.
    pub fn new(layout: Layout, params: Params) -> Result<Self> {
        expect_len("a polynomial of these parameters", params.n, layout.n)?;
        let context = Context::new(params)?;
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut draw = || {
            let factor = 1 + rng.random::<u64>() % (params.t - 1);
            [factor, context.plain().inv(factor)]
        };
        let whitening =
            (0..params.n).map(|_| if layout.is_planar() { draw() } else { [1, 1] }).collect();
        Ok(Self { layout, shape: layout.shape(params.windows()), context, whitening })
    }

    /// The layer.
    pub fn layer(&self) -> Layer {
        self.layout.layer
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
        let element = |index| {
            let offset = self.layout.offset(of_input, index);
            galois_element(self.shape.n, self.layout.columns(offset), offset[0] == 1)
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
        [&self.input_elements()[1..], &self.output_elements()[1..]].concat()
    }

    /// The I plaintexts of one block, for the client to encrypt.
    pub fn pack(&self, input: &[i64], block: usize) -> Result<Vec<Plaintext>> {
        expect_len("the input tensor", input.len(), self.layer().input_len())?;
        let pack = |i| {
            let value = |slot| self.layout.input_index(block, i, slot).map_or(0, |at| input[at]);
            let residue = |slot| self.context.plain().reduce(value(slot));
            self.context
                .window_multiples(&Plaintext(self.context.encode_periodic(self.shape.n, residue)))
        };
        Ok((0..self.shape.inputs / self.context.params().windows()).flat_map(pack).collect())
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
        for (slot, value) in self.context.decode(plaintext).into_iter().enumerate() {
            if let Some(index) = self.layout.output_index(block, output, slot) {
                let sum = sums.entry(index).or_insert(0);
                *sum = t.add(*sum, t.mul(t.reduce(value), self.whitening[slot][1]));
            }
        }
        sums.into_iter().map(|(index, sum)| (index, t.centre(sum))).collect()
    }

    /// The output tensor, between −t/2 and t/2, from the decrypted outputs of each block.
    pub fn unpack(&self, plaintexts: &[Vec<Plaintext>]) -> Result<Vec<i64>> {
        expect_len("the list of blocks", plaintexts.len(), self.shape.blocks)?;
        let mut tensor = vec![0; self.layer().output_len()];
        for (block, outputs) in plaintexts.iter().enumerate() {
            expect_len("a block's list of outputs", outputs.len(), self.shape.outputs)?;
            for (output, plaintext) in outputs.iter().enumerate() {
                for (index, value) in self.unpack_one(block, output, plaintext) {
                    tensor[index] = value;
                }
            }
        }
        Ok(tensor)
    }

    /// Draws a mask that is uniform in every slot, unused and leftover ones included.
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
        let scale = |block: &Vec<Plaintext>| block.iter().map(|p| self.context.scale(p)).collect();
        Ok(Mask { plaintexts: random.iter().map(scale).collect(), share })
    }
}
