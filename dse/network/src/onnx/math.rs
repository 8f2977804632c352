//! Operators that work value by value, normalize or reduce.

use anyhow::{Result, bail, ensure};
use itertools::{EitherOrBoth, Itertools};

use super::op::{NUMPY_BROADCASTING, Op, axis};
use super::tensor::Tensor;

/// The shape that two shapes broadcast to.
pub fn broadcast(a: &[usize], b: &[usize]) -> Result<Vec<usize>> {
    let size = |pair| match pair {
        EitherOrBoth::Both(&x, &y) if x != y && x != 1 && y != 1 => {
            bail!("the shapes {a:?} and {b:?} do not broadcast")
        }
        EitherOrBoth::Both(&1, &size) | EitherOrBoth::Both(&size, _) => Ok(size),
        EitherOrBoth::Left(&size) | EitherOrBoth::Right(&size) => Ok(size),
    };
    let mut shape: Vec<usize> =
        a.iter().rev().zip_longest(b.iter().rev()).map(size).try_collect()?;
    shape.reverse();
    Ok(shape)
}

/// The shape of the first input, with no values.
pub fn same_shape(op: &Op) -> Result<Tensor> {
    Tensor::new(op.input(0)?.shape.clone())
}

pub fn map(op: &Op, function: impl Fn(f64) -> f64) -> Result<Tensor> {
    let x = op.input(0)?;
    op.result(x.shape.clone(), |index| x.at(index).map(&function))
}

pub fn clip(op: &Op) -> Result<Tensor> {
    let bound = |index, name, default| -> Result<_> {
        Ok(op.optional(index)?.map_or(Some(op.float(name, default)), |bound| bound.at(&[0])))
    };
    match (bound(1, "min", f64::MIN)?, bound(2, "max", f64::MAX)?) {
        (Some(low), Some(high)) => map(op, |x| x.max(low).min(high)),
        _ => same_shape(op),
    }
}

/// Folds all inputs, broadcast, with `function`.
pub fn combine(op: &Op, function: fn(f64, f64) -> f64) -> Result<Tensor> {
    let mut inputs = op.all_inputs()?.into_iter().cloned().collect_vec();
    // Before opset 7 the second input lines up with an axis of the first, not with its end.
    if let [first, second] = inputs.as_mut_slice()
        && op.opset < NUMPY_BROADCASTING
        && (op.node.attribute("axis").is_some() || op.node.operator() == "PRelu")
    {
        let after = first.rank() - axis(op.int("axis", 1), first.rank())?;
        second.shape.resize(after.max(second.rank()), 1);
    }
    let shape =
        inputs.iter().try_fold(Vec::new(), |shape, input| broadcast(&shape, &input.shape))?;
    let whole = inputs[0].whole;
    op.result(shape, |index| {
        let mut rest = inputs[1..].iter();
        let value = rest.try_fold(inputs[0].at(index)?, |x, y| Some(function(x, y.at(index)?)))?;
        Some(if whole { value.trunc() } else { value })
    })
}

pub fn modulo(op: &Op) -> Result<Tensor> {
    combine(op, if op.int("fmod", 0) == 0 { |a, b| (a % b + b) % b } else { |a, b| a % b })
}

pub fn select(op: &Op) -> Result<Tensor> {
    let test = op.input(0)?;
    let yes = op.input(1)?;
    let no = op.input(2)?;
    let shape = broadcast(&broadcast(&test.shape, &yes.shape)?, &no.shape)?;
    let chosen = op.result(shape, |i| if test.at(i)? != 0.0 { yes.at(i) } else { no.at(i) })?;
    Ok(Tensor { whole: yes.whole, ..chosen })
}

/// QLinearAdd and QLinearMul, whose operands each come with a scale and a zero point.
pub fn quantized_pair(op: &Op) -> Result<Tensor> {
    Tensor::new(broadcast(&op.input(0)?.shape, &op.input(3)?.shape)?)
}

/// The values, their scale and their zero point.
pub fn dynamic_quantize(op: &Op) -> Result<Vec<Tensor>> {
    let scalar = Tensor::new([0usize; 0])?;
    Ok(vec![same_shape(op)?, scalar.clone(), scalar])
}

pub fn batch_normalization(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let epsilon = op.float("epsilon", 1e-5);
    let of_channel = |input, channel| op.input(input).ok()?.values.as_ref()?.get(channel).copied();
    op.result(x.shape.clone(), |index| {
        let channel: usize = *index.get(1)?;
        let [scale, bias, mean, variance] = [1, 2, 3, 4].map(|input| of_channel(input, channel));
        Some((x.at(index)? - mean?) / (variance? + epsilon).sqrt() * scale? + bias?)
    })
}

/// How the values that fall into one result are combined; `None` where only the shape is known.
pub type Fold = Option<fn(&[f64]) -> f64>;

pub const MEAN: Fold = Some(|values| values.iter().sum::<f64>() / values.len() as f64);
pub const MAX: Fold = Some(|values| values.iter().copied().fold(f64::NEG_INFINITY, f64::max));

pub fn reduce(op: &Op, fold: Fold) -> Result<Tensor> {
    let x = op.input(0)?;
    let all = if op.int("noop_with_empty_axes", 0) == 0 { x.rank() } else { 0 };
    reduce_axes(op, &op.axes(1, x.rank())?.unwrap_or_else(|| (0..all).collect()), fold)
}

pub fn arg_extreme(op: &Op) -> Result<Tensor> {
    reduce_axes(op, &[axis(op.int("axis", 0), op.input(0)?.rank())?], None)
}

pub fn global_pool(op: &Op, fold: Fold) -> Result<Tensor> {
    let rank = op.input(0)?.rank();
    ensure!(rank > 2, "it needs a batch, channels and an image");
    let axes = if op.int("channels_last", 0) == 0 { 2..rank } else { 1..rank - 1 };
    reduce_axes(op, &axes.collect_vec(), fold)
}

fn reduce_axes(op: &Op, axes: &[usize], fold: Fold) -> Result<Tensor> {
    let x = op.input(0)?;
    let kept = (0..x.rank()).map(|a| if axes.contains(&a) { 1 } else { x.shape[a] }).collect_vec();
    let reduced = op.result(kept.clone(), |index| {
        let fold = fold?;
        let _ = x.values.as_ref()?;
        let span = |a| if axes.contains(&a) { 0..x.shape[a] } else { index[a]..index[a] + 1 };
        let values = (0..x.rank()).map(span).multi_cartesian_product().map(|from| x.at(&from));
        Some(fold(&values.collect::<Option<Vec<_>>>()?))
    })?;
    let stays = |a: &usize| op.int("keepdims", 1) != 0 || !axes.contains(a);
    reduced.reshaped((0..x.rank()).filter(stays).map(|a| kept[a]).collect())
}
