//! NumPy arrays: their values, in the order that a model takes.

use anyhow::{Context, Result, bail, ensure};
use itertools::Itertools;
use npyz::{DType, Endianness, NpyFile, NpyHeader, TypeChar};

use super::model_input::{Channels, ImageShape, without_ones};
use crate::half::half;

/// NumPy's own reader refuses a header of more than 10,000 bytes.
const MAX_HEADER_BYTES: usize = 10_000;
/// The bytes that open a NumPy file. Its version and its header's length follow.
const MAGIC: &[u8] = b"\x93NUMPY";
/// Numbers with fewer digits than this in all have a product that fits a `u64`.
const OVERFLOWING_DIGITS: usize = 19;
const DAMAGED_ARRAY: &str =
    "the array is damaged or is not of plain numbers; save it again with numpy.save";

const WHITE: f64 = u8::MAX as f64;

pub struct Array {
    pub shape: Vec<usize>,
    /// Unsigned bytes are pixels, and are divided by this, as a PNG image's are.
    pub white: Option<f64>,
    strides: Vec<usize>,
    stored: Vec<f64>,
}

impl Array {
    /// Whether a file opens as an array does.
    pub fn opens(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC)
    }

    pub fn decode(mut bytes: &[u8]) -> Result<Self> {
        ensure!(has_plain_header(bytes), DAMAGED_ARRAY);
        let header = NpyHeader::from_reader(&mut bytes).context(DAMAGED_ARRAY)?;
        let DType::Plain(element) = header.dtype() else { bail!(DAMAGED_ARRAY) };
        let are_pixels = element.type_char() == TypeChar::Uint && element.size_field() == 1;
        let [shape, strides] =
            [header.shape(), header.strides()].map(|all| all.iter().map(|&n| n as usize).collect());
        let stored = stored_values(header, bytes)?;
        ensure!(stored.iter().all(|value| value.is_finite()), "the array holds NaN or infinity");
        let array = Self { shape, white: are_pixels.then_some(WHITE), strides, stored };
        ensure!(array.stored.len() >= array.len(), DAMAGED_ARRAY);
        Ok(array)
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// Row-major, with the axes in this `order`. It may lack those of size 1.
    pub fn values(&self, order: impl Iterator<Item = usize>) -> Vec<f64> {
        let places = order.fold(vec![0], |places, axis| {
            let along = |first| (0..self.shape[axis]).map(move |i| first + i * self.strides[axis]);
            places.into_iter().flat_map(along).collect()
        });
        places.into_iter().map(|place| self.stored[place]).collect()
    }
}

/// The axes of the shape `given`, in the order that makes it `wanted`, which may be an `image`.
/// The error is advice.
pub fn axis_order(
    given: &[usize],
    wanted: &[usize],
    image: Option<ImageShape>,
) -> Result<Vec<usize>, &'static str> {
    let mut order = given.iter().positions(|&size| size != 1).collect_vec();
    let [given, wanted] = [given, wanted].map(without_ones);
    let [given_count, count] = [&given, &wanted].map(|sizes| sizes.iter().product::<usize>());
    if given == wanted || (given.len().min(wanted.len()) <= 1 && given_count == count) {
        return Ok(order);
    }
    let is_turned = |image: &ImageShape| {
        given == without_ones(&image.order.other().axes(image.channels, image.size))
    };
    match image.filter(is_turned).map(|image| image.order) {
        Some(Channels::First) => order.rotate_right(1),
        Some(Channels::Last) => order.rotate_left(1),
        None if given.iter().sorted().eq(wanted.iter().sorted()) => {
            return Err("put its axes in that order with numpy.transpose");
        }
        None => return Err("save it with those axes, in that order"),
    }
    Ok(order)
}

/// The parser allocates what the length field says and recurses into brackets, so look first.
fn has_plain_header(bytes: &[u8]) -> bool {
    let (length, rest) = match bytes.get(MAGIC.len()..) {
        Some(&[1, _, a, b, ref rest @ ..]) => (u32::from_le_bytes([a, b, 0, 0]), rest),
        Some(&[2 | 3, _, a, b, c, d, ref rest @ ..]) => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return false,
    };
    let Some(header) = rest.get(..length as usize) else { return false };
    // One bracket opens the header's dictionary, and one the shape.
    let brackets = header.iter().filter(|byte| b"([{".contains(byte)).count();
    // A size of 1 adds nothing to the product.
    let numbers = header.split(|byte| !byte.is_ascii_digit()).filter(|&digits| digits != b"1");
    let digits: usize = numbers.map(<[u8]>::len).sum();
    header.len() <= MAX_HEADER_BYTES && brackets == 2 && digits < OVERFLOWING_DIGITS
}

/// In the file's order.
fn stored_values(header: NpyHeader, data: &[u8]) -> Result<Vec<f64>> {
    fn all<T: npyz::Deserialize>(file: NpyFile<&[u8]>, value: fn(T) -> f64) -> Result<Vec<f64>> {
        file.data()?.map_ok(value).try_collect().context(DAMAGED_ARRAY)
    }
    let file = NpyFile::with_header(header, data);
    let DType::Plain(element) = file.dtype() else { bail!(DAMAGED_ARRAY) };
    match (element.type_char(), element.size_field()) {
        (TypeChar::Float, 2) => {
            let is_big = element.endianness() == Endianness::Big;
            let word = if is_big { u16::from_be_bytes } else { u16::from_le_bytes };
            Ok(data.as_chunks().0.iter().map(|&bytes| half(word(bytes))).collect())
        }
        (TypeChar::Bool, 1) => all::<bool>(file, f64::from),
        (TypeChar::Float, 4) => all::<f32>(file, f64::from),
        (TypeChar::Float, 8) => all::<f64>(file, |value| value),
        (TypeChar::Uint, 1) => all::<u8>(file, |pixel| f64::from(pixel) / WHITE),
        (TypeChar::Uint, 2) => all::<u16>(file, f64::from),
        (TypeChar::Uint, 4) => all::<u32>(file, f64::from),
        (TypeChar::Uint, 8) => all::<u64>(file, |value| value as f64),
        (TypeChar::Int, 1) => all::<i8>(file, f64::from),
        (TypeChar::Int, 2) => all::<i16>(file, f64::from),
        (TypeChar::Int, 4) => all::<i32>(file, f64::from),
        (TypeChar::Int, 8) => all::<i64>(file, |value| value as f64),
        _ => bail!("its element type is {element}; use astype('float32')"),
    }
}
