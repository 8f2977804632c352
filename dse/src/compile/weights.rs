//! A layer's weights as integers, and what turns its sums back into the model's values.

use anyhow::{Result, ensure};
use cheetah_bfv::Layer;
use cheetah_network::onnx::Trained;
use rand::Rng;

use crate::infer::quantize;

/// Filter f gives `units[f]` × its sum × the unit of the input + `bias[f]`.
#[derive(Clone)]
pub struct IntegerWeights {
    pub integers: Vec<i32>,
    pub units: Vec<f64>,
    pub bias: Option<Vec<f64>>,
}

/// Where the weights of each layer come from.
#[derive(Clone, Copy)]
pub enum WeightSource<'a> {
    Random,
    Trained(&'a [Trained]),
    /// Those of an earlier program, and whether they were trained.
    Stored(&'a [IntegerWeights], bool),
}

impl WeightSource<'_> {
    pub(super) fn are_trained(self) -> bool {
        matches!(self, Self::Trained(_) | Self::Stored(_, true))
    }

    /// Those of layer number `index`, which has this shape.
    pub(super) fn of(
        self,
        index: usize,
        layer: &Layer,
        bits: u32,
        rng: &mut impl Rng,
    ) -> Result<IntegerWeights> {
        match self {
            Self::Random => Ok(IntegerWeights::random(layer, bits, rng)),
            Self::Trained(all) => IntegerWeights::rounded(layer, &all[index], bits),
            Self::Stored(all, _) => Ok(all[index].clone()),
        }
    }
}

/// A uniformly random signed integer of `bits`.
pub fn draw(bits: u32, rng: &mut impl Rng) -> i32 {
    rng.random::<i32>() >> (i32::BITS - bits)
}

impl IntegerWeights {
    /// Rounded as `dse infer` rounds them.
    fn rounded(layer: &Layer, trained: &Trained, bits: u32) -> Result<Self> {
        let Trained { weights, scale, bias } = trained;
        ensure!(
            weights.iter().chain([scale]).chain(bias.iter().flatten()).all(|x| x.is_finite()),
            "its weights or its bias hold NaN or infinity; check the model"
        );
        let mut rounded = Self { integers: Vec::new(), units: Vec::new(), bias: bias.clone() };
        for (integers, unit) in quantize::round_filters(layer, weights, bits) {
            rounded.integers.extend(integers);
            rounded.units.push(unit * scale);
        }
        Ok(rounded)
    }

    /// For a model that has only shapes.
    fn random(layer: &Layer, bits: u32, rng: &mut impl Rng) -> Self {
        let filters = layer.weight_len() / layer.fan_in();
        Self {
            integers: (0..layer.weight_len()).map(|_| draw(bits, rng)).collect(),
            units: vec![1.0; filters],
            bias: Some(vec![0.0; filters]),
        }
    }
}
