//! Operators that work value by value, or reduce.

use anyhow::{Context, Result, bail, ensure};
use itertools::{EitherOrBoth, Itertools};

use super::element::Element;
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
    op.unfilled(op.input(0)?.shape.clone())
}

pub fn map(op: &Op, function: impl Fn(f64) -> f64) -> Result<Tensor> {
    let x = op.input(0)?;
    op.whole_result(x.shape.clone(), |shape| {
        Some(x.spread(shape)?.iter().map(|&x| function(x)).collect())
    })
}

pub fn clip(op: &Op) -> Result<Tensor> {
    let bound = |index, name, default| -> Result<_> {
        Ok(op.optional(index)?.map_or(Some(op.float(name, default)), |bound| bound.at(&[0])))
    };
    match (bound(1, "min", f64::NEG_INFINITY)?, bound(2, "max", f64::INFINITY)?) {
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
        && (op.attribute("axis").is_some() || op.node.operator() == "PRelu")
    {
        let after = first.rank() - axis(op.int("axis", 1), first.rank())?;
        second.shape.resize(after.max(second.rank()), 1);
    }
    let shape =
        inputs.iter().try_fold(Vec::new(), |shape, input| broadcast(&shape, &input.shape))?;
    op.whole_result(shape, |shape| {
        let mut values = inputs[0].spread(shape)?.to_vec();
        for input in &inputs[1..] {
            values.iter_mut().zip(&*input.spread(shape)?).for_each(|(x, &y)| *x = function(*x, y));
        }
        Some(values)
    })
}

/// [`combine`], for a `function` that gives 0 or 1.
pub fn compare(op: &Op, function: fn(f64, f64) -> f64) -> Result<Tensor> {
    Ok(Tensor { element: Element::BOOL, ..combine(op, function)? })
}

/// [`map`], for a `test` of each value.
pub fn test(op: &Op, test: impl Fn(f64) -> bool) -> Result<Tensor> {
    Ok(Tensor { element: Element::BOOL, ..map(op, |x| f64::from(test(x)))? })
}

pub fn is_infinite(op: &Op) -> Result<Tensor> {
    let [low, high] = ["detect_negative", "detect_positive"].map(|name| op.int(name, 1) != 0);
    test(op, |x| x.is_infinite() && if x < 0.0 { low } else { high })
}

/// Mean, of several tensors.
pub fn average(op: &Op) -> Result<Tensor> {
    let sum = combine(op, |a, b| a + b)?;
    op.result(sum.shape.clone(), |index| Some(sum.at(index)? / op.inputs.len() as f64))
}

pub fn modulo(op: &Op) -> Result<Tensor> {
    let with_sign_of_divisor = |a: f64, b: f64| {
        let rest = a % b;
        if rest != 0.0 && (rest < 0.0) != (b < 0.0) { rest + b } else { rest }
    };
    combine(op, if op.int("fmod", 0) == 0 { with_sign_of_divisor } else { |a, b| a % b })
}

pub fn select(op: &Op) -> Result<Tensor> {
    let test = op.input(0)?;
    let yes = op.input(1)?;
    let no = op.input(2)?;
    let shape = broadcast(&broadcast(&test.shape, &yes.shape)?, &no.shape)?;
    let chosen = Tensor { element: yes.element, ..Tensor::new(shape)? };
    Ok(chosen.filled(op.room, |i| if test.at(i)? != 0.0 { yes.at(i) } else { no.at(i) }))
}

/// CumSum.
pub fn running_sum(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let along = axis(op.values(1)?.context("it has no axis")?[0] as i64, x.rank())?;
    let [excludes, reverses] = ["exclusive", "reverse"].map(|name| op.int(name, 0) != 0);
    x.along(along, x.shape[along], op.room, |lane| {
        let mut total = 0.0;
        let add = |x: &mut f64| {
            let before = total;
            total += *x;
            *x = if excludes { before } else { total };
        };
        if reverses { lane.iter_mut().rev().for_each(add) } else { lane.iter_mut().for_each(add) }
    })
}

/// Combines the values that fall into one result.
pub type Reducer<'a> = &'a dyn Fn(&[f64]) -> f64;

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn max(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

pub fn log_sum_exp(values: &[f64]) -> f64 {
    let largest = Some(max(values)).filter(|largest| largest.is_finite()).unwrap_or(0.0);
    largest + values.iter().map(|x| (x - largest).exp()).sum::<f64>().ln()
}

pub fn reduce(op: &Op, fold: Reducer) -> Result<Tensor> {
    let x = op.input(0)?;
    let all = if op.int("noop_with_empty_axes", 0) == 0 { x.rank() } else { 0 };
    reduce_axes(op, &op.axes(1, x.rank())?.unwrap_or_else(|| (0..all).collect()), fold)
}

pub fn global_pool(op: &Op, fold: Reducer) -> Result<Tensor> {
    let rank = op.input(0)?.rank();
    ensure!(rank > 2, "it needs a batch, channels and an image");
    let axes = if op.int("channels_last", 0) == 0 { 2..rank } else { 1..rank - 1 };
    reduce_axes(op, &axes.collect_vec(), fold)
}

fn reduce_axes(op: &Op, axes: &[usize], fold: Reducer) -> Result<Tensor> {
    let x = op.input(0)?;
    let kept = (0..x.rank()).map(|a| if axes.contains(&a) { 1 } else { x.shape[a] }).collect_vec();
    let reduced = op.result(kept.clone(), |index| {
        let _ = x.values.as_ref()?;
        let span = |a| if axes.contains(&a) { 0..x.shape[a] } else { index[a]..index[a] + 1 };
        let values = (0..x.rank()).map(span).multi_cartesian_product().map(|from| x.at(&from));
        Some(fold(&values.collect::<Option<Vec<_>>>()?))
    })?;
    let keeps_axes = op.int("keepdims", 1) != 0;
    let stays = |a: &usize| keeps_axes || !axes.contains(a);
    reduced.reshaped((0..x.rank()).filter(stays).map(|a| kept[a]).collect())
}
