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
pub struct ReadOptions {
    /// SCALE-Sim tables: pad so that the output is ceil(size / stride). The default is no padding.
    pub same_padding: bool,
    /// ONNX: leave out linear operators that cannot be mapped, and list them.
    pub skip_unsupported: bool,
    /// ONNX: sizes that the file leaves open, as `1x3x224x224`, `INPUT=1x3x224x224` or `SYMBOL=128`.
    pub input_shape: Vec<String>,
}

/// What a model's name says that it is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    /// Our own network file.
    Yaml,
    /// A SCALE-Sim table.
    Table,
    /// An ONNX model.
    Onnx,
    /// No file that we read, so a built-in network or a mistake.
    BuiltIn,
}

impl Format {
    /// By the extension of `model`.
    pub fn of(model: &str) -> Self {
        let extension = Path::new(model).extension().unwrap_or_default();
        match extension.to_string_lossy().to_lowercase().as_str() {
            "yaml" | "yml" => Self::Yaml,
            "csv" | "tsv" => Self::Table,
            "onnx" => Self::Onnx,
            _ => Self::BuiltIn,
        }
    }
}

impl ReadOptions {
    /// A note for each option that is set but does not apply to `format`.
    fn idle(&self, format: Format) -> impl Iterator<Item = String> {
        let options = [
            (self.same_padding, "--same-padding", Format::Table, "SCALE-Sim tables"),
            (self.skip_unsupported, "--skip-unsupported", Format::Onnx, "ONNX models"),
            (!self.input_shape.is_empty(), "--input-shape", Format::Onnx, "ONNX models"),
        ];
        options.into_iter().filter(move |&(is_set, _, own, _)| is_set && own != format).map(
            |(_, flag, _, models)| {
                format!("{flag} has no effect here; it applies only to {models}")
            },
        )
    }
}

impl Network {
    /// Reads `model`: a .yaml, .onnx or .csv file, or the name of a built-in network.
    pub fn open(model: &str) -> Result<Self> {
        Self::open_with(model, &ReadOptions::default())
    }

    /// [`Self::open`], with options.
    pub fn open_with(model: &str, options: &ReadOptions) -> Result<Self> {
        let path = Path::new(model);
        let format = Format::of(model);
        let mut network = match format {
            Format::Yaml => yaml::read(path)?,
            Format::Table => scalesim::read(path, options.same_padding)?,
            Format::Onnx => onnx::OnnxModel::open(path, &options.input_shape)?
                .network(options.skip_unsupported)?,
            Format::BuiltIn if path.is_file() && built_in(model).is_err() => bail!(
                "{model}: the name does not tell the format; end it in .yaml, .onnx or .csv \
                 (export a framework's model as ONNX, and a workbook as CSV)"
            ),
            Format::BuiltIn => built_in(model)?,
        };
        ensure!(!network.layers.is_empty(), "{model} has no conv or dense layer to run");
        if network.name.trim().is_empty() {
            network.name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        }
        network.tidy_names();
        network.notes.extend(options.idle(format));
        network.notes.extend(network.widths_note());
        network.notes.extend(network.skipped_note());
        Ok(network)
    }

    fn widths_note(&self) -> Option<String> {
        let weights = self.layers.iter().filter(|layer| layer.weight_bits.is_some()).count();
        let inputs = self.layers.iter().filter(|layer| layer.activation_bits.is_some()).count();
        let all = self.layers.len();
        (weights + inputs > 0).then(|| {
            format!(
                "the file gives the bits of weights (layers: {weights} of {all}) \
                 and of activations (layers: {inputs} of {all})"
            )
        })
    }

    /// Says how much of the model is left out, if that can be counted.
    pub fn skipped_note(&self) -> Option<String> {
        let macs = self.skipped_macs();
        let all_counted = self.skipped.iter().all(|skipped| skipped.macs.is_some());
        let bound = if all_counted { "" } else { "at least " };
        let percent = 100.0 * self.skipped_share();
        (macs > 0).then(|| format!("{bound}{macs} MACs are left out, {percent:.1}% of the model's"))
    }

    /// Makes names printable, and numbers repeated ones: `a`, `a#2`.
    pub(crate) fn tidy_names(&mut self) {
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
