//! PNG and JPEG images: their pixels, in the size and the order that a model takes.

use std::io::Cursor;

use anyhow::{Context, Result, bail, ensure};
use image::codecs::jpeg::JpegDecoder;
use image::imageops::FilterType;
use image::{DynamicImage, ImageDecoder, RgbImage};

/// The brightest value of an 8-bit pixel.
pub const WHITE: f64 = 255.0;
/// The pixels of an image, and of what it is resized to. A large phone's photo has fewer.
const MAX_PIXELS: u64 = 1 << 26;
/// The weights of red, green and blue in grey, by ITU-R BT.601.
const LUMA: [f64; 3] = [0.299, 0.587, 0.114];
const JPEG_START: &[u8] = b"\xff\xd8";

/// An opaque image, the right way up.
pub struct Picture(RgbImage);

/// How a model orders an image: its channels, and the step from one channel to the next.
pub fn channels(shape: &[usize]) -> (usize, usize) {
    match *shape {
        [.., channels @ (1 | 3), height, width] => (channels, height * width),
        [.., _, _, channels @ (1 | 3)] => (channels, 1),
        [_, channels, height, width] => (channels, height * width),
        _ => (1, 1),
    }
}

pub fn without_ones(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&size| size != 1).collect()
}

fn check_size(width: u64, height: u64) -> Result<()> {
    ensure!(
        (1..=MAX_PIXELS).contains(&width.saturating_mul(height)),
        "an image {width} pixels wide and {height} high cannot be read; it needs 1 to {MAX_PIXELS} pixels"
    );
    Ok(())
}

/// Whether an end marker follows the image's data. The decoder would make up what is missing.
fn is_whole_jpeg(bytes: &[u8]) -> bool {
    const SCAN: u8 = 0xda;
    // The segments before the first scan may hold a thumbnail, which has its own end marker.
    let mut rest = &bytes[JPEG_START.len()..];
    loop {
        let skipped = match *rest {
            [0xff, SCAN, ..] => return rest.windows(2).any(|pair| pair == b"\xff\xd9"),
            [0xff, 0xff, ..] => 1,
            [0xff, _, high, low, ..] => 2 + usize::from(u16::from_be_bytes([high, low])),
            [_, ..] => 1,
            [] => return false,
        };
        rest = rest.get(skipped..).unwrap_or_default();
    }
}

impl Picture {
    /// `None` if the file is neither PNG nor JPEG.
    pub fn decode(bytes: &[u8]) -> Option<Result<Self>> {
        if bytes.starts_with(b"\x89PNG") {
            Some(Self::from_png(bytes))
        } else {
            bytes.starts_with(JPEG_START).then(|| Self::from_jpeg(bytes))
        }
    }

    fn from_png(bytes: &[u8]) -> Result<Self> {
        let damaged = "the PNG image is damaged; save it again";
        let mut decoder = png::Decoder::new(bytes);
        decoder.set_transformations(png::Transformations::normalize_to_color8());
        let mut reader = decoder.read_info().context(damaged)?;
        let (width, height) = reader.info().size();
        check_size(width.into(), height.into())?;
        let mut pixels = vec![0; reader.output_buffer_size()];
        let samples = reader.next_frame(&mut pixels).context(damaged)?.color_type.samples();
        let pixels = pixels.chunks_exact(samples);
        ensure!(
            samples % 2 == 1 || pixels.clone().all(|pixel| pixel[samples - 1] == u8::MAX),
            "the image has transparent pixels, whose values are not defined; give it a background"
        );
        let colours = pixels.flat_map(|pixel| match *pixel {
            [red, green, blue, ..] => [red, green, blue],
            _ => [pixel[0]; 3],
        });
        RgbImage::from_raw(width, height, colours.collect()).map(Self).context(damaged)
    }

    fn from_jpeg(bytes: &[u8]) -> Result<Self> {
        let damaged = "the JPEG image is damaged, or of a rare kind; save it again";
        ensure!(is_whole_jpeg(bytes), "the JPEG image is cut short; copy or save it again");
        let mut decoder = JpegDecoder::new(Cursor::new(bytes)).ok().context(damaged)?;
        let (width, height) = decoder.dimensions();
        check_size(width.into(), height.into())?;
        let orientation = decoder.orientation().ok().context(damaged)?;
        let mut image = DynamicImage::from_decoder(decoder).ok().context(damaged)?;
        image.apply_orientation(orientation);
        Ok(Self(image.into_rgb8()))
    }

    /// The largest centred part that has the proportions of `shape`, scaled to its size.
    pub fn resized(self, shape: &[usize]) -> Result<Self> {
        let [height, width] = match *shape {
            [.., 1 | 3, height, width] | [.., height, width, 1 | 3] => [height, width],
            [height, width] if height > 1 => [height, width],
            _ => bail!(
                "--resize: the model takes {shape:?}, which gives no height and width; \
                 resize the image yourself"
            ),
        }
        .map(|size| size as u64);
        check_size(width, height)?;
        let [wide, high] = [self.0.width(), self.0.height()].map(u64::from);
        let part_wide = (high * width / height).clamp(1, wide);
        let part_high = (wide * height / width).clamp(1, high);
        let [left, top] = [(wide - part_wide) / 2, (high - part_high) / 2];
        let whole = DynamicImage::from(self.0);
        let part = whole.crop_imm(left as u32, top as u32, part_wide as u32, part_high as u32);
        // This is the cubic that Pillow and PyTorch call bicubic.
        Ok(Self(part.resize_exact(width as u32, height as u32, FilterType::CatmullRom).into_rgb8()))
    }

    /// The pixels from 0 to 1, row-major in `shape`.
    pub fn values(&self, shape: &[usize]) -> Result<Vec<f64>> {
        let [width, height] = [self.0.width(), self.0.height()].map(|size| size as usize);
        let (channels, step) = channels(shape);
        let forms =
            [vec![channels, height, width], vec![height, width, channels], vec![height * width]];
        ensure!(
            matches!(channels, 1 | 3)
                && forms.iter().any(|form| without_ones(form) == without_ones(shape)),
            "the image is {width} pixels wide and {height} high, but the model takes {shape:?}; \
             give --resize, or a .npy array"
        );
        let pixels: &[[u8; 3]] = self.0.as_raw().as_chunks().0;
        let value = |index: usize| {
            let pixel = pixels[if step == 1 { index / channels } else { index % step }];
            if channels == 1 && pixel != [pixel[0]; 3] {
                LUMA.iter().zip(pixel).map(|(weight, part)| weight * f64::from(part)).sum()
            } else {
                f64::from(pixel[index / step % channels])
            }
        };
        Ok((0..channels * width * height).map(|index| value(index) / WHITE).collect())
    }
}
