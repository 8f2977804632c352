//! Reads the layers and the weights of a program of any release, to compile them again.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cheetah_bfv::{AnySchedule, Conv, Dense, Layer, Packing};
use cheetah_io::folder::read_lock;
use cheetah_io::input;
use cheetah_network::{NamedLayer, Network};
use serde::Deserialize;

use super::describe::FORMAT;
use super::folder::INDEX;
use super::weights::{IntegerWeights, WeightSource};

/// The largest file of weights that is read.
const MOST_WEIGHT_BYTES: u64 = 4096 * input::MIB;

/// A program that `dse compile` wrote.
pub struct StoredProgram {
    pub network: Network,
    pub schedule: AnySchedule,
    is_trained: bool,
    /// For each layer.
    weights: Vec<IntegerWeights>,
}

#[derive(Deserialize)]
struct StoredIndex {
    format: u64,
    model: String,
    weights: String,
    schedule: AnySchedule,
    layers: Vec<StoredLayer>,
}

#[derive(Deserialize)]
struct StoredLayer {
    name: String,
    folder: String,
    shape: StoredShape,
    t: String,
    weight_bits: u32,
    activation_bits: u32,
    may_overflow_t: bool,
    weight_units: Vec<f64>,
    bias: Option<Vec<f64>>,
}

#[derive(Deserialize, Clone, Copy)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum StoredShape {
    Conv {
        input: [usize; 3],
        weights: [usize; 4],
        stride: [usize; 2],
        padding: [usize; 4],
        dilation: [usize; 2],
        groups: usize,
    },
    Dense {
        input: [usize; 2],
        weights: [usize; 2],
    },
}

impl StoredShape {
    fn layer(self) -> Layer {
        match self {
            Self::Conv { input, weights, stride, padding, dilation, groups } => Layer::Conv(Conv {
                in_channels: input[0],
                out_channels: weights[0],
                image: [input[1], input[2]],
                kernel: [weights[2], weights[3]],
                stride,
                padding,
                dilation,
                groups,
            }),
            Self::Dense { input: [rows, inputs], weights } => {
                Layer::Dense(Dense { inputs, outputs: weights[0], rows })
            }
        }
    }
}

impl StoredLayer {
    fn read(self, program: &Path) -> Result<(NamedLayer, IntegerWeights)> {
        let shape = self.shape.layer();
        // This refuses sizes that are no layer.
        Packing::all(&shape, AnySchedule::Coeff, 16)?;
        let t: u64 =
            self.t.parse().ok().filter(|&t| t > 1).context("`t` must be a number above 1")?;
        let widths = [self.weight_bits, self.activation_bits];
        ensure!(
            widths.iter().all(|bits| (1..=32).contains(bits)),
            "its widths must be 1 to 32 bits"
        );

        let path = program.join(&self.folder).join("weights.bin");
        let bytes = input::bytes(&path, MOST_WEIGHT_BYTES)?;
        let fits = |&weight: &i64| matches!(weight >> (self.weight_bits - 1), 0 | -1);
        let words = bytes.as_chunks().0.iter().map(|&word| i64::from_le_bytes(word));
        let integers: Vec<i32> = words.take_while(fits).map(|weight| weight as i32).collect();
        ensure!(
            [8 * integers.len(), 8 * shape.weight_len()] == [bytes.len(); 2],
            "{} must hold {} weights of {} bits",
            path.display(),
            shape.weight_len(),
            self.weight_bits
        );
        let layer = NamedLayer {
            name: input::name::printable(&self.name),
            shape,
            plain_bits: self.may_overflow_t.then(|| (t - 1).ilog2() + 1),
            weight_bits: Some(self.weight_bits),
            activation_bits: Some(self.activation_bits),
        };
        Ok((layer, IntegerWeights { integers, units: self.weight_units, bias: self.bias }))
    }
}

impl StoredProgram {
    pub fn weights(&self) -> WeightSource<'_> {
        WeightSource::Stored(&self.weights, self.is_trained)
    }

    /// That in the folder `path`, if it holds one.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        let _lock = read_lock(path)?;
        let place = path.join(INDEX);
        if !place.is_file() {
            return Ok(None);
        }
        let StoredIndex { format, model, weights, schedule, layers } = input::json(&place)?;
        ensure!(
            (1..=FORMAT).contains(&format),
            "{} has format {format}, and this release reads up to format {FORMAT}; use a newer one",
            place.display()
        );
        let is_trained = weights == "trained";
        let read = |layer: StoredLayer| {
            let about = format!(
                "{}: layer {} is damaged; compile its model again",
                place.display(),
                input::name::quote(&layer.name)
            );
            layer.read(path).context(about)
        };
        let (layers, weights) = layers.into_iter().map(read).collect::<Result<_>>()?;
        let network = Network { name: model, layers, ..Network::default() };
        Ok(Some(Self { network, schedule, is_trained, weights }))
    }
}
