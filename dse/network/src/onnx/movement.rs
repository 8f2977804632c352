//! Operators that make tensors or move their values about.

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::input::name::quote;
use itertools::Itertools;

use super::element::Element;
use super::op::{self, NoRule, Op, axis};
use super::tensor::Tensor;

pub fn constant(op: &Op) -> Result<Tensor> {
    let given = op.node.attribute.first().context("it has no value")?;
    op.accept(&[&given.name]);
    match (given.name.as_str(), &given.tensor) {
        (_, Some(tensor)) => op::stored(tensor, op.room, op.folder),
        ("value_int", _) => Tensor::list(vec![given.int as f64], Element::INT64).reshaped(vec![]),
        ("value_float", _) => {
            Tensor::list(vec![given.float.into()], Element::FLOAT).reshaped(vec![])
        }
        ("value_ints", _) => {
            Ok(Tensor::list(given.ints.iter().map(|&v| v as f64).collect(), Element::INT64))
        }
        ("value_floats", _) => {
            Ok(Tensor::list(given.floats.iter().map(|&v| v.into()).collect(), Element::FLOAT))
        }
        _ => bail!(NoRule("its value is sparse or text".into())),
    }
}

pub fn constant_of_shape(op: &Op) -> Result<Tensor> {
    let fill = match op.attribute("value").and_then(|value| value.tensor.as_ref()) {
        Some(value) => op::stored(value, 1, op.folder)?,
        None => Tensor::list(vec![0.0], Element::FLOAT),
    };
    let tensor = Tensor::new(op.list("shape", 0)?.unwrap_or_default())?;
    Ok(Tensor { element: fill.element, ..tensor }
        .filled(op.room, |_| fill.values.as_ref()?.first().copied()))
}

pub fn range(op: &Op) -> Result<Tensor> {
    let scalar =
        |index| Ok::<_, anyhow::Error>(op.values(index)?.context("a bound is missing")?[0]);
    let start = scalar(0)?;
    let end = scalar(1)?;
    let step = scalar(2)?;
    let span = op.input(0)?.element.fit(end - start);
    op.result(vec![(span / step).ceil() as usize], |i| Some(start + step * i[0] as f64))
}

pub fn shape(op: &Op) -> Result<Tensor> {
    let shape = &op.input(0)?.shape;
    let [start, end] = [("start", 0), ("end", i64::MAX)].map(|(name, default)| {
        from_end(op.int(name, default), shape.len()).clamp(0, shape.len() as i64)
    });
    let sizes = &shape[start as usize..end.max(start) as usize];
    Ok(Tensor::list(sizes.iter().map(|&size| size as f64).collect(), Element::INT64))
}

pub fn size(op: &Op) -> Result<Tensor> {
    Tensor::list(vec![op.input(0)?.len() as f64], Element::INT64).reshaped(vec![])
}

pub fn cast(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    // These bear only on floats of 8 bits or fewer, which are refused.
    op.accept(&["saturate", "round_mode"]);
    let element = op.optional(1)?.map_or(Element(op.int("to", 0)), |like| like.element);
    if element.cast(0.0).is_none() {
        op.refuse(format!("an inference cannot cast to the element type {}", element.0));
    }
    let tensor = Tensor { element, ..Tensor::new(x.shape.clone())? };
    Ok(tensor.filled(op.room, |index| element.cast(x.at(index)?)))
}

pub fn dropout(op: &Op) -> Result<Tensor> {
    op.accept(&["is_test", "ratio", "seed"]);
    if op.optional(2)?.is_some_and(|training| training.at(&[0]) != Some(0.0)) {
        op.refuse(op::TRAINING);
    }
    op.input(0).cloned()
}

pub fn reshape(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let wanted = op.list("shape", 1)?.unwrap_or_default();
    let zero_copies = op.int("allowzero", 0) == 0;
    let size = |(index, &size): (usize, &i64)| match size {
        0 if zero_copies => x.shape.get(index).map_or(0, |&same| same as i64),
        -1 => 1,
        _ => size,
    };
    let Tensor { mut shape, .. } = Tensor::new(wanted.iter().enumerate().map(size))?;
    if let Some(free) = wanted.iter().position(|&size| size == -1) {
        shape[free] = x.len() / shape.iter().product::<usize>().max(1);
    }
    x.reshaped(shape)
        .ok()
        .with_context(|| format!("{:?} cannot be reshaped to {wanted:?}", x.shape))
}

pub fn flatten(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let given = op.int("axis", 1);
    let (front, back) = x.shape.split_at(axis(given, x.rank() + usize::from(given >= 0))?);
    x.reshaped(vec![front.iter().product(), back.iter().product()])
}

pub fn squeeze(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let axes = op.axes(1, x.rank())?;
    let goes = |&a: &usize| axes.as_ref().map_or(x.shape[a] == 1, |axes| axes.contains(&a));
    x.reshaped((0..x.rank()).filter(|a| !goes(a)).map(|a| x.shape[a]).collect())
}

pub fn unsqueeze(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let rank = x.rank() + op.list("axes", 1)?.map_or(0, |axes| axes.len());
    Tensor::new(vec![1; rank])?;
    let axes = op.axes(1, rank)?.unwrap_or_default();
    let mut old = x.shape.iter().copied();
    x.reshaped(
        (0..rank).filter_map(|a| if axes.contains(&a) { Some(1) } else { old.next() }).collect(),
    )
}

pub fn transpose(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let order: Vec<usize> = match op.ints("perm") {
        Some(order) => order.iter().map(|&given| axis(given, x.rank())).try_collect()?,
        None => (0..x.rank()).rev().collect(),
    };
    ensure!(
        order.len() == x.rank() && order.iter().all_unique(),
        "`perm` is not an order of its axes"
    );
    permute(op, x, &order)
}

fn permute(op: &Op, x: &Tensor, order: &[usize]) -> Result<Tensor> {
    let mut from = vec![0; x.rank()];
    op.result(order.iter().map(|&a| x.shape[a]).collect(), |index| {
        order.iter().zip(index).for_each(|(&a, &i)| from[a] = i);
        x.at(&from)
    })
}

pub fn concat(op: &Op) -> Result<Tensor> {
    let parts = op.all_inputs()?;
    let mut shape = parts[0].shape.clone();
    let along = axis(op.int("axis", 1), shape.len())?;
    let mut ends = vec![0];
    for part in &parts {
        let same = |a: usize| a == along || part.shape[a] == shape[a];
        let fits = part.rank() == shape.len() && (0..shape.len()).all(same);
        ensure!(fits, "{shape:?} and {:?} cannot be joined on axis {along}", part.shape);
        ends.push(part.shape[along].saturating_add(ends[ends.len() - 1]));
    }
    shape[along] = ends[parts.len()];
    op.result(shape, |index| {
        let part = ends.partition_point(|&end| end <= index[along]) - 1;
        let mut from = index.to_vec();
        from[along] -= ends[part];
        parts[part].at(&from)
    })
}

/// For each axis: the first index, the step and the count.
type AxisRanges = Vec<(i64, i64, usize)>;

fn whole_walk(x: &Tensor) -> AxisRanges {
    x.shape.iter().map(|&size| (0, 1, size)).collect()
}

/// The values along `walk`; `outside` where it leaves the tensor.
fn take(op: &Op, x: &Tensor, walk: &AxisRanges, outside: Option<f64>) -> Result<Tensor> {
    op.result(walk.iter().map(|axis| axis.2).collect(), |index| {
        let from = itertools::izip!(index, walk, &x.shape).map(|(&i, &(start, step, _), &size)| {
            usize::try_from(start + step * i as i64).ok().filter(|&from| from < size)
        });
        from.collect::<Option<Vec<_>>>().map_or(outside, |from| x.at(&from))
    })
}

fn from_end(index: i64, size: usize) -> i64 {
    if index < 0 { index + size as i64 } else { index }
}

pub fn split(op: &Op) -> Result<Vec<Tensor>> {
    let x = op.input(0)?;
    op.accept(&["num_outputs"]);
    let count = op.node.output.len().max(1);
    let along = axis(op.int("axis", 0), x.rank())?;
    let size = x.shape[along];
    let mut walk = whole_walk(x);
    let share = size.div_ceil(count);
    let even =
        || (0..count).map(|part| share.min(size.saturating_sub(part * share)) as i64).collect();
    let sizes = op.list("split", 1)?.unwrap_or_else(even);
    let total: i128 = sizes.iter().map(|&part| i128::from(part)).sum();
    let fits = sizes.len() == count && total == size as i128 && sizes.iter().all(|&part| part >= 0);
    ensure!(fits, "its {count} parts do not add up to the size {size}");
    walk[along].2 = 0;
    let part = |part: i64| {
        walk[along] = (walk[along].0 + walk[along].2 as i64, 1, part as usize);
        take(op, x, &walk, None)
    };
    sizes.into_iter().map(part).collect()
}

pub fn slice(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let starts = op.list("starts", 1)?.unwrap_or_default();
    let ends = op.list("ends", 2)?.unwrap_or_default();
    let axes = op.axes(3, x.rank())?.unwrap_or_else(|| (0..x.rank().min(starts.len())).collect());
    let steps = op.list("steps", 4)?.unwrap_or_else(|| vec![1; starts.len()]);
    let lengths = [starts.len(), ends.len(), axes.len(), steps.len()];
    ensure!(lengths.iter().all_equal(), "its starts, ends, axes and steps differ in length");
    let mut walk = whole_walk(x);
    for (start, end, a, step) in itertools::izip!(starts, ends, axes, steps) {
        ensure!(step != 0, "its step is 0");
        let (low, high) =
            if step > 0 { (0, x.shape[a] as i64) } else { (-1, x.shape[a] as i64 - 1) };
        let start = from_end(start, x.shape[a]).max(0).min(high);
        // As ONNX Runtime has it, the largest integer is the far end in either direction.
        let is_open = step < 0 && [i32::MAX.into(), i64::MAX].contains(&end);
        let end = if is_open { i64::MIN } else { end };
        let span = (from_end(end, x.shape[a]).clamp(low, high) - start) * step.signum();
        walk[a] = (start, step, (span.max(0) as u64).div_ceil(step.unsigned_abs()) as usize);
    }
    take(op, x, &walk, None)
}

pub fn pad(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let pads = op.list(if op.opset == 1 { "paddings" } else { "pads" }, 1)?.unwrap_or_default();
    let axes = op.axes(3, x.rank())?.unwrap_or_else(|| (0..x.rank()).collect());
    ensure!(pads.len() == 2 * axes.len(), "it has {} pads for {} axes", pads.len(), axes.len());
    let mut walk = whole_walk(x);
    for (index, &a) in axes.iter().enumerate() {
        let before = i32::try_from(pads[index])?;
        let after = i32::try_from(pads[index + axes.len()])?;
        let size = usize::try_from(x.shape[a] as i64 + i64::from(before) + i64::from(after));
        walk[a] = (-i64::from(before), 1, size.context("its pads crop more than there is")?);
    }
    let fill = op.optional(2)?.map_or(Some(op.float("value", 0.0)), |fill| fill.at(&[0]));
    // The place that a place outside an axis of some size copies.
    let source: fn(i64, i64) -> i64 = match op.text("mode") {
        "" | "constant" => return take(op, x, &walk, fill),
        "edge" => |place, size| place.clamp(0, size - 1),
        "wrap" => i64::rem_euclid,
        "reflect" => |place, size| {
            let last = size - 1;
            last - (place.rem_euclid((2 * last).max(1)) - last).abs()
        },
        other => bail!("`mode` is {}, which ONNX does not define", quote(other)),
    };
    if x.len() == 0 || pads.iter().any(|&pad| pad < 0) {
        op.refuse("an inference cannot both crop and copy a border; use Slice, then Pad");
        return take(op, x, &walk, None);
    }
    op.result(walk.iter().map(|axis| axis.2).collect(), |index| {
        let from = itertools::izip!(index, &walk, &x.shape)
            .map(|(&i, &(start, ..), &size)| source(start + i as i64, size as i64) as usize);
        x.at(&from.collect_vec())
    })
}

/// An operator of the first opsets; `border` is left, top, right, bottom.
pub fn crop(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let (&[batch, channels, height, width], Some(&[left, top, right, bottom])) =
        (x.shape.as_slice(), op.ints("border"))
    else {
        bail!("it needs an image and four borders");
    };
    let rest = |size: usize, a: i64, b: i64| (size as i64).saturating_sub(a).saturating_sub(b);
    let [height, width] = match op.ints("scale") {
        Some(&[height, width]) => [height, width],
        _ => [rest(height, top, bottom), rest(width, left, right)],
    };
    Tensor::new([batch as i64, channels as i64, height, width])
}

pub fn expand(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let wanted = Tensor::new(op.list("shape", 1)?.unwrap_or_default())?;
    op.result(super::math::broadcast(&x.shape, &wanted.shape)?, |index| x.at(index))
}

pub fn tile(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let repeats = Tensor::new(op.list("repeats", 1)?.unwrap_or_default())?;
    ensure!(repeats.rank() == x.rank(), "it needs one repeat count for each axis");
    let shape = x.shape.iter().zip(repeats.shape).map(|(size, times)| size.saturating_mul(times));
    op.result(shape.collect(), |i| {
        x.at(&i.iter().zip(&x.shape).map(|(i, size)| i % size).collect_vec())
    })
}

/// DepthToSpace and SpaceToDepth.
pub fn shuffle_blocks(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let block = usize::from(u8::try_from(op.int("blocksize", 0))?);
    let (&[batch, channels, height, width], 1..) = (x.shape.as_slice(), block) else {
        bail!("it needs an image and a block size");
    };
    let (deep, [low, narrow]) = (channels / (block * block), [height / block, width / block]);
    let spread = vec![batch, deep, height * block, width * block];
    let gathered = vec![batch, channels * block * block, low, narrow];
    let (split, order, shape) = match (op.node.operator(), op.text("mode") == "CRD") {
        ("DepthToSpace", false) => {
            ([batch, block, block, deep, height, width], [0, 3, 4, 1, 5, 2], spread)
        }
        ("DepthToSpace", true) => {
            ([batch, deep, block, block, height, width], [0, 1, 4, 2, 5, 3], spread)
        }
        (_, false) => ([batch, channels, low, block, narrow, block], [0, 3, 5, 1, 2, 4], gathered),
        (_, true) => ([batch, channels, low, block, narrow, block], [0, 1, 3, 5, 2, 4], gathered),
    };
    permute(op, &x.reshaped(split.into())?, &order)?.reshaped(shape)
}
