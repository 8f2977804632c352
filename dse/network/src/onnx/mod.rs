//! ONNX models: their linear layers, and their values for an inference.
//!
//! One walk serves both. It works out every shape, and the values of tensors up to some size: a
//! small one finds the sizes that Shape and Gather arithmetic compute, a large one runs the model.

mod activation;
#[cfg(test)]
mod damage;
mod element;
mod expand;
mod grid;
mod indexing;
mod input;
mod linear;
mod linear_node;
mod math;
mod model;
mod movement;
#[cfg(test)]
mod node_tests;
mod normalize;
mod op;
mod proto;
mod qdq;
mod qonnx;
mod resize;
mod rules;
mod run;
mod sizes;
mod tensor;
#[cfg(test)]
mod tests;
mod trace;
mod trained;
mod transposed;
mod unmapped;
mod walk;
mod window;

use anyhow::{Context, Result};
use cheetah_bfv::{Conv, Dense, Layer};
use cheetah_io::input::name::quote;

use crate::check;
use crate::named::NamedLayer;
use crate::network::Network;
pub use model::OnnxModel;
pub use run::{ModelOutput, ModelOutputs};
use trace::Tracer;
pub use trained::Trained;
use walk::GraphWalk;
pub use walk::LayerRunner;

/// Values of a tensor that can take part in shape arithmetic.
const SHAPE_VALUES: usize = 256;

impl OnnxModel {
    /// The layers for one input. With `skip`, operators that cannot be mapped are listed, not refused.
    pub(super) fn network(mut self, skip: bool) -> Result<Network> {
        let mut read = self.for_one_input(skip, false);
        // A model can have its batch size written into its Reshapes, and so run at no other.
        if read.is_err() && self.sizes.restore_batch(&self.data) {
            read = self.for_one_input(skip, true).or(read);
        }
        read.with_context(|| self.path.display().to_string())
    }

    /// Divides out a batch. Unless we know that the input's first axis `is_batch`, only
    /// convolutions show it.
    fn for_one_input(&self, skip: bool, is_batch: bool) -> Result<Network> {
        let mut walk = GraphWalk::new(self, SHAPE_VALUES, skip, None);
        walk.tracer = Some(Tracer::new(false));
        let scope = walk.all(None)?;
        let dataflow = walk.dataflow(&scope);
        let GraphWalk { mut network, images, fed_weights, transposed, rounded, .. } = walk;
        let shape = self.input_shape().unwrap_or_default();
        let first = if shape.len() > 1 { shape[0] } else { 1 };
        let mut counts = images.iter().flatten().peekable();
        let is_batch = (is_batch || counts.peek().is_some()) && counts.all(|n| n % first == 0);
        let batch = if is_batch { first } else { 1 };
        let name = quote(&self.data.name);
        network.dataflow = dataflow.filter(|_| batch == 1);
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
        if transposed > 0 {
            network.notes.push(format!(
                "a ConvTranspose is a conv with one filter for each phase of its stride, \
                 and the client interleaves the outputs (layers: {transposed})"
            ));
        }
        if rounded > 0 {
            network.notes.push(format!(
                "an operand mixes quantized values of several scales, so it is rounded again, \
                 to their width if that is above 8 bits (layers: {rounded})"
            ));
        }
        for macs in network.skipped.iter_mut().filter_map(|skipped| skipped.macs.as_mut()) {
            *macs = macs.div_ceil(batch as u64);
        }
        for (layer, images) in std::mem::take(&mut network.layers).into_iter().zip(images) {
            let shape =
                if images.is_none() { one_of_batch(layer.shape, batch) } else { layer.shape };
            let copies = images.map_or(1, |images| images / batch);
            check::count(network.layers.len() + copies)?;
            network.layers.extend(std::iter::repeat_n(NamedLayer { shape, ..layer }, copies));
        }
        Ok(network)
    }
}

/// A product's layer for one of `batch` images, if they have equal parts of it.
fn one_of_batch(product: Layer, batch: usize) -> Layer {
    match product {
        Layer::Dense(dense) if dense.rows % batch == 0 => {
            Layer::Dense(Dense { rows: dense.rows / batch, ..dense })
        }
        // The rows of a product with stacked weights are the width of its conv.
        Layer::Conv(conv) if conv.image[1] % batch == 0 => {
            Layer::Conv(Conv { image: [1, conv.image[1] / batch], ..conv })
        }
        // Each image has its own matrices.
        Layer::Conv(conv) if conv.groups % batch == 0 => Layer::Conv(Conv {
            in_channels: conv.in_channels / batch,
            out_channels: conv.out_channels / batch,
            groups: conv.groups / batch,
            ..conv
        }),
        whole => whole,
    }
}
