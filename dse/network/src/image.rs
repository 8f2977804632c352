//! The client's input: an image or a NumPy array, in the shape that the model takes.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::input::{self, MIB};
use itertools::Itertools;
use npyz::{DType, Endianness, NpyFile, NpyHeader, TypeChar};

use crate::onnx::half;
use crate::picture::{Picture, WHITE, channels, without_ones};

const MAX_BYTES: u64 = 256 * MIB;
/// NumPy's own reader refuses a header of more than 10,000 bytes.
const MAX_HEADER_BYTES: usize = 10_000;
/// The bytes that open a NumPy file. Its version and its header's length follow.
const NPY_MAGIC_BYTES: usize = 6;
/// Numbers with fewer digits than this in all have a product that fits a `u64`.
const OVERFLOWING_DIGITS: usize = 19;
/// How far from an integer a value may be after `--std`, which is typed with few digits.
const NEARLY_WHOLE: f64 = 0.05;
const DAMAGED_ARRAY: &str =
    "the array is damaged or is not of plain numbers; save it again with numpy.save";

/// What is done to an input. All but resizing acts on pixels between 0 and 1.
#[derive(Debug, Clone)]
pub struct Preprocessing {
    /// Crop and scale an image to the model's size.
    pub resize: bool,
    /// Turn x into 1 - x first.
    pub invert: bool,
    /// Subtract this: one value, or one for each channel.
    pub mean: Vec<f64>,
    /// Then divide by this: one value, or one for each channel.
    pub std: Vec<f64>,
}

/// The values of the file, row-major in `shape`. An input of `integers` has their least and greatest.
pub fn read(
    path: &Path,
    shape: &[usize],
    integers: Option<[f64; 2]>,
    preprocessing: &Preprocessing,
) -> Result<Vec<f64>> {
    let bytes = input::bytes(path, MAX_BYTES)?;
    let file = || path.display().to_string();
    let picture = Picture::decode(&bytes);
    let is_picture = picture.is_some();
    ensure!(
        is_picture || bytes.starts_with(b"\x93NUMPY"),
        "{} is not a PNG image, a JPEG image or a .npy array; convert it to one",
        file()
    );
    let pixels = |picture: Picture| {
        if preprocessing.resize { picture.resized(shape)? } else { picture }.values(shape)
    };
    let values = picture.map_or_else(|| from_npy(&bytes, shape), |picture| pixels(picture?));
    let values = values.with_context(file)?;
    let are_pixels = is_picture || holds_pixels(&bytes)?;
    let values = preprocessing.apply(values, shape)?;
    let Some([low, high]) = integers else {
        if are_pixels && !is_picture && !preprocessing.normalizes() {
            log::info!(
                "note: {}: uint8 values are read as pixels, and divided by 255; to keep them, save them as float32",
                file()
            );
        }
        return Ok(values);
    };
    let is_raw = are_pixels && !preprocessing.normalizes();
    let integer = |value: f64| {
        let value = if is_raw { (value * WHITE).round() } else { value };
        ensure!(
            (value - value.round()).abs() < NEARLY_WHOLE && (low..=high).contains(&value.round()),
            "{}: the model takes integers from {low} to {high}, but would get {value}; \
             check the file, --mean and --std",
            file()
        );
        Ok(value.round())
    };
    values.into_iter().map(integer).collect()
}

impl Preprocessing {
    fn normalizes(&self) -> bool {
        self.mean.iter().any(|&mean| mean != 0.0) || self.std.iter().any(|&std| std != 1.0)
    }

    fn apply(&self, mut values: Vec<f64>, shape: &[usize]) -> Result<Vec<f64>> {
        let (channels, step) = channels(shape);
        for (flag, given) in [("--mean", &self.mean), ("--std", &self.std)] {
            let count = given.len();
            ensure!(
                count == 1 || count == channels,
                "{flag} has {count} values; give {}",
                [1, channels].iter().dedup().join(" or ")
            );
            ensure!(given.iter().all(|value| value.is_finite()), "{flag} needs finite numbers");
        }
        ensure!(self.std.iter().all(|&std| std > 0.0), "--std needs numbers above zero");
        for (index, value) in values.iter_mut().enumerate() {
            let [mean, std] =
                [&self.mean, &self.std].map(|given| given[index / step % given.len()]);
            *value = (if self.invert { 1.0 - *value } else { *value } - mean) / std;
        }
        Ok(values)
    }
}

/// The parser allocates what the length field says and recurses into brackets, so look first.
fn has_plain_header(bytes: &[u8]) -> bool {
    let (length, rest) = match bytes.get(NPY_MAGIC_BYTES..) {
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

fn from_npy(bytes: &[u8], shape: &[usize]) -> Result<Vec<f64>> {
    ensure!(has_plain_header(bytes), DAMAGED_ARRAY);
    let mut data = bytes;
    let file = NpyHeader::from_reader(&mut data).context(DAMAGED_ARRAY)?;
    let given = file.shape().iter().map(|&size| size as usize).collect_vec();
    let sizes = without_ones(&given);
    let wanted = without_ones(shape);
    let mut strides = file
        .strides()
        .iter()
        .zip(&given)
        .filter(|s| *s.1 != 1)
        .map(|s| *s.0 as usize)
        .collect_vec();
    let count: usize = wanted.iter().product();
    let flat = (sizes.len() <= 1 || wanted.len() <= 1) && sizes.iter().product::<usize>() == count;
    let sizes = match (sizes.as_slice(), wanted.as_slice()) {
        _ if flat || sizes == wanted => sizes,
        (&[height, width, 3], &[3, h, w]) if [height, width] == [h, w] => {
            strides.rotate_right(1);
            wanted
        }
        _ => bail!("the array has the shape {given:?}, but the model takes {shape:?}; reshape it"),
    };
    let stored = npy_values(file, data)?;
    ensure!(stored.iter().all(|value| value.is_finite()), "the array holds NaN or infinity");
    let steps = sizes.iter().zip(strides).map(|(&size, stride)| (0..size).map(move |i| i * stride));
    steps
        .multi_cartesian_product()
        .map(|steps| stored.get(steps.iter().sum::<usize>()).copied())
        .collect::<Option<_>>()
        .context(DAMAGED_ARRAY)
}

/// Whether an array that has been read is of unsigned bytes.
fn holds_pixels(bytes: &[u8]) -> Result<bool> {
    let DType::Plain(element) = NpyHeader::from_reader(bytes)?.dtype() else { return Ok(false) };
    Ok(element.type_char() == TypeChar::Uint && element.size_field() == 1)
}

/// In the file's order. Unsigned bytes are pixels, and are scaled as a PNG image's are.
fn npy_values(header: NpyHeader, data: &[u8]) -> Result<Vec<f64>> {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::damage;

    fn png(color: png::ColorType, [width, height]: [u32; 2], pixels: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, width, height);
        encoder.set_color(color);
        encoder.write_header().unwrap().write_image_data(pixels).unwrap();
        bytes
    }

    fn from_png(bytes: &[u8], shape: &[usize]) -> Result<Vec<f64>> {
        Picture::decode(bytes).unwrap()?.values(shape)
    }

    /// 32 pixels wide and 16 high: red on the left, and blue on the right. Its Exif data says to
    /// turn it clockwise. Pillow wrote it, and gave the expected pixels.
    const PHOTO: &[u8] = include_bytes!("../../tests/networks/turned.jpg");

    fn npy(fortran: &str, shape: &str, pixels: &[u8]) -> Vec<u8> {
        let header =
            format!("{{'descr': '|u1', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), pixels].concat()
    }

    fn pixels(values: Result<Vec<f64>>) -> Vec<u8> {
        values.unwrap().iter().map(|value| (value * 255.0).round() as u8).collect()
    }

    const INTERLEAVED: [u8; 12] = [0, 100, 200, 1, 101, 201, 2, 102, 202, 3, 103, 203];
    const PLANAR: [u8; 12] = [0, 1, 2, 3, 100, 101, 102, 103, 200, 201, 202, 203];

    #[test]
    fn images_take_the_order_of_the_model() {
        let colour = png(png::ColorType::Rgb, [2, 2], &INTERLEAVED);
        assert_eq!(pixels(from_png(&colour, &[1, 3, 2, 2])), PLANAR);
        assert_eq!(pixels(from_png(&colour, &[1, 2, 2, 3])), INTERLEAVED);
        assert_eq!(pixels(from_png(&colour, &[1, 4])), [82, 83, 84, 85]);
        let grey = png(png::ColorType::GrayscaleAlpha, [2, 1], &[7, 255, 9, 255]);
        assert_eq!(pixels(from_png(&grey, &[1, 3, 1, 2])), [7, 9, 7, 9, 7, 9]);
        assert!(from_png(&colour, &[1, 1, 28, 28]).is_err());
        assert!(from_png(&png(png::ColorType::GrayscaleAlpha, [1, 1], &[7, 0]), &[1]).is_err());
    }

    #[test]
    fn a_jpeg_is_turned_upright_and_must_be_whole() {
        let photo = Picture::decode(PHOTO).unwrap().unwrap();
        let found = pixels(photo.values(&[1, 32, 16, 3]));
        let ends = [&found[..3], &found[found.len() - 3..]].concat();
        let expected = [200, 30, 30, 29, 30, 200];
        assert!(ends.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 2), "{ends:?}");
        let cut = Picture::decode(&PHOTO[..PHOTO.len() - 9]).unwrap().err().unwrap();
        assert!(cut.to_string().contains("cut short"), "{cut}");
    }

    /// The expected pixels are those of Pillow's bicubic `resize`, on the middle 8 columns.
    #[test]
    fn resizing_keeps_the_centre() {
        let grey = (0..12 * 8).map(|i| (60 + i % 12 * (i / 12) + i % 3 * 30) as u8).collect_vec();
        let image = png(png::ColorType::Grayscale, [12, 8], &grey);
        let resized =
            |shape: &[usize]| Picture::decode(&image).unwrap()?.resized(shape)?.values(shape);
        for shape in [&[1, 1, 2, 2][..], &[1, 2, 2, 1], &[2, 2]] {
            let found = pixels(resized(shape));
            assert!(
                found.iter().zip([97, 101, 111, 128]).all(|(a, b)| a.abs_diff(b) <= 1),
                "{found:?}"
            );
        }
        assert!(resized(&[1, 4]).unwrap_err().to_string().contains("no height and width"));
    }

    #[test]
    fn arrays_take_the_order_of_the_model() {
        assert_eq!(
            pixels(from_npy(&npy("False", "(2, 2, 3)", &INTERLEAVED), &[1, 3, 2, 2])),
            PLANAR
        );
        assert_eq!(pixels(from_npy(&npy("False", "(12,)", &PLANAR), &[1, 3, 2, 2])), PLANAR);
        assert_eq!(pixels(from_npy(&npy("True", "(4, 3)", &PLANAR), &[1, 1, 4, 3])), INTERLEAVED);
        assert!(from_npy(&npy("False", "(3, 4)", &PLANAR), &[1, 1, 4, 3]).is_err());
        assert!(from_npy(&npy("False", "(13,)", &PLANAR), &[13]).is_err());
        assert!(from_npy(&npy("False", "(9999999999, 9999999999)", &[]), &[4]).is_err());
    }

    #[test]
    fn each_channel_has_its_own_mean() {
        let flags = Preprocessing {
            resize: false,
            invert: true,
            mean: vec![0.0, 1.0, 2.0],
            std: vec![0.5],
        };
        assert_eq!(
            flags.apply(vec![0.0; 6], &[1, 3, 1, 2]).unwrap(),
            [2.0, 2.0, 0.0, 0.0, -2.0, -2.0]
        );
        assert!(flags.apply(vec![0.0; 4], &[1, 1, 2, 2]).is_err());
    }

    #[test]
    fn damaged_files_never_panic_or_hang() {
        let image = png(png::ColorType::Rgb, [2, 2], &INTERLEAVED);
        for clean in [image, PHOTO.to_vec(), npy("False", "(2, 2, 3)", &INTERLEAVED)] {
            damage::survives("image", &clean, 500, damage::bytes, |path| {
                let flags =
                    Preprocessing { resize: true, invert: false, mean: vec![0.0], std: vec![1.0] };
                read(path, &[1, 3, 2, 2], None, &flags).map(|values| assert_eq!(values.len(), 12))
            });
        }
    }
}
