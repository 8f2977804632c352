//! Small files, whose right values are worked out by hand or come from Pillow.

use itertools::Itertools;
use png::{BitDepth, ColorType};

use super::*;
use crate::damage;

const INTERLEAVED: [u8; 12] = [0, 100, 200, 1, 101, 201, 2, 102, 202, 3, 103, 203];
const PLANAR: [u8; 12] = [0, 1, 2, 3, 100, 101, 102, 103, 200, 201, 202, 203];

/// 32 pixels wide and 16 high: red on the left, and blue on the right. Its Exif data says to
/// turn it clockwise. Pillow wrote it, and gave the expected pixels.
const PHOTO: &[u8] = include_bytes!("../../../tests/networks/turned.jpg");

/// Each of the `chunks` comes before the pixels, or else after them.
fn png_with(
    kind: (ColorType, BitDepth),
    [width, height]: [u32; 2],
    pixels: &[u8],
    chunks: &[(&[u8; 4], &[u8], bool)],
) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(kind.0);
    encoder.set_depth(kind.1);
    let mut writer = encoder.write_header().unwrap();
    for is_before in [true, false] {
        for (name, data, _) in chunks.iter().filter(|chunk| chunk.2 == is_before) {
            writer.write_chunk(png::chunk::ChunkType(**name), data).unwrap();
        }
        if is_before {
            writer.write_image_data(pixels).unwrap();
        }
    }
    writer.finish().unwrap();
    bytes
}

fn png(color: ColorType, size: [u32; 2], pixels: &[u8]) -> Vec<u8> {
    png_with((color, BitDepth::Eight), size, pixels, &[])
}

fn colour() -> Vec<u8> {
    png(ColorType::Rgb, [2, 2], &INTERLEAVED)
}

/// Two grey pixels of 16 bits: 1023 and 65535.
fn deep() -> Vec<u8> {
    png_with((ColorType::Grayscale, BitDepth::Sixteen), [2, 1], &[3, 255, 255, 255], &[])
}

/// Exif data with only an orientation.
fn exif(orientation: u8) -> Vec<u8> {
    [b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0", &[orientation][..], &[0; 6]].concat()
}

fn npy_of(element: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{element}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), data].concat()
}

fn npy(shape: &str, pixels: &[u8]) -> Vec<u8> {
    npy_of("|u1", "False", shape, pixels)
}

/// For a model that takes floats.
fn reader(shape: &[usize]) -> SampleReader {
    let model = ModelInput { shape: shape.into(), integers: None, white: None, channels: None };
    SampleReader::new(model, Preprocessing::default())
}

impl SampleReader {
    fn with(mut self, change: impl FnOnce(&mut ModelInput, &mut Preprocessing)) -> Self {
        change(&mut self.model, &mut self.flags);
        self
    }

    fn read(&mut self, bytes: &[u8]) -> Result<Vec<Vec<f64>>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        self.stack(file.path())
    }

    fn values(&mut self, bytes: &[u8]) -> Vec<f64> {
        self.read(bytes).unwrap().into_iter().exactly_one().unwrap()
    }

    fn pixels(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.values(bytes).iter().map(|value| (value * 255.0).round() as u8).collect()
    }

    #[track_caller]
    fn refuses(&mut self, bytes: &[u8], words: &str) {
        let error = format!("{:#}", self.read(bytes).unwrap_err());
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn images_take_the_order_of_the_model() {
    assert_eq!(reader(&[1, 3, 2, 2]).pixels(&colour()), PLANAR);
    assert_eq!(reader(&[1, 2, 2, 3]).pixels(&colour()), INTERLEAVED);
    for grey in [&[1, 4][..], &[1, 2, 2], &[1, 1, 2, 2], &[1, 2, 2, 1], &[1, 1, 4]] {
        assert_eq!(reader(grey).pixels(&colour()), [82, 83, 84, 85]);
    }
    let grey = png(ColorType::GrayscaleAlpha, [2, 1], &[7, 255, 9, 255]);
    assert_eq!(reader(&[1, 3, 1, 2]).pixels(&grey), [7, 9, 7, 9, 7, 9]);
    reader(&[1, 1, 28, 28]).refuses(&colour(), "give --resize");
}

#[test]
fn a_flat_model_takes_colours_in_a_stated_order() {
    let flat = |exporter, flag| {
        reader(&[1, 12]).with(|model, flags| (model.channels, flags.channels) = (exporter, flag))
    };
    let [first, last] = [Channels::First, Channels::Last].map(Some);
    flat(None, None).refuses(&colour(), "--channels");
    assert_eq!(flat(first, last).pixels(&colour()), INTERLEAVED);
    let mut by_exporter = flat(first, None);
    assert_eq!(by_exporter.pixels(&colour()), PLANAR);
    assert!(by_exporter.notes[0].contains("--channels"));

    let array = npy("(2, 2, 3)", &INTERLEAVED);
    assert_eq!(flat(None, None).pixels(&array), INTERLEAVED);
    assert_eq!(flat(None, first).pixels(&array), PLANAR);
    flat(first, None).refuses(&array, "--channels");

    let mean = [0.0, 100.0 / 255.0, 200.0 / 255.0].to_vec();
    let mut centred = flat(None, last).with(|_, flags| flags.mean = mean);
    assert_eq!(centred.pixels(&colour()), [0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3]);
}

#[test]
fn a_png_keeps_its_sixteen_bits() {
    assert_eq!(reader(&[1, 2]).values(&deep()), [1023.0 / 65535.0, 1.0]);
    let mut resizing = reader(&[1, 1, 1, 2]).with(|_, flags| flags.resize = true);
    assert_eq!(resizing.values(&deep()), [1023.0 / 65535.0, 1.0]);
}

#[test]
fn a_nearly_opaque_pixel_is_opaque() {
    let with_alpha = |alpha| png(ColorType::GrayscaleAlpha, [1, 1], &[7, alpha]);
    assert_eq!(reader(&[1]).pixels(&with_alpha(243)), [7]);
    reader(&[1]).refuses(&with_alpha(242), "transparent");
}

/// The expected pixels are those of Pillow's `exif_transpose`.
#[test]
fn a_png_is_turned_upright_wherever_its_exif_data_is() {
    let upright = [
        [1, 2, 3, 4],
        [2, 1, 4, 3],
        [4, 3, 2, 1],
        [3, 4, 1, 2],
        [1, 3, 2, 4],
        [3, 1, 4, 2],
        [4, 2, 3, 1],
        [2, 4, 1, 3],
    ];
    for (exif, upright) in (1..).map(exif).zip(upright) {
        let digits = exif.iter().map(|byte| format!("{byte:02x}")).join("");
        let text = format!("Raw profile type exif\0\nexif\n      32\n457869660000{digits}\n");
        for (name, data) in [(b"eXIf", &exif[..]), (b"tEXt", text.as_bytes())] {
            for is_before in [true, false] {
                let kind = (ColorType::Grayscale, BitDepth::Eight);
                let image = png_with(kind, [2, 2], &[1, 2, 3, 4], &[(name, data, is_before)]);
                assert_eq!(reader(&[1, 4]).pixels(&image), upright);
            }
        }
    }
}

#[test]
fn a_jpeg_is_turned_upright_and_must_be_whole() {
    let found = reader(&[1, 32, 16, 3]).pixels(PHOTO);
    let ends = [&found[..3], &found[found.len() - 3..]].concat();
    let expected = [200, 30, 30, 29, 30, 200];
    assert!(ends.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 2), "{ends:?}");
    reader(&[1, 32, 16, 3]).refuses(&PHOTO[..PHOTO.len() - 9], "cut short");
}

/// The expected pixels are those of Pillow's bicubic `resize`, on the middle 8 columns.
#[test]
fn resizing_keeps_the_centre() {
    let grey = (0..12 * 8).map(|i| (60 + i % 12 * (i / 12) + i % 3 * 30) as u8).collect_vec();
    let image = png(ColorType::Grayscale, [12, 8], &grey);
    let resizing = |shape: &[usize]| reader(shape).with(|_, flags| flags.resize = true);
    for shape in [&[1, 1, 2, 2][..], &[1, 2, 2, 1], &[2, 2]] {
        let found = resizing(shape).pixels(&image);
        assert!(
            found.iter().zip([97, 101, 111, 128]).all(|(a, b)| a.abs_diff(b) <= 1),
            "{found:?}"
        );
    }
    resizing(&[1, 4]).refuses(&image, "no height and width");
}

#[test]
fn pixels_get_the_range_that_the_model_takes() {
    let grey = png(ColorType::Grayscale, [2, 1], &[7, 255]);
    let taking = |range| reader(&[1, 2]).with(|model, _| model.integers = Some(range));
    assert_eq!(taking([0.0, 255.0]).values(&grey), [7.0, 255.0]);
    assert_eq!(taking([0.0, 65535.0]).values(&deep()), [1023.0, 65535.0]);
    taking([0.0, 255.0]).refuses(&deep(), "do not hold pixels from 0 to 65535");
    taking([0.0, 15.0]).refuses(&grey, "do not hold pixels from 0 to 255");
    let signed = || taking([-128.0, 127.0]);
    signed().refuses(&grey, "give --mean 0.5019608 --std 0.003921569");
    let mut advised =
        signed().with(|_, flags| (flags.mean, flags.std) = (vec![0.5019608], vec![0.003921569]));
    assert_eq!(advised.values(&grey), [-121.0, 127.0]);

    let scaling = || reader(&[1, 2]).with(|model, _| model.white = Some(255.0));
    let mut noted = scaling();
    assert_eq!(noted.values(&grey), [7.0, 255.0]);
    assert!(noted.notes[0].contains("from 0 to 255"));
    assert_eq!(scaling().with(|_, flags| flags.std = vec![1.0]).pixels(&grey), [7, 255]);
    assert_eq!(scaling().values(&npy_of("|i1", "False", "(2,)", &[7, 9])), [7.0, 9.0]);
}

#[test]
fn flags_in_the_units_of_the_file_are_refused_for_pixels() {
    let given = |mean: &[f64], std: &[f64]| {
        reader(&[1, 3, 2, 2]).with(|_, flags| (flags.mean, flags.std) = (mean.into(), std.into()))
    };
    given(&[51.0, 102.0, 0.0], &[]).refuses(&colour(), "give --mean 0.2,0.4,0 --std 0.003921569");
    given(&[], &[255.0]).refuses(&npy("(12,)", &PLANAR), "--std 255 is far above 1");
    given(&[-1.0], &[]).refuses(&colour(), "--mean -1 lies outside 0 to 1");
    let numbers = npy_of("|i1", "False", "(12,)", &[110; 12]);
    assert_eq!(given(&[10.0], &[50.0]).values(&numbers), [2.0; 12]);
}

#[test]
fn arrays_take_the_order_of_the_model() {
    assert_eq!(reader(&[1, 3, 2, 2]).pixels(&npy("(2, 2, 3)", &INTERLEAVED)), PLANAR);
    assert_eq!(reader(&[1, 2, 2, 3]).pixels(&npy("(1, 3, 2, 2)", &PLANAR)), INTERLEAVED);
    assert_eq!(reader(&[1, 1, 4, 3]).pixels(&npy("(1, 1, 4, 3)", &PLANAR)), PLANAR);
    assert_eq!(reader(&[1, 3, 2, 2]).pixels(&npy("(12,)", &PLANAR)), PLANAR);
    let by_columns = npy_of("|u1", "True", "(4, 3)", &PLANAR);
    assert_eq!(reader(&[1, 1, 4, 3]).pixels(&by_columns), INTERLEAVED);
    reader(&[1, 1, 4, 3]).refuses(&npy("(3, 4)", &PLANAR), "numpy.transpose");
    reader(&[1, 3, 2, 2]).refuses(&npy("(2, 3, 2)", &PLANAR), "numpy.transpose");
    reader(&[13]).refuses(&npy("(13,)", &PLANAR), "damaged");
    reader(&[4]).refuses(&npy("(9999999999, 9999999999)", &[]), "damaged");
}

#[test]
fn an_array_may_stack_samples() {
    let pixels = [INTERLEAVED, [255; 12]].concat();
    for shape in ["(2, 2, 2, 3)", "(2, 1, 2, 2, 3)"] {
        let samples = reader(&[1, 3, 2, 2]).read(&npy(shape, &pixels)).unwrap();
        assert_eq!(samples, [PLANAR.map(|pixel| f64::from(pixel) / 255.0), [1.0; 12]]);
    }
    reader(&[1, 12]).refuses(&npy("(12, 2)", &pixels), "the array has the shape [12, 2]");
}

#[test]
fn a_mean_may_be_for_each_channel_each_feature_or_each_value() {
    let centring = |shape: &[usize], count: u8| {
        reader(shape).with(|_, flags| flags.mean = (0..count).map(|i| -f64::from(i)).collect())
    };
    let zeros = |count: usize| npy_of("|i1", "False", &format!("({count},)"), &vec![0; count]);
    for (shape, count, wanted) in [
        (&[1, 3, 1, 2][..], 3, &[0, 0, 1, 1, 2, 2][..]),
        (&[1, 1, 2, 3], 6, &[0, 1, 2, 3, 4, 5]),
        (&[1, 2, 3, 1, 1], 3, &[0, 1, 2, 0, 1, 2]),
        (&[1, 4], 4, &[0, 1, 2, 3]),
        (&[2, 2], 2, &[0, 1, 0, 1]),
        (&[1, 2, 4], 2, &[0, 0, 0, 0, 1, 1, 1, 1]),
        (&[1, 2, 4], 4, &[0, 1, 2, 3, 0, 1, 2, 3]),
    ] {
        let found = centring(shape, count).values(&zeros(wanted.len()));
        assert_eq!(found, wanted.iter().map(|&value| f64::from(value)).collect_vec(), "{shape:?}");
    }
    centring(&[1, 2, 2], 2).refuses(&zeros(4), "--channels");
    let mut last = centring(&[1, 2, 2], 2).with(|_, flags| flags.channels = Some(Channels::Last));
    assert_eq!(last.values(&zeros(4)), [0.0, 1.0, 0.0, 1.0]);
    centring(&[1, 4], 3).refuses(&zeros(4), "--mean has 3 values; give 1 or 4");

    let mut inverted =
        centring(&[1, 2], 2).with(|_, flags| (flags.invert, flags.std) = (true, vec![0.5]));
    assert_eq!(inverted.values(&zeros(2)), [2.0, 4.0]);
}

#[test]
fn damaged_files_never_panic_or_hang() {
    let kind = (ColorType::Rgb, BitDepth::Sixteen);
    let turned = png_with(kind, [2, 1], &INTERLEAVED, &[(b"eXIf", &exif(6), false)]);
    for clean in [colour(), turned, PHOTO.to_vec(), npy("(2, 2, 3)", &INTERLEAVED)] {
        damage::survives("image", &clean, 500, damage::bytes, |path| {
            let mut reader = reader(&[1, 3, 2, 2]).with(|_, flags| flags.resize = true);
            reader.one(path).map(|values| assert_eq!(values.len(), 12))
        });
    }
}
