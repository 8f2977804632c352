//! A tensor's shape and, where they are wanted and known, its values.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Component, Path};
use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::input::name::quote;

use super::proto;

const MAX_RANK: usize = 16;
/// Values in any tensor. Times a window's stride or dilation, a size still fits an `i64`.
const MAX_VALUES: usize = 1 << 36;

// The element types of onnx.proto.
const FLOAT: i64 = 1;
const UINT8: i64 = 2;
const INT8: i64 = 3;
const UINT16: i64 = 4;
const INT16: i64 = 5;
const INT32: i64 = 6;
const INT64: i64 = 7;
const BOOL: i64 = 9;
const FLOAT16: i64 = 10;
const DOUBLE: i64 = 11;
const UINT32: i64 = 12;
const UINT64: i64 = 13;
const BFLOAT16: i64 = 16;
const UINT4: i64 = 21;
const INT4: i64 = 22;

/// Row-major. Integers are held as `f64`, which is exact for every size within the limit.
#[derive(Debug, Clone)]
pub struct Tensor {
    pub shape: Vec<usize>,
    pub values: Option<Rc<[f64]>>,
    /// Of an integer type, so that division rounds.
    pub whole: bool,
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
        Ok(Self { shape, values: None, whole: false })
    }

    pub fn list(values: Vec<f64>, whole: bool) -> Self {
        Self { shape: vec![values.len()], values: Some(values.into()), whole }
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

    /// The value at an index, broadcast: axes align at the end, and one of size 1 ignores its index.
    pub fn at(&self, index: &[usize]) -> Option<f64> {
        let index = index.get(index.len().checked_sub(self.rank())?..)?;
        let step =
            |flat, (&i, &size): (&usize, &usize)| flat * size + if size == 1 { 0 } else { i };
        self.values.as_ref()?.get(index.iter().zip(&self.shape).fold(0, step)).copied()
    }

    /// Gives it values, if it has at most `room` and `value` knows them all.
    pub fn filled(mut self, room: usize, mut value: impl FnMut(&[usize]) -> Option<f64>) -> Self {
        if self.len() <= room {
            let mut index = vec![0; self.rank()];
            let next = |_| {
                let found = value(&index);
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
}

/// Whether an element type of onnx.proto is an integer or a boolean.
pub fn is_whole(data_type: i64) -> bool {
    [BOOL, INT4, UINT4, INT8, UINT8, INT16, UINT16, INT32, UINT32, INT64, UINT64]
        .contains(&data_type)
}

/// The `count` values of a stored tensor, from the model or from a file in its folder.
pub fn stored_values(stored: &proto::Tensor, count: usize, folder: &Path) -> Result<Rc<[f64]>> {
    // Each type's width, and its value from the low bits of a word.
    let (width, value): (usize, fn(u64) -> f64) = match i64::from(stored.data_type) {
        FLOAT => (4, |bits| f32::from_bits(bits as u32).into()),
        UINT8 | BOOL => (1, |bits| (bits as u8).into()),
        INT8 => (1, |bits| (bits as i8).into()),
        UINT16 => (2, |bits| (bits as u16).into()),
        INT16 => (2, |bits| (bits as i16).into()),
        INT32 => (4, |bits| (bits as i32).into()),
        INT64 => (8, |bits| bits as i64 as f64),
        FLOAT16 => (2, |bits| half(bits as u16)),
        DOUBLE => (8, f64::from_bits),
        BFLOAT16 => (2, |bits| f32::from_bits((bits as u32) << 16).into()),
        other => bail!("its element type, {other}, is not one that dse reads"),
    };
    let unpack = |bytes: &[u8]| {
        let word =
            |chunk: &[u8]| chunk.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        bytes.chunks_exact(width).take(count + 1).map(|chunk| value(word(chunk))).collect()
    };
    let values: Rc<[f64]> = if !stored.external_data.is_empty() {
        unpack(&external_bytes(stored, count * width, folder)?)
    } else if !stored.raw_data.is_empty() {
        unpack(&stored.raw_data)
    } else {
        let floats = stored.float_data.iter().map(|&float| f64::from(float));
        let short = stored.int32_data.iter().map(|&int| value(int as u64));
        let long = stored.int64_data.iter().map(|&int| int as f64);
        floats
            .chain(short)
            .chain(long)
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

/// IEEE 754 binary16: a sign, 5 bits of exponent with a bias of 15, and 10 bits of fraction.
pub fn half(bits: u16) -> f64 {
    let exponent = i32::from(bits >> 10 & 31);
    let fraction = f64::from(bits & 1023);
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}
