//! Chooses the reader for a model, and tidies what it gives.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use cheetah_io::input::name;

use crate::builtin::built_in;
use crate::network::Network;
use crate::{onnx, scalesim, yaml};

/// Characters of a name that are kept.
const NAME_CHARS: usize = 500;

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
