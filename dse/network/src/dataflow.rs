//! A model as a graph of the few operations that can run on shares.

use std::sync::Arc;

use anyhow::{Result, bail};
use cheetah_circuit::{Map, Range};
use itertools::{Itertools, izip};

use crate::named::NamedLayer;

/// All tensors that depend on a model's input, as flat lists.
///
/// One that is read only for its sizes has no weights, no places in its maps, and gains of 1.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Dataflow {
    /// Each reads only earlier ones.
    pub nodes: Vec<FlowNode>,
    /// Each output's name and node. A final Softmax is left off.
    pub outputs: Vec<(String, usize)>,
}

/// One tensor.
#[derive(Debug, Clone, PartialEq)]
pub struct FlowNode {
    /// Its count of values.
    pub len: usize,
    /// The nodes that it reads.
    pub inputs: Vec<usize>,
    /// How it is made.
    pub operation: Operation,
}

/// What a node does. A map reads its inputs one after another.
#[derive(Debug, Clone, PartialEq)]
pub enum Operation {
    /// The client's data.
    Input,
    /// The sums of a linear layer.
    Layer {
        /// Its name, sizes and widths.
        layer: NamedLayer,
        /// Its place among the network's layers.
        number: usize,
        /// Laid out as its shape describes.
        weights: Vec<f64>,
    },
    /// gain × value + offset. Each list has one number, or one for each value.
    Affine {
        /// The factors.
        gain: Vec<f64>,
        /// What is then added.
        offset: Vec<f64>,
        /// Whether the gain comes from the model's numbers, and not from its sizes.
        is_learned: bool,
    },
    /// The sum of its inputs, each with this sign.
    Add(Vec<f64>),
    /// Windows of one value.
    Move(Map),
    /// The sum of each window.
    Total(Map),
    /// The largest of each window.
    Max(Map),
    /// The nearest value within these bounds.
    Clip([f64; 2]),
    /// The nearest multiple of `unit` within a range.
    Round {
        /// The real value of 1.
        unit: f64,
        /// In units.
        range: Range,
    },
    /// Any other function of one value.
    Function(Function),
    /// None of those. It has the node's name and operator.
    Other(String),
}

type OnEach = dyn Fn(&[f64]) -> Result<Vec<f64>> + Send + Sync;

/// A function of one value, which is applied to a list.
#[derive(Clone)]
pub struct Function(pub Arc<OnEach>);

impl std::fmt::Debug for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Function")
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Dataflow {
    /// Adds a node, and gives its index.
    pub fn add(&mut self, len: usize, inputs: &[usize], operation: Operation) -> usize {
        self.nodes.push(FlowNode { len, inputs: inputs.into(), operation });
        self.nodes.len() - 1
    }

    /// That of `layers` with a ReLU between each two. A largest value of so many is taken before a
    /// layer that reads fewer values than the last one gives.
    pub fn chain(layers: &[NamedLayer], window: usize) -> Self {
        let mut flow = Self::default();
        let mut last =
            flow.add(layers.first().map_or(0, |it| it.shape.input_len()), &[], Operation::Input);
        for (number, layer) in layers.iter().enumerate() {
            let (given, len) = (flow.nodes[last].len, layer.shape.input_len());
            if number > 0 {
                last = flow.relu(last);
            }
            if len != given {
                let width = if len < given { window } else { 1 };
                last = flow.add(len, &[last], Operation::Max(Map { width, ..Map::default() }));
            }
            last = flow.layer(layers, number, last);
        }
        flow.outputs.push(("logits".into(), last));
        flow
    }

    pub(crate) fn layer(&mut self, layers: &[NamedLayer], number: usize, input: usize) -> usize {
        let layer = layers[number].clone();
        self.add(
            layer.shape.output_len(),
            &[input],
            Operation::Layer { layer, number, weights: Vec::new() },
        )
    }

    pub(crate) fn relu(&mut self, input: usize) -> usize {
        self.add(self.nodes[input].len, &[input], Operation::Clip([0.0, f64::INFINITY]))
    }

    /// For each node, those that read it on the way to an output. An output reads as `None`.
    pub fn readers(&self) -> Vec<Vec<Option<usize>>> {
        let mut readers = vec![Vec::new(); self.nodes.len()];
        self.outputs.iter().for_each(|&(_, node)| readers[node].push(None));
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if !readers[index].is_empty() {
                node.inputs.iter().for_each(|&input| readers[input].push(Some(index)));
            }
        }
        readers
    }

    /// Refuses a node on the way to an output that cannot run on shares.
    pub fn check(&self) -> Result<()> {
        for (node, readers) in izip!(&self.nodes, self.readers()) {
            if let (Operation::Other(place), [_, ..]) = (&node.operation, &readers[..]) {
                bail!("{place} cannot run on shares");
            }
        }
        Ok(())
    }

    /// Runs it on `input` in floating point, and shows `see` the values of each node that matters.
    pub fn run(
        &self,
        input: &[f64],
        mut see: impl FnMut(usize, &[f64]) -> Result<()>,
    ) -> Result<()> {
        let mut reads_left = self.readers().iter().map(Vec::len).collect_vec();
        let mut tensors = vec![Vec::new(); self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate() {
            if reads_left[index] > 0 {
                let inputs = node.inputs.iter().map(|&input| &tensors[input][..]).collect_vec();
                tensors[index] =
                    node.operation.apply(if inputs.is_empty() { vec![input] } else { inputs })?;
                see(index, &tensors[index])?;
                for &input in &node.inputs {
                    reads_left[input] -= 1;
                    if reads_left[input] == 0 {
                        tensors[input] = Vec::new();
                    }
                }
            }
        }
        Ok(())
    }
}

impl Operation {
    /// Its values in floating point.
    pub fn apply(&self, inputs: Vec<&[f64]>) -> Result<Vec<f64>> {
        let x = inputs[0];
        let windows = |map: &Map, fold: fn(f64, f64) -> f64| {
            let values = map.read(&inputs.concat()).collect_vec();
            values
                .chunks(map.width)
                .filter_map(|window| window.iter().copied().reduce(fold))
                .collect()
        };
        Ok(match self {
            Self::Input => x.to_vec(),
            Self::Layer { layer, weights, .. } => layer.shape.float_sums(x, weights),
            Self::Affine { gain, offset, .. } => {
                izip!(x, gain.iter().cycle(), offset.iter().cycle())
                    .map(|(x, a, b)| a * x + b)
                    .collect()
            }
            Self::Add(signs) => (0..x.len())
                .map(|at| izip!(signs, &inputs).map(|(sign, x)| sign * x[at]).sum())
                .collect(),
            Self::Move(map) | Self::Total(map) => windows(map, |a, b| a + b),
            Self::Max(map) => windows(map, f64::max),
            Self::Clip([low, high]) => x.iter().map(|x| x.max(*low).min(*high)).collect(),
            Self::Round { unit, range } => {
                x.iter().map(|&x| range.round(x, *unit) as f64 * unit).collect()
            }
            Self::Function(function) => function.0(x)?,
            Self::Other(place) => bail!("{place} cannot run on shares"),
        })
    }
}
