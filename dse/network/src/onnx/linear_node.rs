//! What a convolution or a product is to us: a layer, and then a scale and a bias.

use anyhow::Result;
use cheetah_bfv::Layer;

use super::op::Op;
use super::tensor::Tensor;

/// Computes a layer on its input and weights, all laid out as [`Layer`] describes.
pub type Compute<'a> = dyn FnMut(Layer, &[f64], &[f64]) -> Result<Vec<f64>> + 'a;

/// A linear node: the shape of its result, and its layer or why it has none.
pub struct Linear {
    pub output: Tensor,
    pub layer: Result<Layer, &'static str>,
    /// Of the whole batch.
    pub macs: u128,
    /// Images of a convolution's batch, each of which takes the layer once.
    pub images: usize,
    /// A product with several weight matrices.
    pub stacked: bool,
    pub weights_left: bool,
    /// The axis of the weights along which each filter has one place.
    pub filter_axis: Option<usize>,
}

pub const TWO_ACTIVATIONS: &str =
    "it multiplies two activations, and the accelerator multiplies only by plaintext weights";

pub const THREE_DIMENSIONS: &str = "a convolution in more than two dimensions has no plan";

/// What a linear node does to its sums.
pub struct Finish {
    pub scale: f64,
    /// Each value serves a run of neighbouring filters.
    pub bias: Option<Vec<f64>>,
}

impl Finish {
    /// `is_stored` says that the node's bias, if it has one, is a constant.
    pub fn of(op: &Op, is_stored: bool, weights_left: bool) -> Self {
        let bias = || {
            let Some(bias) = op.optional(2).ok()? else { return Some(vec![0.0]) };
            let last_size = bias.shape.last().copied().unwrap_or(1);
            let is_column = weights_left && op.node.operator() == "Gemm";
            let is_per_filter = last_size == if is_column { 1 } else { bias.len() };
            let values = bias.values.as_ref().filter(|_| is_stored && is_per_filter)?;
            let beta = op.float("beta", 1.0);
            Some(values.iter().map(|value| beta * value).collect())
        };
        Self { scale: op.float("alpha", 1.0), bias: bias().filter(|bias| !bias.is_empty()) }
    }
}
