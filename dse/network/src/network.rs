//! What every reader gives.

use std::collections::BTreeMap;

use cheetah_bfv::Layer;

use crate::dataflow::Dataflow;

/// The layers that run on the accelerator, and an account of all else in the model.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Network {
    /// The name in its file, or else the file's own.
    pub name: String,
    /// At least one. Each is a valid shape within the limits, and all MACs together fit a `u64`.
    pub layers: Vec<NamedLayer>,
    /// Operators between the layers, with their counts. Tables and YAML files do not name them.
    pub client_ops: BTreeMap<String, usize>,
    /// All that it computes, by sizes alone. Tables and YAML files do not say.
    pub dataflow: Option<Dataflow>,
    /// Linear operators that [`ReadOptions::skip_unsupported`] left out. A report must list them.
    pub skipped: Vec<Skipped>,
    /// What the import assumed or found doubtful. A report should repeat it.
    pub notes: Vec<String>,
}

/// One linear layer.
#[derive(Debug, Clone, PartialEq)]
pub struct NamedLayer {
    /// One printable line, unique in the network.
    pub name: String,
    /// Its sizes.
    pub shape: Layer,
    /// Bits of the plaintext modulus, if the file sets them for this layer or the network.
    pub plain_bits: Option<u32>,
    /// Bits of a signed weight, if the file gives them.
    pub weight_bits: Option<u32>,
    /// Bits of a signed input activation, if the file gives them.
    pub activation_bits: Option<u32>,
}

/// A linear operator that is in the model but in none of its costs.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Skipped {
    /// The name of its node.
    pub name: String,
    /// The ONNX operator.
    pub op: String,
    /// Why it cannot be mapped.
    pub reason: String,
    /// Its multiply-accumulates for one input, if they can be counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub macs: Option<u64>,
}

impl Network {
    /// Multiply-accumulates of all layers.
    pub fn macs(&self) -> u64 {
        self.layers.iter().map(|layer| layer.shape.macs()).sum()
    }

    /// The part of the model's counted MACs that is left out, from 0 to 1.
    pub fn skipped_share(&self) -> f64 {
        let skipped = self.skipped_macs() as f64;
        skipped / (skipped + self.macs() as f64).max(1.0)
    }

    /// The MACs of what is left out, where they can be counted.
    pub fn skipped_macs(&self) -> u128 {
        self.skipped.iter().filter_map(|skipped| skipped.macs).map(u128::from).sum()
    }
}

impl NamedLayer {
    pub(crate) fn new(name: impl Into<String>, shape: Layer) -> Self {
        Self {
            name: name.into(),
            shape,
            plain_bits: None,
            weight_bits: None,
            activation_bits: None,
        }
    }

    /// All that its parameters depend on. Layers with equal keys are tuned once.
    pub fn tuning_key(&self) -> (Layer, [Option<u32>; 3]) {
        (self.shape, [self.plain_bits, self.weight_bits, self.activation_bits])
    }

    /// Whether the file gives the width of its weights or of its activations.
    pub fn has_widths(&self) -> bool {
        self.weight_bits.or(self.activation_bits).is_some()
    }

    /// `conv` or `dense`.
    pub fn kind(&self) -> &'static str {
        match self.shape {
            Layer::Conv(_) => "conv",
            Layer::Dense(_) => "dense",
        }
    }
}
