//! The grid that each tensor gets. A *grid* is a unit and a range of its multiples.

use anyhow::{Result, ensure};
use cheetah_circuit::Range;
use cheetah_io::progress::Progress;
use cheetah_network::NamedLayer;
use cheetah_network::dataflow::{Dataflow, Operation};
use itertools::{Itertools, izip};

use crate::infer::scale::{OperandBits, Scale};
use crate::tune::TuneSettings;

/// A tensor that is added to others has so many more bits than one that a layer reads.
pub(super) const FINER_BITS: u32 = 4;
/// The same for the client's input, whose bits cost next to nothing.
const FINER_INPUT_BITS: u32 = 6;
/// A table has an entry for each value of its input, and all of it crosses the link for each value.
const LOOKUP_BITS: u32 = 8;
/// An output has so many bits for the samples' largest value, and so many more above them.
const OUTPUT_BITS: [u32; 2] = [16, 4];
/// A clip that lies within this share of the end of a range is left to the range.
const NEAR_END: f64 = 0.01;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Grid {
    /// The real value of 1.
    pub unit: f64,
    pub range: Range,
}

impl Grid {
    pub fn key(self) -> [u64; 3] {
        [self.unit.to_bits(), self.range.least.cast_unsigned(), self.range.bits.into()]
    }

    /// The part of it within these real bounds, if that is a range. Padding needs its zero.
    pub fn within(self, bounds: [f64; 2]) -> Option<Self> {
        let Self { unit, range } = self;
        let [least, mut most] = bounds.map(|bound| range.round(bound, unit));
        if most as f64 >= (1.0 - NEAR_END) * range.most() as f64 {
            most = range.most();
        }
        let range = Range::holding(least, most);
        (range.most() == most && range.clip(0) == 0).then_some(Self { unit, range })
    }

    /// The same span, in units that are so many bits finer.
    pub fn finer(self, bits: u32) -> Self {
        let range = Range { least: self.range.least << bits, bits: self.range.bits + bits };
        Self { unit: self.unit / f64::from(1 << bits), range }
    }
}

pub(super) struct Grids<'a> {
    flow: &'a Dataflow,
    readers: Vec<Vec<Option<usize>>>,
    /// For each node: each sample's extremes and unit. A grid that holds those holds all its values.
    marks: Vec<Vec<f64>>,
    /// For each node that a layer reads: the mean of each value on the samples.
    means: Vec<Vec<f64>>,
    /// For each node: the grid on which a quantizer has put its values, if one has.
    exact: Vec<Option<Grid>>,
    has_values: bool,
    widths: OperandBits,
    settings: TuneSettings,
}

impl<'a> Grids<'a> {
    pub fn new(
        flow: &'a Dataflow,
        samples: &[Vec<f64>],
        widths: OperandBits,
        settings: &TuneSettings,
    ) -> Result<Self> {
        let (readers, has_values) = (flow.readers(), !samples.is_empty());
        let (marks, exact) = (vec![Vec::new(); readers.len()], Vec::new());
        let mut means = marks.clone();
        for node in flow.nodes.iter().filter(|_| has_values) {
            if let Operation::Layer { .. } = node.operation {
                means[node.inputs[0]] = vec![0.0; flow.nodes[node.inputs[0]].len];
            }
        }
        let mut this =
            Self { flow, readers, marks, means, exact, has_values, widths, settings: *settings };
        let progress = has_values.then(|| Progress::new("samples", Some(samples.len() as u64)));
        let bits = this.usual_bits();
        for (sample, number) in samples.iter().zip(1..) {
            flow.run(sample, |node, values| {
                ensure!(
                    values.iter().all(|value| value.is_finite()),
                    "a tensor holds NaN or infinity on sample {number} of --calibrate; check that sample"
                );
                let (least, most) = values.iter().copied().minmax().into_option().unwrap_or_default();
                this.marks[node].extend([least, most, Scale::of_activations(values, bits).unit()]);
                izip!(&mut this.means[node], values).for_each(|(mean, value)| *mean += value / samples.len() as f64);
                Ok(())
            })?;
            progress.iter().for_each(|progress| progress.advance(1));
        }
        for (index, node) in flow.nodes.iter().enumerate() {
            let mut inputs = node.inputs.iter();
            let is_unsigned = match node.operation {
                Operation::Clip([least, _]) => least >= 0.0,
                Operation::Move(_) | Operation::Max(_) => {
                    inputs.all(|&input| this.marks[input].first() == Some(&0.0))
                }
                _ => false,
            };
            if !has_values {
                this.marks[index] = vec![if is_unsigned { 0.0 } else { -1.0 }, 1.0];
            }
            this.exact.push(match node.operation {
                Operation::Round { unit, range } => Some(Grid { unit, range }),
                Operation::Move(_) | Operation::Max(_) => node
                    .inputs
                    .iter()
                    .map(|&input| this.exact[input])
                    .all_equal_value()
                    .ok()
                    .flatten(),
                _ => None,
            });
        }
        Ok(this)
    }

    /// Without them, only sizes are known.
    pub fn has_values(&self) -> bool {
        self.has_values
    }

    /// The mean input of the layer `node`, if there are samples.
    pub fn mean_input(&self, node: usize) -> &[f64] {
        &self.means[self.flow.nodes[node].inputs[0]]
    }

    pub fn is_read(&self, node: usize) -> bool {
        !self.readers[node].is_empty()
    }

    /// Whether `node` is made only on [its own grid](Self::own), from which any other then follows.
    pub fn is_pinned(&self, node: usize) -> bool {
        match self.flow.nodes[node].operation {
            Operation::Input => false,
            Operation::Round { .. } => true,
            _ => self.readers[node].len() > 1,
        }
    }

    fn usual_bits(&self) -> u32 {
        self.widths.activation_bits.unwrap_or(self.settings.activation_bits)
    }

    /// `layer` with the widths that it is rounded to.
    pub fn with_widths(&self, layer: &NamedLayer) -> (NamedLayer, TuneSettings) {
        let layer = self.widths.apply(layer);
        let settings = self.settings.for_layer(&layer);
        (layer, settings)
    }

    /// The finest of so many `bits` that holds `node` on the samples, or else its exact one.
    fn of(&self, node: usize, bits: u32) -> Grid {
        self.exact[node].filter(|grid| grid.range.bits <= bits).unwrap_or_else(|| {
            let scale = Scale::of_activations(&self.marks[node], bits).refined();
            Grid {
                unit: Some(scale.unit()).filter(|&unit| unit > 0.0).unwrap_or(1.0),
                range: scale.range(),
            }
        })
    }

    /// On which the layer `node` reads its input.
    pub fn for_layer(&self, node: usize) -> Grid {
        let node = &self.flow.nodes[node];
        let bits = match &node.operation {
            Operation::Layer { layer, .. } => self.with_widths(layer).1.activation_bits,
            _ => self.usual_bits(),
        };
        self.of(node.inputs[0], bits)
    }

    /// On which a table reads `node`.
    pub fn for_lookup(&self, node: usize) -> Grid {
        self.of(node, LOOKUP_BITS)
    }

    /// On which the client gets `node`.
    pub fn for_output(&self, node: usize) -> Grid {
        let [bits, above] = OUTPUT_BITS;
        let range = Range { least: -1 << (bits + above), bits: bits + above + 1 };
        self.exact[node].unwrap_or(Grid { range, ..self.of(node, bits) })
    }

    /// On which `node` is kept for several readers, or for a sum.
    pub fn own(&self, node: usize) -> Grid {
        let wish = |reader: &Option<usize>| {
            let is_layer = |&reader: &usize| {
                matches!(self.flow.nodes[reader].operation, Operation::Layer { .. })
            };
            reader.filter(is_layer).map(|reader| self.for_layer(reader))
        };
        let of_layers = self.readers[node].iter().map(wish).all_equal_value().ok().flatten();
        self.exact[node].or(of_layers).unwrap_or_else(|| match self.flow.nodes[node].operation {
            _ if self.readers[node].contains(&None) => self.for_output(node),
            Operation::Input => self.of(node, self.usual_bits()).finer(FINER_INPUT_BITS),
            _ => self.of(node, self.usual_bits()).finer(FINER_BITS),
        })
    }
}
