//! Builds a model's [`Dataflow`] while the graph is walked.

mod probe;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::Layer;
use cheetah_circuit::{Map, Range};
use itertools::{Itertools, izip};

use super::element::Element;
use super::op::Op;
use super::qonnx::{SCALE, ZERO_POINT};
use super::rules::{Rule, listed, rule};
use super::tensor::Tensor;
use super::{linear, math, window};
use crate::dataflow::{Dataflow, Function, Operation};
use crate::named::NamedLayer;
use probe::{Probe, shortened};

/// Operators that leave the values as they are, and in their order.
const KEEP: &str = "DebugMarker Dropout Flatten Identity Reshape Squeeze Unsqueeze ZipMap";
/// Operators that may only move values.
const MOVE: &str = "ArrayFeatureExtractor Concat Crop DepthToSpace Expand Gather GatherElements \
    GatherND Pad Resize Slice SpaceToDepth Split Tile Transpose Trilu Upsample";
/// Operators that are affine in their data if all else is constant. So is a Div by a constant.
const AFFINE: &str = "Add BatchNormalization DequantizeLinear Mul Neg Sub Sum";
/// Operators that work value by value.
const POINTWISE: &str = "Abs Acos Acosh Add And Asin Asinh Atan Atanh BiasGelu Binarizer BipolarQuant \
    Cast CastLike Ceil Celu Clip Cos Cosh DequantizeLinear Div Elu Equal Erf Exp Expm1 FastGelu Floor \
    Gelu Greater GreaterOrEqual HardSigmoid HardSwish IntQuant LeakyRelu Less LessOrEqual Log Log1p \
    Max Mean Min Mish Mod Mul Neg Not Or PRelu Pow Quant QuantizeLinear QuickGelu Reciprocal Relu \
    Round Selu Shrink Sigmoid Sign Sin Sinh Softplus Softsign Sqrt Sub Sum Swish Tan Tanh \
    ThresholdedRelu Trunc Where Xor";
/// Operators that may follow a model's logits.
const SOFTMAX: &str = "LogSoftmax Normalizer Softmax";

/// The most nodes of the file that one function runs, counting each at every use.
const FUNCTION_NODES: usize = 256;

/// A node as a function of one value of an earlier node.
#[derive(Clone)]
struct Pointwise {
    base: usize,
    function: Function,
    nodes: usize,
}

pub struct Tracer {
    pub flow: Dataflow,
    /// Without them, only sizes are traced.
    has_values: bool,
    pointwise: HashMap<usize, Pointwise>,
    /// For the node of a Softmax: what went into it.
    pub logits: HashMap<usize, usize>,
}

/// A node of the file that has been walked.
pub struct Walked<'a, 'o> {
    pub op: &'a Op<'o>,
    /// For each input that depends on the data: its place among the inputs, and its node.
    pub data: Vec<(usize, usize)>,
    /// Its layer, if it is one, and that layer's number.
    pub layer: Option<(&'a NamedLayer, usize)>,
}

fn is_float(tensor: &Tensor) -> bool {
    tensor.element.range().is_none() && tensor.element != Element::TEXT
}

fn scalar(op: &Op, index: usize) -> Option<f64> {
    let tensor = op.optional(index).ok()??;
    tensor.values.as_deref().filter(|values| values.len() == 1).map(|values| values[0])
}

impl Tracer {
    pub fn new(has_values: bool) -> Self {
        Self {
            flow: Dataflow::default(),
            has_values,
            pointwise: HashMap::new(),
            logits: HashMap::new(),
        }
    }

    /// The node for output number `index` of `walked`. `place` names it, if it cannot run on shares.
    pub fn node(
        &mut self,
        walked: &Walked,
        index: usize,
        output: Option<&Tensor>,
        place: impl Fn() -> String,
    ) -> usize {
        let (places, inputs): (Vec<_>, Vec<_>) = walked.data.iter().copied().unzip();
        let probe = Probe { op: walked.op, data: &places };
        let traced =
            output.filter(|output| output.len() > 0).and_then(|output| match walked.layer {
                Some(layer) => self.layer(&probe, inputs[0], layer, output.len()).ok(),
                None => self.operator(&probe, &inputs, index, output).ok(),
            });
        traced.unwrap_or_else(|| {
            let node =
                self.flow.add(output.map_or(0, Tensor::len), &inputs, Operation::Other(place()));
            if listed(SOFTMAX, walked.op.node.operator()) {
                self.logits.insert(node, self.logits.get(&inputs[0]).copied().unwrap_or(inputs[0]));
            }
            node
        })
    }

    fn len(&self, node: usize) -> usize {
        self.flow.nodes[node].len
    }

    /// `input` through `map`, which may leave it as it is.
    fn moved(&mut self, inputs: &[usize], len: usize, map: Map) -> usize {
        match *inputs {
            [input]
                if self.len(input) == len
                    && self.has_values
                    && map.places.iter().copied().eq(1..=len as u32) =>
            {
                input
            }
            _ => self.flow.add(len, inputs, Operation::Move(map)),
        }
    }

    fn affine(&mut self, input: usize, [gain, offset]: [Vec<f64>; 2], is_learned: bool) -> usize {
        let node = &self.flow.nodes[input];
        // A quantizer and its inverse leave only the rounding.
        let undoes = |a: &[f64], b: &[f64]| match (a, b, &gain[..], &offset[..]) {
            ([a], [b], [c], [d]) => {
                (a * c - 1.0).abs() < 1e-6 && (b * c + d).abs() < 1e-4 * c.abs()
            }
            _ => false,
        };
        match &node.operation {
            _ if (&gain[..], &offset[..]) == (&[1.0], &[0.0]) && !is_learned => input,
            Operation::Affine { gain, offset, .. }
                if undoes(gain, offset) && self.is_rounded(node.inputs[0]) =>
            {
                node.inputs[0]
            }
            _ => self.flow.add(node.len, &[input], Operation::Affine { gain, offset, is_learned }),
        }
    }

    fn is_rounded(&self, node: usize) -> bool {
        matches!(self.flow.nodes[node].operation, Operation::Round { .. })
    }

    /// A linear node is a layer between two moves, and then a gain and an offset.
    fn layer(
        &mut self,
        probe: &Probe,
        input: usize,
        (layer, number): (&NamedLayer, usize),
        len: usize,
    ) -> Result<usize> {
        let (op, shape) = (probe.op, layer.shape);
        let linear = match rule(op.node.operator()) {
            Rule::Conv => linear::conv(op)?,
            _ => linear::product(op, probe.data == [1])?,
        };
        ensure!(linear.images == 1 && probe.data.len() == 1 && probe.data[0] < 2);
        let (mut read, mut weights) = (Vec::new(), Vec::new());
        let mut with_sums = |sum: fn(u32) -> f64| {
            let compute = &mut |_: Layer, x: &[f64], w: &[f64]| {
                (read, weights) = (x.to_vec(), w.to_vec());
                Ok((1..).take(shape.output_len()).map(sum).collect())
            };
            let output = probe.with(|place| place, |op| linear.evaluate(op, shape, compute))?;
            output.values.context("it has no values")
        };
        let (alpha, mut places, mut bias) = (op.float("alpha", 1.0), Vec::new(), vec![0.0]);
        if self.has_values {
            bias = with_sums(|_| 0.0)?.to_vec();
            places = izip!(&*with_sums(f64::from)?, &bias)
                .map(|(sum, bias)| ((sum - bias) / alpha).round())
                .collect();
        }
        let has_values = self.has_values;
        let moved = |this: &mut Self, input: usize, len: usize, places: &[f64]| match has_values
            || this.len(input) != len
        {
            true => this.moved(&[input], len, Map::of_places(places)),
            false => input,
        };
        let input = moved(self, input, shape.input_len(), &read);
        let sums = self.flow.add(
            shape.output_len(),
            &[input],
            Operation::Layer { layer: layer.clone(), number, weights },
        );
        let sums = moved(self, sums, len, &places);
        Ok(self.affine(sums, [vec![alpha], shortened(bias)], alpha != 1.0))
    }

    fn operator(
        &mut self,
        probe: &Probe,
        inputs: &[usize],
        index: usize,
        output: &Tensor,
    ) -> Result<usize> {
        let (name, len) = (probe.op.node.operator(), output.len());
        let reads_first = probe.data == [0];
        match name {
            _ if index > 0 && name != "Split" => bail!("only its first output is known"),
            "Cast" | "CastLike" if probe.data[0] == 0 && is_float(output) => Ok(inputs[0]),
            _ if listed(KEEP, name) && reads_first => Ok(inputs[0]),
            _ if listed(MOVE, name) && (reads_first || name == "Concat") => {
                let unknown = || Ok((Map::of_places(&[]), vec![0.0]));
                let (map, constants) =
                    if self.has_values { probe.moves(index) } else { unknown() }?;
                let moved = self.moved(inputs, len, map);
                Ok(self.affine(moved, [vec![1.0], constants], false))
            }
            "MaxPool" | "AveragePool" => self.pool(probe, inputs, len, window::pool),
            "GlobalMaxPool" | "GlobalAveragePool" => {
                self.pool(probe, inputs, len, math::global_pool)
            }
            "ReduceMax" | "ReduceMean" | "ReduceSum" if reads_first => {
                self.pool(probe, inputs, len, math::reduce)
            }
            _ => self.value_by_value(probe, inputs, output),
        }
    }

    fn pool(
        &mut self,
        probe: &Probe,
        inputs: &[usize],
        len: usize,
        pooling: fn(&Op, math::Reducer) -> Result<Tensor>,
    ) -> Result<usize> {
        let name = probe.op.node.operator();
        let kernel =
            probe.op.ints("kernel_shape").map(|sizes| sizes.iter().product::<i64>() as usize);
        let windows = if self.has_values { probe.windows(pooling)? } else { Vec::new() };
        let width =
            windows.iter().map(Vec::len).max().or(kernel).unwrap_or(self.len(inputs[0]) / len);
        ensure!(width > 0);
        let is_max = name.contains("Max");
        let filled = |window: &Vec<u32>| {
            let filler = if is_max { window[0] } else { 0 };
            window.clone().into_iter().pad_using(width, move |_| filler)
        };
        let map = Map { width, places: windows.iter().flat_map(filled).collect() };
        if is_max {
            return Ok(self.flow.add(len, inputs, Operation::Max(map)));
        }
        let total = self.flow.add(len, inputs, Operation::Total(map));
        let counts = windows.iter().map(Vec::len).pad_using(1, |_| width);
        let gain = counts.map(|count| if name == "ReduceSum" { 1.0 } else { 1.0 / count as f64 });
        Ok(self.affine(total, [shortened(gain.collect()), vec![0.0]], false))
    }

    /// The node as a function of one earlier value, if it is one.
    fn pointwise(&self, probe: &Probe, inputs: &[usize], len: usize) -> Option<Pointwise> {
        let op = probe.op;
        let is_one_number =
            |index: &usize| op.optional(*index).is_ok_and(|it| it.is_none_or(|it| it.len() == 1));
        let mut constants = (0..op.inputs.len()).filter(|index| !probe.data.contains(index));
        if !listed(POINTWISE, op.node.operator()) || !constants.all(|index| is_one_number(&index)) {
            return None;
        }
        let itself = |&base: &usize| Pointwise {
            base,
            function: Function(Arc::new(|x| Ok(x.to_vec()))),
            nodes: 0,
        };
        let earlier = |input: &usize| {
            let found = self.pointwise.get(input).filter(|it| it.nodes < FUNCTION_NODES);
            found.cloned().unwrap_or_else(|| itself(input))
        };
        let inner = inputs.iter().map(earlier).collect_vec();
        let base = inner
            .iter()
            .map(|it| it.base)
            .all_equal_value()
            .ok()
            .filter(|&base| self.len(base) == len)?;
        let nodes = 1 + inner.iter().map(|it| it.nodes).sum::<usize>();
        Some(Pointwise {
            base,
            nodes,
            function: probe.function(inner.into_iter().map(|it| it.function).collect()),
        })
    }

    fn value_by_value(
        &mut self,
        probe: &Probe,
        inputs: &[usize],
        output: &Tensor,
    ) -> Result<usize> {
        let (op, len) = (probe.op, output.len());
        let name = op.node.operator();
        if let ("QuantizeLinear", [0], Some(unit)) =
            (name, probe.data, scalar(op, SCALE).filter(|&unit| unit > 0.0))
        {
            let [low, high] = output.element.range().context("it does not give integers")?;
            let zero = scalar(op, ZERO_POINT).unwrap_or(0.0);
            let range = Range::holding((low - zero) as i64, (high - zero) as i64);
            let rounded = self.flow.add(len, inputs, Operation::Round { unit, range });
            return Ok(self.affine(rounded, [vec![1.0 / unit], vec![zero]], true));
        }
        let pointwise = self.pointwise(probe, inputs, len);
        let is_function =
            |&input: &usize| matches!(self.flow.nodes[input].operation, Operation::Function(_));
        // One table does a whole run of functions.
        let node = match &pointwise {
            Some(_) if inputs.iter().any(is_function) => None,
            _ => self.without_table(probe, inputs, output)?,
        };
        let node = match (node, &pointwise) {
            (Some(node), _) => node,
            (None, Some(it)) => {
                self.flow.add(len, &[it.base], Operation::Function(it.function.clone()))
            }
            (None, None) => bail!("it is no function of one value"),
        };
        if let Some(pointwise) = pointwise.filter(|_| !self.is_rounded(node)) {
            self.pointwise.entry(node).or_insert(pointwise);
        }
        Ok(node)
    }

    /// The node as a clip, an affine map or a sum, if it is one.
    fn without_table(
        &mut self,
        probe: &Probe,
        inputs: &[usize],
        output: &Tensor,
    ) -> Result<Option<usize>> {
        let (op, len) = (probe.op, output.len());
        let name = op.node.operator();
        let bound = |index, key, default| scalar(op, index).unwrap_or(op.float(key, default));
        let is_affine = listed(AFFINE, name)
            && (probe.data == [0] || op.inputs.len() == 2 && name != "DequantizeLinear")
            || (name == "Div" && probe.data == [0]);
        Ok(Some(match (name, inputs) {
            ("Relu", &[input]) => self.flow.relu(input),
            ("Clip", _) if probe.data == [0] => {
                let bounds = [bound(1, "min", f64::NEG_INFINITY), bound(2, "max", f64::INFINITY)];
                self.flow.add(len, inputs, Operation::Clip(bounds))
            }
            _ if !is_float(output) => return Ok(None),
            (_, &[input]) if is_affine => {
                let is_small = op
                    .all_inputs()
                    .is_ok_and(|all| all.iter().filter(|it| it.values.is_none()).count() == 1);
                let numbers = match self.has_values {
                    true => probe.affine()?,
                    // One value tells a quantizer's inverse.
                    false if is_small && name == "DequantizeLinear" => {
                        let scale = scalar(op, SCALE).unwrap_or(1.0);
                        [vec![scale], vec![-scale * scalar(op, ZERO_POINT).unwrap_or(0.0)]]
                    }
                    false => [vec![1.0], vec![0.0]],
                };
                let input = self.spread(op.input(probe.data[0])?, input, output)?;
                self.affine(input, numbers, !listed("Add Neg Sub Sum", name))
            }
            ("Add" | "Sub" | "Sum", _) if inputs.len() == op.inputs.len() => {
                let spread = izip!(op.all_inputs()?, inputs)
                    .map(|(tensor, &input)| self.spread(tensor, input, output));
                let inputs: Vec<_> = spread.try_collect()?;
                let sign = |place| if name == "Sub" && place > 0 { -1.0 } else { 1.0 };
                self.flow.add(len, &inputs, Operation::Add((0..inputs.len()).map(sign).collect()))
            }
            _ => return Ok(None),
        }))
    }

    /// The node `input`, which has the shape of `tensor`, broadcast to that of `output`.
    fn spread(&mut self, tensor: &Tensor, input: usize, output: &Tensor) -> Result<usize> {
        if tensor.len() == output.len() {
            return Ok(input);
        }
        let mut places = Vec::new();
        if self.has_values {
            let values = Some((1u32..).take(tensor.len()).map(f64::from).collect());
            places = Tensor { values, ..tensor.clone() }
                .spread(&output.shape)
                .context("it does not spread")?
                .to_vec();
        }
        Ok(self.moved(&[input], output.len(), Map::of_places(&places)))
    }
}
