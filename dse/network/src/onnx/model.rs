//! An ONNX file, read and checked.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow, ensure};
use cheetah_io::input::{self, MIB};
use prost::Message;

use super::proto;
use super::sizes::{self, Sizes};

/// Protocol Buffers' own limit; larger models keep their weights in other files.
const MAX_BYTES: u64 = 2048 * MIB;
/// Nodes, counting those of a function at each call.
pub const MAX_NODES: usize = 200_000;

/// A parsed file, with its open sizes settled.
pub struct OnnxModel {
    pub(super) path: PathBuf,
    pub(super) graph: proto::Graph,
    pub(super) functions: Vec<proto::Function>,
    pub(super) opset: i64,
    /// The program that exported it.
    pub(super) producer: String,
    /// The input that carries the client's data.
    pub(super) data: proto::ValueInfo,
    pub(super) sizes: Sizes,
    /// The output that the user chose as the model's answer.
    pub(super) answer: Option<usize>,
    /// Set once all weights are known to be there.
    pub(super) has_weights: OnceLock<()>,
}

impl OnnxModel {
    /// Reads a file; `input_shapes` are the values of `--input-shape`.
    pub fn open(path: &Path, input_shapes: &[String]) -> Result<Self> {
        let bytes = input::bytes(path, MAX_BYTES)?;
        Self::parse(path, bytes, input_shapes).with_context(|| path.display().to_string())
    }

    pub(super) fn parse(path: &Path, bytes: Vec<u8>, input_shapes: &[String]) -> Result<Self> {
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
            producer: model.producer,
            graph,
            data,
            answer: None,
            has_weights: OnceLock::new(),
        })
    }

    /// The file that it was read from.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// The shape of the data input.
    pub fn input_shape(&self) -> Result<Vec<usize>> {
        Ok(self.sizes.of_input(&self.data).with_context(|| self.path.display().to_string())?.shape)
    }
}

/// The first input with an open size, or else the first that no layer takes as its weights.
fn data_input<'a>(
    graph: &proto::Graph,
    inputs: &[&'a proto::ValueInfo],
) -> Option<&'a proto::ValueInfo> {
    let weights: HashSet<&String> = graph.node.iter().flat_map(proto::Node::weights).collect();
    inputs
        .iter()
        .copied()
        .min_by_key(|input| (!sizes::is_open(input), weights.contains(&input.name)))
}
