//! Operators that scale each value by figures of the values around it.

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::input::name::quote;
use itertools::izip;

use super::element::Element;
use super::op::{Op, TRAINING, axis};
use super::tensor::Tensor;

/// From this opset on, a Softmax spans one axis, and not all from that one on.
const ONE_AXIS_SOFTMAX: i64 = 13;

pub fn batch(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let epsilon = op.float("epsilon", 1e-5);
    op.accept(&["is_test", "momentum"]);
    // Before opset 14, only its further outputs show that a node is training.
    let has_statistics = op.node.output.iter().skip(1).any(|name| !name.is_empty());
    if op.int("training_mode", 0) != 0 || has_statistics {
        op.refuse(TRAINING);
    }
    if op.int("spatial", 1) == 0 {
        op.refuse("an inference needs one mean for each channel, and `spatial` is 0");
    }
    let of_channel = |input, channel| op.input(input).ok()?.values.as_ref()?.get(channel).copied();
    op.result(x.shape.clone(), |index| {
        let channel: usize = *index.get(1)?;
        let [scale, bias, mean, variance] = [1, 2, 3, 4].map(|input| of_channel(input, channel));
        Some((x.at(index)? - mean?) / (variance? + epsilon).sqrt() * scale? + bias?)
    })
}

/// Brings each run of `length` values to a variance of 1, about its mean if `centres`. Then applies
/// the node's scale and bias, which `aligned` makes fit to broadcast.
fn standardize(
    op: &Op,
    length: usize,
    centres: bool,
    aligned: impl Fn(&Tensor) -> Option<Tensor>,
) -> Result<Tensor> {
    let x = op.input(0)?;
    let epsilon = op.float("epsilon", 1e-5);
    op.accept(&["stash_type"]);
    let scale = op.input(1)?;
    let zero = Tensor::list(vec![0.0], Element::FLOAT);
    let bias = op.optional(2)?.unwrap_or(&zero);
    op.whole_result(x.shape.clone(), |shape| {
        let standard = x.values.as_ref()?.chunks(length).flat_map(|run| {
            let count = run.len() as f64;
            let mean = if centres { run.iter().sum::<f64>() / count } else { 0.0 };
            let variance = run.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count;
            run.iter().map(move |x| (x - mean) / (variance + epsilon).sqrt())
        });
        let [scale, bias] = [scale, bias].map(|given| aligned(given)?.spread(shape));
        let (scale, bias) = (scale?, bias?);
        Some(izip!(standard, &*scale, &*bias).map(|(x, scale, bias)| x * scale + bias).collect())
    })
}

/// LayerNormalization, and without `centres` RMSNormalization.
pub fn layer(op: &Op, centres: bool) -> Result<Tensor> {
    let shape = &op.input(0)?.shape;
    let length = shape[axis(op.int("axis", -1), shape.len())?..].iter().product();
    standardize(op, length, centres, |given| Some(given.clone()))
}

/// GroupNormalization, and InstanceNormalization, which has a group for each channel.
pub fn group(op: &Op) -> Result<Tensor> {
    let shape = &op.input(0)?.shape;
    let channels = *shape.get(1).context("it needs a batch and channels")?;
    let groups = usize::try_from(op.int("num_groups", channels as i64)).unwrap_or(0);
    ensure!(
        groups > 0 && channels % groups == 0,
        "{groups} groups do not divide {channels} channels"
    );
    // Before opset 21, a scale and a bias serve a whole group.
    standardize(op, shape[1..].iter().product::<usize>() / groups, true, |given| {
        let values =
            given.values.as_ref().filter(|values| [1, groups, channels].contains(&values.len()))?;
        let each = (0..channels).map(|channel| values[channel * values.len() / channels]);
        Tensor::list(each.collect(), given.element).on_axis(1, shape.len()).ok()
    })
}

/// Softmax and its kin: `function` takes the values, each less their largest.
pub fn softmax(op: &Op, function: fn(&mut [f64])) -> Result<Tensor> {
    let x = op.input(0)?;
    let is_old = op.int("opset", op.opset) < ONE_AXIS_SOFTMAX;
    let along = axis(op.int("axis", if is_old { 1 } else { -1 }), x.rank())?;
    let merged = [&x.shape[..along], &[x.shape[along..].iter().product()]].concat();
    let lanes = if is_old { x.reshaped(merged)? } else { x.clone() };
    let result = lanes.along(along, lanes.shape[along], op.room, |lane| {
        let largest = lane.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        lane.iter_mut().for_each(|x| *x -= largest);
        function(lane);
    });
    result?.reshaped(x.shape.clone())
}

pub fn shares(lane: &mut [f64]) {
    log_shares(lane);
    lane.iter_mut().for_each(|x| *x = x.exp());
}

pub fn log_shares(lane: &mut [f64]) {
    let total = lane.iter().map(|x| x.exp()).sum::<f64>().ln();
    lane.iter_mut().for_each(|x| *x -= total);
}

pub fn first_largest(lane: &mut [f64]) {
    let first = lane.iter().position(|&x| x == 0.0);
    lane.iter_mut().enumerate().for_each(|(place, x)| *x = f64::from(Some(place) == first));
}

/// The p-norm.
pub fn norm(values: &[f64], p: f64) -> f64 {
    values.iter().map(|x| x.abs().powf(p)).sum::<f64>().powf(p.recip())
}

/// LpNormalization, and scikit-learn's Normalizer.
pub fn unit_length(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let along = axis(op.int("axis", -1), x.rank())?;
    let p = match (op.node.operator(), op.text("norm")) {
        ("LpNormalization", _) => Some(op.int("p", 2) as f64),
        (_, "L1") => Some(1.0),
        (_, "L2") => Some(2.0),
        (_, "" | "MAX") => None,
        (_, other) => bail!("`norm` is {}, which ONNX does not define", quote(other)),
    };
    x.along(along, x.shape[along], op.room, |lane| {
        let largest = || lane.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let size = p.map_or_else(largest, |p| norm(lane, p));
        lane.iter_mut().filter(|_| size != 0.0).for_each(|x| *x /= size);
    })
}

/// LRN, across neighbouring channels.
pub fn local_response(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let channels = *x.shape.get(1).context("it needs a batch and channels")?;
    let size = u8::try_from(op.int("size", 0)).ok().filter(|&size| size > 0);
    let size = usize::from(size.context("`size` must be from 1 to 255")?);
    let weight = op.float("alpha", 1e-4) / size as f64;
    let (beta, bias) = (op.float("beta", 0.75), op.float("bias", 1.0));
    x.along(1, channels, op.room, |lane| {
        let scaled = |at: usize| {
            let near = &lane[at.saturating_sub((size - 1) / 2)..channels.min(at + size / 2 + 1)];
            lane[at] / (bias + weight * near.iter().map(|x| x * x).sum::<f64>()).powf(beta)
        };
        *lane = (0..channels).map(scaled).collect();
    })
}
