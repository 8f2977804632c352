//! A network as the list of its linear layers, built in or read from a file.
//!
//! ```
//! let network = cheetah_network::Network::open("lenet5")?;
//! assert_eq!(network.layers.len(), 5);
//! # Ok::<(), anyhow::Error>(())
//! ```

mod builtin;
mod check;
#[cfg(test)]
mod damage;
#[doc(hidden)]
pub mod image;
#[doc(hidden)]
pub mod onnx;
mod scalesim;
mod yaml;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use cheetah_bfv::Layer;
use cheetah_io::input::name;

#[doc(hidden)]
pub use builtin::{BUILT_IN, built_in};

/// Characters of a name that are kept.
const NAME_CHARS: usize = 500;

/// The layers that run on the accelerator, and an account of all else in the model.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// The name in its file, or else the file's own.
    pub name: String,
    /// At least one. Each is a valid shape within the limits, and all MACs together fit a `u64`.
    pub layers: Vec<NamedLayer>,
    /// Operators between the layers, with their counts. Tables and YAML files do not name them.
    pub client_ops: BTreeMap<String, usize>,
    /// Linear operators that [`ReadOptions::skip_unsupported`] left out. A report must list them.
    pub skipped: Vec<Skipped>,
    /// What the import assumed or found doubtful. A report should repeat it.
    pub notes: Vec<String>,
}

/// One linear layer.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NamedLayer {
    /// One printable line, unique in the network.
    pub name: String,
    /// Its sizes.
    pub shape: Layer,
    /// Bits of the plaintext modulus, if the file sets them for this layer or the network.
    pub plain_bits: Option<u32>,
}

/// A linear operator that is in the model but in none of its costs.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Skipped {
    /// The name of its node.
    pub name: String,
    /// The ONNX operator.
    pub op: String,
    /// Why it cannot be mapped.
    pub reason: String,
}

impl NamedLayer {
    fn new(name: impl Into<String>, shape: Layer) -> Self {
        Self { name: name.into(), shape, plain_bits: None }
    }

    /// `conv` or `dense`.
    pub fn kind(&self) -> &'static str {
        match self.shape {
            Layer::Conv(_) => "conv",
            Layer::Dense(_) => "dense",
        }
    }
}

/// How to read a file.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// SCALE-Sim tables: pad so that the output is ceil(size / stride). The default is no padding.
    pub same_padding: bool,
    /// ONNX: leave out linear operators that cannot be mapped, and list them.
    pub skip_unsupported: bool,
    /// ONNX: sizes that the file leaves open, as `1x3x224x224`, `INPUT=1x3x224x224` or `SYMBOL=128`.
    pub input_shape: Vec<String>,
}

impl Network {
    /// Reads `model`: a .yaml, .onnx or .csv file, or the name of a built-in network.
    pub fn open(model: &str) -> Result<Self> {
        Self::open_with(model, &ReadOptions::default())
    }

    /// [`Self::open`], with options.
    pub fn open_with(model: &str, options: &ReadOptions) -> Result<Self> {
        let path = Path::new(model);
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut network = match extension.as_str() {
            "yaml" | "yml" => yaml::read(path)?,
            "csv" | "tsv" => scalesim::read(path, options.same_padding)?,
            "onnx" => {
                onnx::Model::open(path, &options.input_shape)?.network(options.skip_unsupported)?
            }
            _ if path.is_file() && built_in(model).is_err() => bail!(
                "{model}: the name does not tell the format; end it in .yaml, .onnx or .csv \
                 (export a framework's model as ONNX, and a workbook as CSV)"
            ),
            _ => return built_in(model),
        };
        ensure!(!network.layers.is_empty(), "{model} has no conv or dense layer to run");
        if network.name.trim().is_empty() {
            network.name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        }
        network.tidy_names();
        Ok(network)
    }

    /// Multiply-accumulates of all layers.
    pub fn macs(&self) -> u64 {
        self.layers.iter().map(|layer| layer.shape.macs()).sum()
    }

    /// Makes names printable, and numbers repeated ones: `a`, `a#2`.
    fn tidy_names(&mut self) {
        let tidy = |text: &str| name::printable(&text.chars().take(NAME_CHARS).collect::<String>());
        self.name = tidy(&self.name);
        for (index, layer) in self.layers.iter_mut().enumerate() {
            layer.name = tidy(&layer.name);
            if layer.name.is_empty() {
                layer.name = format!("{}{}", layer.kind(), index + 1);
            }
        }
        let given: HashSet<String> = self.layers.iter().map(|layer| layer.name.clone()).collect();
        let mut uses = HashMap::<String, usize>::new();
        for layer in &mut self.layers {
            let uses = uses.entry(layer.name.clone()).or_default();
            *uses += 1;
            if *uses > 1 {
                while given.contains(&format!("{}#{uses}", layer.name)) {
                    *uses += 1;
                }
                layer.name = format!("{}#{uses}", layer.name);
            }
        }
    }
}
