//! What every reader gives.

use std::collections::BTreeMap;

use crate::dataflow::Dataflow;
use crate::named::NamedLayer;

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
