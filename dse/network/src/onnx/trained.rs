//! A model's layers with their weights and biases, whatever its input.

use anyhow::{Context, Result};
use cheetah_bfv::Layer;

use super::OnnxModel;
use super::linear_node::Finish;
use super::run::RUN_VALUES;
use super::walk::GraphWalk;
use crate::named::NamedLayer;
use crate::network::Network;

/// What a model stores for one layer. Its output is `scale` × its sums + `bias`.
#[derive(Debug, Clone)]
pub struct Trained {
    /// Laid out as [`Layer`] describes.
    pub weights: Vec<f64>,
    /// The `alpha` of a Gemm, or else 1.
    pub scale: f64,
    /// One for each filter. `None` if the bias is computed, or differs within a filter's outputs.
    pub bias: Option<Vec<f64>>,
}

impl Trained {
    fn new(layer: Layer, weights: Vec<f64>, finish: &Finish) -> Self {
        let filters = weights.len() / layer.fan_in();
        let spread = |bias: &Vec<f64>| {
            (0..filters).map(|filter| bias[filter * bias.len() / filters]).collect()
        };
        Self { weights, scale: finish.scale, bias: finish.bias.as_ref().map(spread) }
    }
}

impl OnnxModel {
    /// The layers that [`Self::run`] gives to its runner, and what the file stores for each.
    pub fn trained(&self) -> Result<(Network, Vec<Trained>)> {
        self.read_trained().with_context(|| self.path.display().to_string())
    }

    fn read_trained(&self) -> Result<(Network, Vec<Trained>)> {
        self.check_weights()?;
        let mut calls = Vec::new();
        let mut runner = |layer: &NamedLayer, _: &[f64], weights: &[f64]| {
            calls.push((layer.clone(), weights.to_vec()));
            Ok(vec![0.0; layer.shape.output_len()])
        };
        let values: usize = self.input_shape()?.iter().product();
        anyhow::ensure!(values <= RUN_VALUES, "its input has over {RUN_VALUES} values, the limit");
        let mut walk = GraphWalk::new(self, RUN_VALUES, false, Some(&mut runner));
        walk.all(Some(&vec![0.0; values]))?;
        let GraphWalk { images, finishes, .. } = walk;

        let mut network = Network { name: self.path.display().to_string(), ..Network::default() };
        let mut trained = Vec::new();
        let mut calls = calls.into_iter();
        for (images, finish) in images.into_iter().zip(finishes) {
            // A convolution runs once for each image of a batch, with the same weights.
            let (layer, weights) =
                calls.nth(images.unwrap_or(1) - 1).context("a layer has no weights")?;
            trained.push(Trained::new(layer.shape, weights, &finish));
            network.layers.push(layer);
        }
        network.tidy_names();
        Ok((network, trained))
    }
}
