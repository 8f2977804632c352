//! ONNX models: their linear layers, and their values for an inference.
//!
//! One walk serves both. It works out every shape, and the values of tensors up to some size: a
//! small one finds the sizes that Shape and Gather arithmetic compute, a large one runs the model.

#[cfg(test)]
mod damage;
mod layout;
mod linear;
mod math;
mod op;
mod proto;
mod rules;
mod sizes;
mod tensor;
mod unmapped;
mod walk;
mod window;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use cheetah_bfv::Layer;
use cheetah_io::input::{self, MIB, name::quote};
use prost::Message;

use super::{NamedLayer, Network, check};
use rules::{Rule, rule};
use sizes::Sizes;
use walk::Walk;

/// Protocol Buffers' own limit; larger models keep their weights in other files.
const MAX_BYTES: u64 = 2048 * MIB;
/// Nodes, counting those of a function at each call.
const MAX_NODES: usize = 200_000;
/// Values of a tensor that can take part in shape arithmetic.
const SHAPE_VALUES: usize = 256;
/// Values of a tensor in an inference.
const RUN_VALUES: usize = 1 << 25;

/// Computes the named layer on its input and weights, all laid out as [`Layer`] describes.
pub type Runner<'a> = dyn FnMut(&str, Layer, &[f64], &[f64]) -> Result<Vec<f64>> + 'a;

/// A parsed file, with its open sizes settled.
pub struct Model {
    path: PathBuf,
    graph: proto::Graph,
    functions: Vec<proto::Function>,
    opset: i64,
    /// The input that carries the client's data.
    data: proto::ValueInfo,
    sizes: Sizes,
}

impl Model {
    /// Reads a file; `input_shapes` are the values of `--input-shape`.
    pub fn open(path: &Path, input_shapes: &[String]) -> Result<Self> {
        let bytes = input::bytes(path, MAX_BYTES)?;
        Self::parse(path, bytes, input_shapes).with_context(|| path.display().to_string())
    }

    fn parse(path: &Path, bytes: Vec<u8>, input_shapes: &[String]) -> Result<Self> {
        const FIX: &str = "export or download it again";
        ensure!(
            !bytes.starts_with(b"PK"),
            "this is a zip archive, such as a checkpoint; export it as ONNX"
        );
        let model = proto::Model::decode(prost::bytes::Bytes::from(bytes)).map_err(|error| {
            let cause = error.to_string();
            let cause = cause.rsplit(": ").next().unwrap_or_default();
            anyhow!("this is not an ONNX model, or it is cut short or damaged ({cause}); {FIX}")
        })?;
        let graph = model.graph.with_context(|| format!("this file holds no ONNX graph; {FIX}"))?;
        ensure!(graph.node.len() <= MAX_NODES, "more than {MAX_NODES} nodes, the limit");
        let standard = model.opset_import.iter().find(|set| matches!(&*set.domain, "" | "ai.onnx"));
        let inputs = sizes::fed_inputs(&graph);
        let data = data_input(&graph, &inputs).context("the graph has no input")?.clone();
        Ok(Self {
            path: path.to_path_buf(),
            opset: standard.map_or(1, |set| set.version),
            sizes: Sizes::new(&inputs, &data, input_shapes)?,
            functions: model.functions,
            graph,
            data,
        })
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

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

    /// The shape of the data input.
    pub fn input_shape(&self) -> Result<Vec<usize>> {
        Ok(self.sizes.of_input(&self.data).with_context(|| self.path.display().to_string())?.shape)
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

/// The first input with an open size, or else the first that no layer takes as its weights.
fn data_input<'a>(
    graph: &proto::Graph,
    inputs: &[&'a proto::ValueInfo],
) -> Option<&'a proto::ValueInfo> {
    let weights = graph.node.iter().filter_map(|node| match rule(node.operator()) {
        Rule::Conv(_) | Rule::Product(_) => node.input.get(1..),
        _ => None,
    });
    let weights: HashSet<&String> = weights.flatten().collect();
    inputs
        .iter()
        .copied()
        .min_by_key(|input| (!sizes::is_open(input), weights.contains(&input.name)))
}
