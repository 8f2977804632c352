//! ONNX models: their linear layers, and their values for an inference.
//!
//! One walk serves both. It works out every shape, and the values of tensors up to some size: a
//! small one finds the sizes that Shape and Gather arithmetic compute, a large one runs the model.

#[cfg(test)]
mod damage;
mod layout;
mod linear;
mod math;
mod model;
mod op;
mod proto;
mod rules;
mod sizes;
mod tensor;
mod unmapped;
mod walk;
mod window;

use anyhow::{Context, Result, ensure};
use cheetah_bfv::Layer;
use cheetah_io::input::name::quote;

use crate::check;
use crate::network::{NamedLayer, Network};
pub use model::Model;
pub use walk::Runner;
use walk::Walk;

/// Values of a tensor that can take part in shape arithmetic.
const SHAPE_VALUES: usize = 256;
/// Values of a tensor in an inference.
const RUN_VALUES: usize = 1 << 25;

impl Model {
    /// The layers for one input. With `skip`, operators that cannot be mapped are listed, not refused.
    pub(super) fn network(&self, skip: bool) -> Result<Network> {
        let mut walk = Walk::new(self, SHAPE_VALUES, skip, None);
        let read = walk.all(None).and_then(|_| self.for_one_input(walk));
        read.with_context(|| self.path.display().to_string())
    }

    /// Divides out a batch. Only convolutions show that the input's first axis is one.
    fn for_one_input(&self, walk: Walk) -> Result<Network> {
        let Walk { mut network, images, fed_weights, .. } = walk;
        let shape = self.input_shape().unwrap_or_default();
        let first = if shape.len() > 1 { shape[0] } else { 1 };
        let mut counts = images.iter().flatten().peekable();
        let batch =
            if counts.peek().is_some() && counts.all(|n| n % first == 0) { first } else { 1 };
        let name = quote(&self.data.name);
        network.notes.extend_from_slice(&self.sizes.notes);
        if batch > 1 {
            network
                .notes
                .push(format!("the input {name} is a batch of {batch}; figures are for one image"));
        } else if first > 1 {
            network.notes.push(format!(
                "all {first} rows of the input {name} are counted; if they are a batch, \
                 give --input-shape with 1 in their place"
            ));
        }
        if fed_weights > 0 {
            let note = "graph inputs are taken as weights, which the server holds in the clear";
            network.notes.push(format!("{note} (layers: {fed_weights})"));
        }
        for (layer, images) in std::mem::take(&mut network.layers).into_iter().zip(images) {
            let mut shape = layer.shape;
            if let Layer::Dense(dense) = &mut shape
                && dense.rows % batch == 0
            {
                dense.rows /= batch;
            }
            let copies = images.map_or(1, |images| images / batch);
            check::count(network.layers.len() + copies)?;
            network.layers.extend(std::iter::repeat_n(NamedLayer { shape, ..layer }, copies));
        }
        Ok(network)
    }

    /// Runs the model in `f64`, with `runner` computing each linear layer before its bias. Returns
    /// the first output, or the logits if that is a Softmax of them.
    pub fn run(&self, input: &[f64], runner: &mut Runner) -> Result<Vec<f64>> {
        self.evaluate(input, runner).with_context(|| self.path.display().to_string())
    }

    fn evaluate(&self, input: &[f64], runner: &mut Runner) -> Result<Vec<f64>> {
        if let Some(other) =
            sizes::fed_inputs(&self.graph).iter().find(|i| i.name != self.data.name)
        {
            anyhow::bail!(
                "{} is a second input; export the model with its weights",
                quote(&other.name)
            );
        }
        for stored in &self.graph.initializer {
            let values = tensor::Tensor::new(stored.dims.iter().copied()).and_then(|tensor| {
                ensure!(
                    tensor.len() <= RUN_VALUES,
                    "it has more than {RUN_VALUES} values, the limit"
                );
                tensor::stored_values(stored, tensor.len(), self.folder())
            });
            values.with_context(|| format!("the tensor {}", quote(&stored.name)))?;
        }
        let mut name = &self.graph.output.first().context("the graph has no output")?.name;
        for node in self.graph.node.iter().rev() {
            if matches!(node.operator(), "Softmax" | "LogSoftmax" | "Identity")
                && node.output.first() == Some(name)
            {
                name = node.input.first().unwrap_or(name);
            }
        }
        let mut walk = Walk::new(self, RUN_VALUES, false, Some(runner));
        let output =
            walk.all(Some(input.into()))?.remove(name).context("nothing makes its output")?;
        let lost = || walk::cannot_compute(output.lost.as_deref().unwrap_or("its output"));
        Ok(output.tensor?.values.with_context(lost)?.to_vec())
    }
}
