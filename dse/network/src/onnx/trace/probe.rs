//! Finds out what a node does by running its own rule on chosen values.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use cheetah_circuit::Map;
use itertools::{Itertools, izip};

use crate::dataflow::Function;
use crate::onnx::element::Element;
use crate::onnx::math::Reducer;
use crate::onnx::op::{Op, TensorOrUnknown};
use crate::onnx::rules::{Rule, rule};
use crate::onnx::tensor::Tensor;

/// A node whose inputs that depend on the data can be given any values.
pub struct Probe<'a, 'o> {
    pub op: &'a Op<'o>,
    /// The places of those among its inputs.
    pub data: &'a [usize],
}

/// The tensors that `op`'s rule gives.
fn results(op: &Op) -> Result<Vec<Tensor>> {
    match rule(op.node.operator()) {
        Rule::Client(rule) => Ok(vec![rule(op)?]),
        Rule::Several(rule) => rule(op),
        _ => anyhow::bail!("it has no rule"),
    }
}

fn values(tensor: &Tensor) -> Result<Vec<f64>> {
    Ok(tensor.values.as_deref().context("it has no values")?.to_vec())
}

/// `numbers`, or only the first if all are alike.
pub fn shortened(mut numbers: Vec<f64>) -> Vec<f64> {
    if numbers.iter().all_equal() {
        numbers = numbers.into_iter().take(1).collect();
    }
    numbers
}

impl Probe<'_, '_> {
    /// Calls `run` on the node in double precision. Over all its data, value i is `value(i + 1)`.
    pub fn with<T>(
        &self,
        value: impl Fn(f64) -> f64,
        run: impl FnOnce(&Op) -> Result<T>,
    ) -> Result<T> {
        let mut places = (1u32..).map(f64::from).map(value);
        let mut given = |(index, input): (usize, &Option<&TensorOrUnknown>)| {
            let mut tensor = (*input)?.clone();
            if let Ok(tensor) = &mut tensor {
                if self.data.contains(&index) {
                    tensor.values = Some(places.by_ref().take(tensor.len()).collect());
                }
                if self.data.contains(&index) || tensor.element.range().is_none() {
                    tensor.element = Element::DOUBLE;
                }
            }
            Some(tensor)
        };
        let inputs = self.op.inputs.iter().enumerate().map(&mut given).collect_vec();
        let inputs = inputs.iter().map(Option::as_ref).collect();
        run(&Op { inputs, trace: RefCell::default(), ..*self.op })
    }

    fn output(&self, output: usize, value: impl Fn(f64) -> f64) -> Result<Vec<f64>> {
        self.with(value, |op| values(results(op)?.get(output).context("it has no such output")?))
    }

    /// The gain and the offset of a node that is affine, value by value.
    pub fn affine(&self) -> Result<[Vec<f64>; 2]> {
        let (offset, at_one) = (self.output(0, |_| 0.0)?, self.output(0, |_| 1.0)?);
        let gain = izip!(at_one, &offset).map(|(at_one, offset)| at_one - offset).collect();
        Ok([gain, offset].map(shortened))
    }

    /// Where each value of an `output` comes from, and the constants that stand in the other places.
    pub fn moves(&self, output: usize) -> Result<(Map, Vec<f64>)> {
        let constants = self.output(output, |_| 0.0)?;
        let less_constants = |value: fn(f64) -> f64| {
            anyhow::Ok(
                izip!(self.output(output, value)?, &constants).map(|(a, b)| a - b).collect_vec(),
            )
        };
        let places = less_constants(|place| place)?;
        let roots = less_constants(f64::sqrt)?;
        ensure!(izip!(&places, roots).all(|(place, root)| place.sqrt() == root), "it mixes values");
        Ok((Map::of_places(&places), shortened(constants)))
    }

    /// The places in each window of a `pooling`.
    pub fn windows(&self, pooling: fn(&Op, Reducer) -> Result<Tensor>) -> Result<Vec<Vec<u32>>> {
        let windows = RefCell::new(Vec::new());
        let note = |places: &[f64]| {
            windows.borrow_mut().push(places.iter().map(|&place| place as u32).collect());
            0.0
        };
        self.with(|place| place, |op| values(&pooling(op, &note)?))?;
        Ok(windows.into_inner())
    }

    /// The node as a function of one value, if each input in `data` is that of `inner`, and each
    /// other is one number.
    pub fn function(&self, inner: Vec<Function>) -> Function {
        let operand = |input: &Option<&TensorOrUnknown>| {
            let tensor = (*input)?.as_ref().ok()?;
            Some((tensor.element, tensor.at(&vec![0; tensor.rank()]).unwrap_or(1.0)))
        };
        let operands = self.op.inputs.iter().map(operand).collect_vec();
        let (node, opset, data) = (self.op.node.clone(), self.op.opset, self.data.to_vec());
        Function(Arc::new(move |x| {
            let tensor =
                |&(element, number): &(Element, f64)| Ok(Tensor::list(vec![number], element));
            let mut inputs: Vec<Option<TensorOrUnknown>> =
                operands.iter().map(|operand| operand.as_ref().map(tensor)).collect();
            for (&index, function) in izip!(&data, &inner) {
                let element = operands[index].map_or(Element::DOUBLE, |operand| operand.0);
                inputs[index] = Some(Ok(Tensor::list(function.0(x)?, element)));
            }
            let inputs = inputs.iter().map(Option::as_ref).collect();
            let (room, folder, trace) = (usize::MAX, Path::new(""), RefCell::default());
            values(&results(&Op { node: &node, inputs, opset, room, folder, trace })?[0])
        }))
    }
}
