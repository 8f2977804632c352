//! A tensor's shape and, where they are wanted and known, its values.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Component, Path};
use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use cheetah_io::input::name::quote;

use super::element::Element;
use super::proto;

const MAX_RANK: usize = 16;
/// Values in any tensor. Times a window's stride or dilation, a size still fits an `i64`.
const MAX_VALUES: usize = 1 << 36;

/// Row-major. Integers are held as `f64`, which is exact for every size within the limit.
#[derive(Debug, Clone)]
pub struct Tensor {
    pub shape: Vec<usize>,
    pub values: Option<Rc<[f64]>>,
    pub element: Element,
}

impl Tensor {
    /// A shape within the limits, with no values.
    pub fn new<T>(shape: impl IntoIterator<Item = T>) -> Result<Self>
    where
        T: TryInto<usize> + Copy + std::fmt::Debug,
    {
        let given: Vec<T> = shape.into_iter().collect();
        ensure!(
            given.len() <= MAX_RANK,
            "a tensor has {} axes; the limit is {MAX_RANK}",
            given.len()
        );
        let shape: Option<Vec<usize>> = given.iter().map(|&size| size.try_into().ok()).collect();
        let shape = shape.with_context(|| format!("the shape {given:?} has a negative size"))?;
        let count = shape.iter().fold(1usize, |count, &size| count.saturating_mul(size.max(1)));
        ensure!(
            count <= MAX_VALUES,
            "the shape {given:?} has more than {MAX_VALUES} values, the limit"
        );
        Ok(Self { shape, values: None, element: Element::FLOAT })
    }

    pub fn list(values: Vec<f64>, element: Element) -> Self {
        Self { shape: vec![values.len()], values: Some(values.into()), element }
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn rank(&self) -> usize {
        self.shape.len()
    }

    /// The same values in another shape.
    pub fn reshaped(&self, shape: Vec<usize>) -> Result<Self> {
        let new = Self::new(shape)?;
        ensure!(new.len() == self.len(), "{:?} cannot be reshaped to {:?}", self.shape, new.shape);
        Ok(Self { shape: new.shape, ..self.clone() })
    }

    /// The value at an index, which is broadcast.
    pub fn at(&self, index: &[usize]) -> Option<f64> {
        self.values.as_ref()?.get(flat_index(&self.shape, index)?).copied()
    }

    /// A list, shaped to broadcast along one axis of a tensor of `rank`.
    pub fn on_axis(&self, axis: usize, rank: usize) -> Result<Self> {
        self.reshaped((axis..rank).map(|a| if a == axis { self.len() } else { 1 }).collect())
    }

    /// All values, if they broadcast to `shape`, which is not empty.
    pub fn spread(&self, shape: &[usize]) -> Option<Rc<[f64]>> {
        let own_sizes = self.shape.iter().rev().chain(std::iter::repeat(&1));
        let fits = self.len() <= shape.iter().product()
            && self.shape.iter().rev().skip(shape.len()).all(|&size| size == 1)
            && own_sizes
                .clone()
                .zip(shape.iter().rev())
                .all(|(own, size)| own == size || *own == 1);
        let mut values = self.values.clone().filter(|values| fits && values.len() == self.len())?;
        // The values that one step along the axis spans.
        let mut step = 1;
        for (&own_size, &size) in own_sizes.zip(shape.iter().rev()) {
            if own_size != size {
                let mut wider = Vec::with_capacity(values.len() * size);
                for run in values.chunks(step) {
                    (0..size).for_each(|_| wider.extend_from_slice(run));
                }
                values = wider.into();
            }
            step *= size;
        }
        Some(values)
    }

    /// Gives it values, if it has at most `room` and `value` knows them all.
    pub fn filled(mut self, room: usize, mut value: impl FnMut(&[usize]) -> Option<f64>) -> Self {
        if self.len() <= room {
            let mut index = vec![0; self.rank()];
            let next = |_| {
                let found = value(&index).map(|value| self.element.fit(value));
                for (i, size) in index.iter_mut().zip(&self.shape).rev() {
                    *i = (*i + 1) % size;
                    if *i > 0 {
                        break;
                    }
                }
                found
            };
            self.values = (0..self.len()).map(next).collect();
        }
        self
    }

    /// Like [`Self::filled`], but faster: `values` gives all at once, for a shape that is not empty.
    pub fn computed(self, room: usize, values: impl FnOnce(&[usize]) -> Option<Vec<f64>>) -> Self {
        if !(1..=room).contains(&self.len()) {
            return self.filled(room, |_| None);
        }
        let values = values(&self.shape);
        let fitted =
            |values: Vec<f64>| values.iter().map(|&value| self.element.fit(value)).collect();
        Self { values: values.map(fitted), ..self }
    }

    /// Passes each lane, the values along one axis, through `function`, and keeps its first `length`.
    pub fn along(
        &self,
        axis: usize,
        length: usize,
        room: usize,
        function: impl Fn(&mut Vec<f64>),
    ) -> Result<Self> {
        let mut shape = self.shape.clone();
        let size = std::mem::replace(&mut shape[axis], length);
        let step: usize = shape[axis + 1..].iter().product();
        let result = Self { element: self.element, ..Self::new(shape)? };
        Ok(result.computed(room, |shape| {
            let given = self.values.as_ref().filter(|_| size > 0)?;
            let mut values = vec![0.0; shape.iter().product()];
            for (from, to) in given.chunks(size * step).zip(values.chunks_mut(length * step)) {
                for first in 0..step {
                    let mut lane = from[first..].iter().step_by(step).copied().collect();
                    function(&mut lane);
                    to[first..].iter_mut().step_by(step).zip(lane).for_each(|(to, x)| *to = x);
                }
            }
            Some(values)
        }))
    }
}

/// The row-major place of an index, broadcast: axes align at the end, and one of size 1 ignores it.
pub fn flat_index(shape: &[usize], index: &[usize]) -> Option<usize> {
    let index = index.get(index.len().checked_sub(shape.len())?..)?;
    let step = |flat, (&i, &size): (&usize, &usize)| flat * size + if size == 1 { 0 } else { i };
    Some(index.iter().zip(shape).fold(0, step))
}

/// The `count` values of a stored tensor, from the model or from a file in its folder.
pub fn stored_values(stored: &proto::Tensor, count: usize, folder: &Path) -> Result<Rc<[f64]>> {
    let element = stored.data_type;
    let (bits, value) = Element(element.into())
        .storage()
        .with_context(|| format!("its element type, {element}, is not one that dse reads"))?;
    let unpack = |bytes: &[u8]| {
        // Most weights are floats, and this is several times faster.
        if Element(element.into()) == Element::FLOAT {
            let floats = bytes.as_chunks().0.iter().take(count + 1);
            return floats.map(|&float| f32::from_le_bytes(float).into()).collect();
        }
        if bits == 4 {
            let halves = bytes.iter().flat_map(|&byte| [byte, byte >> 4]);
            return halves.take(count).map(|half| value(half.into())).collect();
        }
        let word =
            |chunk: &[u8]| chunk.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        bytes.chunks_exact(bits / 8).take(count + 1).map(|chunk| value(word(chunk))).collect()
    };
    let values: Rc<[f64]> = if !stored.external_data.is_empty() {
        unpack(&external_bytes(stored, (count * bits).div_ceil(8), folder)?)
    } else if !stored.raw_data.is_empty() {
        unpack(&stored.raw_data)
    } else if bits == 4 {
        unpack(&stored.int32_data.iter().map(|&pair| pair as u8).collect::<Vec<_>>())
    } else {
        let floats = stored.float_data.iter().map(|&float| f64::from(float));
        let short = stored.int32_data.iter().map(|&int| value(int as u64));
        let long = stored.int64_data.iter().map(|&int| int as f64);
        floats
            .chain(short)
            .chain(long)
            .chain(stored.uint64_data.iter().map(|&int| int as f64))
            .chain(stored.double_data.iter().copied())
            .take(count + 1)
            .collect()
    };
    ensure!(
        values.len() == count,
        "the file does not hold the {count} values that its shape needs"
    );
    Ok(values)
}

fn external_bytes(stored: &proto::Tensor, length: usize, folder: &Path) -> Result<Vec<u8>> {
    let entry = |key| stored.external_data.iter().find(|e| e.key == key).map(|e| e.value.as_str());
    let location = entry("location").unwrap_or_default();
    let inside = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    let path = folder.join(location);
    ensure!(
        Path::new(location).components().all(inside) && path.is_file(),
        "its values are in {}, which is not in the model's folder; put it there",
        quote(location)
    );
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(entry("offset").unwrap_or("0").parse()?))?;
    file.take(length as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    #[test]
    fn spread_values_are_those_at_each_index() {
        let shape = [2, 3, 1, 4];
        for kept in (0..shape.len()).powerset() {
            let size = |axis| if kept.contains(&axis) { shape[axis] } else { 1 };
            for first in 0..=shape.len() {
                let mut count = (0..).map(f64::from);
                let small = Tensor::new((first..shape.len()).map(size)).unwrap();
                let small = small.filled(usize::MAX, |_| count.next());
                let wide = Tensor::new(shape).unwrap().filled(usize::MAX, |index| small.at(index));
                assert_eq!(small.spread(&shape).unwrap(), wide.values.unwrap(), "{small:?}");
            }
        }
    }
}
