//! Operators that pick or place values by their indices, or that find indices.

use anyhow::{Context, Result, ensure};
use itertools::Itertools;

use super::element::Element;
use super::op::{Op, axis};
use super::tensor::{Tensor, flat_index};

/// From an index into what is picked or placed, gives the index into the data.
trait Naming: Fn(&[usize]) -> Option<Vec<usize>> {}

impl<F: Fn(&[usize]) -> Option<Vec<usize>>> Naming for F {}

/// An index into an axis of `size`, which may count from its end.
fn place(op: &Op, index: f64, size: usize) -> Option<usize> {
    let place = if index < 0.0 { index + size as f64 } else { index };
    if !(0.0..size as f64).contains(&place) {
        op.refuse(format!("an index lies outside the {size} entries that it picks from"));
        return None;
    }
    Some(place as usize)
}

fn pick(op: &Op, x: &Tensor, picks: &Tensor, along: usize) -> Result<Tensor> {
    op.result([&x.shape[..along], &picks.shape, &x.shape[along + 1..]].concat(), |index| {
        let (picked, after) = index[along..].split_at(picks.rank());
        x.at(&[&index[..along], &[place(op, picks.at(picked)?, x.shape[along])?], after].concat())
    })
}

pub fn gather(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    pick(op, x, op.input(1)?, axis(op.int("axis", 0), x.rank())?)
}

/// ArrayFeatureExtractor: a Gather on the last axis, whose result has at least two axes.
pub fn extract_features(op: &Op) -> Result<Tensor> {
    let (x, picks) = (op.input(0)?, op.input(1)?);
    let x = if x.rank() < 2 { &x.reshaped(vec![1, x.len()])? } else { x };
    pick(op, x, &picks.reshaped(vec![picks.len()])?, x.rank() - 1)
}

/// For GatherElements and ScatterElements: the index into the data that an index into the indices names.
fn element_index<'a>(op: &'a Op) -> Result<impl Naming + 'a> {
    let (x, picks) = (op.input(0)?, op.input(1)?);
    let along = axis(op.int("axis", 0), x.rank())?;
    let fits = |a: usize| a == along || picks.shape[a] <= x.shape[a];
    ensure!(
        picks.rank() == x.rank() && (0..x.rank()).all(fits),
        "the indices {:?} do not suit the input {:?}",
        picks.shape,
        x.shape
    );
    Ok(move |index: &[usize]| {
        let mut named = index.to_vec();
        named[along] = place(op, picks.at(index)?, x.shape[along])?;
        Some(named)
    })
}

pub fn gather_elements(op: &Op) -> Result<Tensor> {
    let (x, named) = (op.input(0)?, element_index(op)?);
    op.result(op.input(1)?.shape.clone(), |index| x.at(&named(index)?))
}

/// For GatherND and ScatterND: the shape of the slices that the indices name, and the index into the
/// data of each of their values.
fn slice_index<'a>(op: &'a Op) -> Result<(Vec<usize>, impl Naming + 'a)> {
    let (x, picks) = (op.input(0)?, op.input(1)?);
    let batch = usize::try_from(op.int("batch_dims", 0))?;
    let suits = |&(&depth, lead): &(&usize, &[usize])| {
        batch <= lead.len() && batch + depth <= x.rank() && lead[..batch] == x.shape[..batch]
    };
    let (&depth, lead) = picks.shape.split_last().filter(suits).with_context(|| {
        format!("the indices {:?} do not suit the input {:?}", picks.shape, x.shape)
    })?;
    let named = move |index: &[usize]| {
        let (front, back) = index.split_at(lead.len());
        let picked =
            (0..depth).map(|i| place(op, picks.at(&[front, &[i]].concat())?, x.shape[batch + i]));
        Some([&front[..batch], &picked.collect::<Option<Vec<_>>>()?, back].concat())
    };
    Ok(([lead, &x.shape[batch + depth..]].concat(), named))
}

pub fn gather_slices(op: &Op) -> Result<Tensor> {
    let (x, (shape, named)) = (op.input(0)?, slice_index(op)?);
    op.result(shape, |index| x.at(&named(index)?))
}

pub fn scatter_elements(op: &Op) -> Result<Tensor> {
    scatter(op, &op.input(1)?.shape, element_index(op)?)
}

pub fn scatter_slices(op: &Op) -> Result<Tensor> {
    let (shape, named) = slice_index(op)?;
    scatter(op, &shape, named)
}

/// Puts each of the updates, which have this `shape`, at the index that is `named` for it.
fn scatter(op: &Op, shape: &[usize], named: impl Naming) -> Result<Tensor> {
    let (x, updates) = (op.input(0)?, op.input(2)?);
    ensure!(updates.shape == shape, "its updates are {:?}, and must be {shape:?}", updates.shape);
    let merge: Option<fn(f64, f64) -> f64> = match op.text("reduction") {
        "" | "none" => Some(|_, new| new),
        "add" => Some(|old, new| old + new),
        "mul" => Some(|old, new| old * new),
        "max" => Some(f64::max),
        "min" => Some(f64::min),
        _ => None,
    };
    op.whole_result(x.shape.clone(), |_| {
        let mut values = x.values.as_ref()?.to_vec();
        let indices = shape.iter().map(|&size| 0..size).multi_cartesian_product();
        for (&new, index) in updates.values.as_ref()?.iter().zip(indices) {
            let old = &mut values[flat_index(&x.shape, &named(&index)?)?];
            *old = merge?(*old, new);
        }
        Some(values)
    })
}

/// Replaces a lane by its places, from that of its largest value down, or from its least up.
/// Equal values keep their order.
fn rank(lane: &mut Vec<f64>, from_largest: bool) {
    // Adding zero makes -0 equal to 0.
    let key = |place: usize| if from_largest { -lane[place] } else { lane[place] } + 0.0;
    let places = (0..lane.len()).sorted_by(|&a, &b| key(a).total_cmp(&key(b)));
    *lane = places.map(|place| place as f64).collect();
}

/// ArgMax and ArgMin.
pub fn extreme_place(op: &Op, is_max: bool) -> Result<Tensor> {
    let x = op.input(0)?;
    let along = axis(op.int("axis", 0), x.rank())?;
    ensure!(x.shape[along] > 0, "its axis is empty");
    let takes_last = op.int("select_last_index", 0) != 0;
    let mut places =
        Tensor { element: Element::INT64, ..x.clone() }.along(along, 1, op.room, |lane| {
            rank(lane, is_max != takes_last);
            if takes_last {
                lane.reverse();
            }
        })?;
    if op.int("keepdims", 1) == 0 {
        places.shape.remove(along);
    }
    Ok(places)
}

/// The values, and their places.
pub fn top_k(op: &Op) -> Result<Vec<Tensor>> {
    let x = op.input(0)?;
    let along = axis(op.int("axis", -1), x.rank())?;
    let count = op.values(1)?.map_or(op.int("k", 0) as f64, |count| count[0]);
    ensure!(
        (0.0..=x.shape[along] as f64).contains(&count),
        "it takes {count} of {} values",
        x.shape[along]
    );
    op.accept(&["sorted"]);
    let from_largest = op.int("largest", 1) != 0;
    let values = x.along(along, count as usize, op.room, |lane| {
        lane.sort_by(|a, b| if from_largest { b.total_cmp(a) } else { a.total_cmp(b) });
    });
    let places = Tensor { element: Element::INT64, ..x.clone() }.along(
        along,
        count as usize,
        op.room,
        |lane| rank(lane, from_largest),
    );
    Ok(vec![values?, places?])
}

pub fn one_hot(op: &Op) -> Result<Tensor> {
    let (picks, off_and_on) = (op.input(0)?, op.input(2)?);
    let depth = op.values(1)?.context("it has no depth")?[0] as i64;
    let along = axis(op.int("axis", -1), picks.rank() + 1)?;
    let mut shape = picks.shape.iter().map(|&size| size as i64).collect_vec();
    shape.insert(along, depth);
    let hot = Tensor { element: off_and_on.element, ..Tensor::new(shape)? };
    Ok(hot.filled(op.room, |index| {
        let pick = picks.at(&[&index[..along], &index[along + 1..]].concat())? as i64;
        let is_on = [0, depth].iter().any(|back| pick == index[along] as i64 - back);
        off_and_on.at(&[is_on.into()])
    }))
}

/// Trilu.
pub fn triangle(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let diagonal = op.optional(1)?.map_or(Some(0.0), |given| given.at(&[0]));
    let sign = if op.int("upper", 1) == 0 { -1.0 } else { 1.0 };
    op.result(x.shape.clone(), |index| {
        let &[.., row, column] = index else { return None };
        let is_kept = sign * (column as f64 - row as f64 - diagonal?) >= 0.0;
        x.at(index).map(|value| if is_kept { value } else { 0.0 })
    })
}
