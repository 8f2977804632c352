//! Our own network file, read and written.

use std::fmt::Write;
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{Conv, Dense, Layer};
use cheetah_io::input::{Yaml, name::quote};
use serde::Deserialize;

use crate::check;
use crate::named::NamedLayer;
use crate::network::{Network, Skipped};

/// The format that we write. Format 1 lacks a layer's widths, and the MACs of what is left out.
const FORMAT: u32 = 2;
/// No modulus is wider than 62 bits; the tuner says what fits beneath that.
const PLAIN_BITS: RangeInclusive<u32> = 2..=60;

#[derive(Deserialize)]
struct NetworkFile {
    format: Option<u32>,
    name: Option<String>,
    plain_bits: Option<u32>,
    layers: Vec<WrittenLayer>,
    #[serde(default)]
    skipped: Vec<Skipped>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum LayerType {
    Conv,
    Dense,
}

#[derive(Deserialize)]
struct WrittenLayer {
    name: Option<String>,
    kind: LayerType,
    plain_bits: Option<u32>,
    weight_bits: Option<u32>,
    activation_bits: Option<u32>,
    input: Option<Vec<usize>>,
    out_channels: Option<usize>,
    kernel: Option<Vec<usize>>,
    stride: Option<Vec<usize>>,
    /// Numbers, `same` or `valid`.
    padding: Option<Vec<String>>,
    dilation: Option<Vec<usize>>,
    groups: Option<usize>,
    inputs: Option<usize>,
    outputs: Option<usize>,
    rows: Option<usize>,
}

pub fn read(path: &Path) -> Result<Network> {
    let yaml = Yaml::open(path)?;
    let file: NetworkFile = yaml.read()?;
    if let Some(format) = file.format.filter(|format| !(1..=FORMAT).contains(format)) {
        let place = yaml.place(&["format"]);
        bail!("{place}: this dse reads formats 1 to {FORMAT}, not {format}; update dse");
    }
    check::count(file.layers.len()).with_context(|| path.display().to_string())?;
    let plain_bits = checked_bits("plain_bits", file.plain_bits, PLAIN_BITS)
        .with_context(|| yaml.place(&["plain_bits"]))?;
    let layer = |(index, entry): (usize, &WrittenLayer)| {
        let name = entry.name.clone().unwrap_or_default();
        entry.layer(&name, plain_bits).with_context(|| {
            let called = if name.is_empty() { (index + 1).to_string() } else { quote(&name) };
            format!("{}: layer {called}", yaml.place(&["layers", &index.to_string()]))
        })
    };
    let layers = file.layers.iter().enumerate().map(layer).collect::<Result<_>>()?;
    let name = file.name.unwrap_or_default();
    Ok(Network { name, layers, skipped: file.skipped, ..Network::default() })
}

fn checked_bits(key: &str, bits: Option<u32>, range: RangeInclusive<u32>) -> Result<Option<u32>> {
    if let Some(bits) = bits.filter(|bits| !range.contains(bits)) {
        bail!("{key} is {bits}; use {} to {}", range.start(), range.end());
    }
    Ok(bits)
}

impl WrittenLayer {
    /// The layer, with the network's `plain_bits` unless it has its own.
    fn layer(&self, name: &str, plain_bits: Option<u32>) -> Result<NamedLayer> {
        let operand = |key, bits| checked_bits(key, bits, check::OPERAND_BITS);
        Ok(NamedLayer {
            name: name.to_string(),
            shape: self.shape()?,
            plain_bits: checked_bits("plain_bits", self.plain_bits, PLAIN_BITS)?.or(plain_bits),
            weight_bits: operand("weight_bits", self.weight_bits)?,
            activation_bits: operand("activation_bits", self.activation_bits)?,
        })
    }

    fn shape(&self) -> Result<Layer> {
        let conv_keys = [
            ("input", self.input.is_some()),
            ("out_channels", self.out_channels.is_some()),
            ("kernel", self.kernel.is_some()),
            ("stride", self.stride.is_some()),
            ("padding", self.padding.is_some()),
            ("dilation", self.dilation.is_some()),
            ("groups", self.groups.is_some()),
        ];
        let dense_keys = [("inputs", self.inputs), ("outputs", self.outputs), ("rows", self.rows)]
            .map(|(key, value)| (key, value.is_some()));
        let (kind, own, foreign) = match self.kind {
            LayerType::Conv => ("conv", &conv_keys[..], &dense_keys[..]),
            LayerType::Dense => ("dense", &dense_keys[..], &conv_keys[..]),
        };
        if let Some((key, _)) = foreign.iter().find(|(_, given)| *given) {
            let own: Vec<&str> = own.iter().map(|(key, _)| *key).collect();
            bail!("a {kind} layer has no key `{key}`; it takes {}", own.join(", "));
        }
        check::shape(match self.kind {
            LayerType::Conv => Layer::Conv(self.conv()?),
            LayerType::Dense => Layer::Dense(Dense {
                inputs: self.inputs.context("add `inputs`, the length of the input vector")?,
                outputs: self.outputs.context("add `outputs`, the length of the output vector")?,
                rows: self.rows.unwrap_or(1),
            }),
        })
    }

    fn conv(&self) -> Result<Conv> {
        let Some(&[in_channels, height, width]) = self.input.as_deref() else {
            bail!("give `input` as [channels, height, width]");
        };
        ensure!(self.kernel.is_some(), "add `kernel`, as [height, width]");
        let pair = |key: &str, value: &Option<Vec<usize>>| match value.as_deref() {
            None => Ok([1, 1]),
            Some(&[both]) => Ok([both, both]),
            Some(&[height, width]) => Ok([height, width]),
            Some(other) => {
                bail!("`{key}` has {} values; give one, or [height, width]", other.len())
            }
        };
        let conv = Conv {
            in_channels,
            out_channels: self.out_channels.context("add `out_channels`, the number of filters")?,
            image: [height, width],
            kernel: pair("kernel", &self.kernel)?,
            stride: pair("stride", &self.stride)?,
            padding: [0; 4],
            dilation: pair("dilation", &self.dilation)?,
            groups: self.groups.unwrap_or(1),
        };
        let Some(words) = &self.padding else { return Ok(conv) };
        let number = |word: &String| word.strip_suffix(".0").unwrap_or(word).parse().ok();
        let numbers: Option<Vec<usize>> = words.iter().map(number).collect();
        let padding = match (numbers.as_deref(), words.join(", ").to_lowercase().as_str()) {
            (Some(&[all]), _) => [all; 4],
            (Some(&[rows, columns]), _) => [rows, columns, rows, columns],
            (Some(&[top, left, bottom, right]), _) => [top, left, bottom, right],
            (_, "same") => check::same_padding(&conv),
            (_, "valid") => [0; 4],
            (_, other) => bail!(
                "padding is {}; give a count, [height, width], [top, left, bottom, right] or `same`",
                quote(other)
            ),
        };
        Ok(Conv { padding, ..conv })
    }
}

impl Network {
    /// The network file that reads back as these layers: one on a line, defaults left out.
    pub fn to_yaml(&self) -> Result<String> {
        // A JSON string is a YAML string.
        let text = |text: &str| serde_json::Value::from(text).to_string();
        let mut out = format!("format: {FORMAT}\nname: {}\nlayers:\n", text(&self.name));
        for layer in &self.layers {
            write!(out, "  - {{name: {}, kind: {}", text(&layer.name), layer.kind())?;
            let keys: &[(&str, &[usize], Option<usize>)] = match &layer.shape {
                Layer::Conv(c) => &[
                    ("input", &[c.in_channels, c.image[0], c.image[1]], None),
                    ("out_channels", &[c.out_channels], None),
                    ("kernel", &c.kernel, None),
                    ("stride", &c.stride, Some(1)),
                    ("padding", &c.padding, Some(0)),
                    ("dilation", &c.dilation, Some(1)),
                    ("groups", &[c.groups], Some(1)),
                ],
                Layer::Dense(d) => &[
                    ("inputs", &[d.inputs], None),
                    ("outputs", &[d.outputs], None),
                    ("rows", &[d.rows], Some(1)),
                ],
            };
            for &(key, values, default) in keys {
                let uniform = values.iter().all(|value| *value == values[0]);
                if values.len() > 1 && (default.is_none() || !uniform) {
                    write!(out, ", {key}: {values:?}")?;
                } else if default != Some(values[0]) {
                    write!(out, ", {key}: {}", values[0])?;
                }
            }
            let widths = [
                ("plain_bits", layer.plain_bits),
                ("weight_bits", layer.weight_bits),
                ("activation_bits", layer.activation_bits),
            ];
            for (key, bits) in widths {
                bits.map_or(Ok(()), |bits| write!(out, ", {key}: {bits}"))?;
            }
            out.push_str("}\n");
        }
        if !self.skipped.is_empty() {
            out.push_str("skipped:\n");
        }
        for Skipped { name, op, reason, macs } in &self.skipped {
            let [name, op, reason] = [name, op, reason].map(|field| text(field));
            let macs = macs.map_or(String::new(), |macs| format!(", macs: {macs}"));
            writeln!(out, "  - {{name: {name}, op: {op}, reason: {reason}{macs}}}")?;
        }
        Ok(out)
    }
}
