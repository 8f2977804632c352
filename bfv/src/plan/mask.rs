//! The mask that splits a layer's output into two shares.

use rand::{CryptoRng, Rng};
use rayon::prelude::*;

use super::Plan;
use crate::error::expect_len;
use crate::{Layer, NttPoly, Plaintext, Result};

/// What the server adds to the outputs, so that the client learns only a random share of them.
#[derive(Debug, Clone)]
pub struct Mask {
    /// For each block and output, the argument of [`crate::Ring::add_plain`].
    pub plaintexts: Vec<Vec<NttPoly>>,
    /// The server's share. The client's tensor minus this, modulo t, is the output with its bias.
    pub share: Vec<i64>,
}

impl Plan {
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
