//! PNG and JPEG images: their pixels, in the size and the order that a model takes.

use std::io::Cursor;

use anyhow::{Context, Result, ensure};
use image::codecs::jpeg::JpegDecoder;
use image::imageops::FilterType;
use image::metadata::Orientation;
use image::{DynamicImage, ImageBuffer, ImageDecoder};

use super::model_input::{COLOURS, ImageShape};

/// The pixels of an image, and of what it is resized to. A large phone's photo has fewer.
const MAX_PIXELS: u64 = 1 << 26;
/// The weights of red, green and blue in grey, by ITU-R BT.601.
const LUMA: [f64; 3] = [0.299, 0.587, 0.114];
const JPEG_START: &[u8] = b"\xff\xd8";
/// A pixel with this much alpha counts as opaque. Drawing programs and lossy formats leave such.
const OPAQUE: f64 = 0.95;

/// An opaque image, the right way up. It has three colours of 8 or 16 bits.
pub struct Picture(DynamicImage);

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

/// A PNG image's Exif data: its own chunk, or the text in which GIMP and ImageMagick keep it.
fn png_exif(info: &png::Info) -> Option<Vec<u8>> {
    if let Some(exif) = &info.exif_metadata {
        return Some(exif.to_vec());
    }
    let holds_exif = |key: &str| ["Raw profile type exif", "Raw profile type APP1"].contains(&key);
    let plain = info.uncompressed_latin1_text.iter().find(|chunk| holds_exif(&chunk.keyword));
    let text = plain.map(|chunk| chunk.text.clone()).or_else(|| {
        let all = &info.compressed_latin1_text;
        let mut packed = all.iter().find(|chunk| holds_exif(&chunk.keyword))?.clone();
        packed.decompress_text().and_then(|()| packed.get_text()).ok()
    })?;
    // A name and a length come before the lines of hexadecimal digits.
    let digits: String = text.split_whitespace().skip(2).collect();
    let byte = |pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
    digits.as_bytes().chunks(2).map(byte).collect()
}

/// Red, green and blue from pixels of `samples` values each: grey or colours, and perhaps alpha.
fn opaque_colours<T: Copy + Into<f64>>(values: &[T], samples: usize, white: T) -> Result<Vec<T>> {
    let pixels = values.chunks_exact(samples);
    let is_opaque = |pixel: &[T]| pixel[samples - 1].into() >= OPAQUE * white.into();
    ensure!(
        samples % 2 == 1 || pixels.clone().all(is_opaque),
        "the image has transparent pixels, whose values are not defined; give it a background"
    );
    let colours = pixels.flat_map(|pixel| match *pixel {
        [red, green, blue, ..] => [red, green, blue],
        _ => [pixel[0]; COLOURS],
    });
    Ok(colours.collect())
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
        let mut decoder = png::Decoder::new(Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::EXPAND);
        let mut reader = decoder.read_info().context(damaged)?;
        let (width, height) = reader.info().size();
        check_size(width.into(), height.into())?;
        let mut pixels = vec![0; reader.output_buffer_size().context(damaged)?];
        let frame = reader.next_frame(&mut pixels).context(damaged)?;
        let samples = frame.color_type.samples();
        let image = if frame.bit_depth == png::BitDepth::Sixteen {
            let words: Vec<u16> =
                pixels.as_chunks().0.iter().map(|&it| u16::from_be_bytes(it)).collect();
            let colours = opaque_colours(&words, samples, u16::MAX)?;
            ImageBuffer::from_raw(width, height, colours).map(DynamicImage::ImageRgb16)
        } else {
            let colours = opaque_colours(&pixels, samples, u8::MAX)?;
            ImageBuffer::from_raw(width, height, colours).map(DynamicImage::ImageRgb8)
        };
        let mut image = image.context(damaged)?;
        // The Exif data may follow the pixels.
        reader.finish().context(damaged)?;
        let exif = png_exif(reader.info()).unwrap_or_default();
        let orientation =
            Orientation::from_exif_chunk(exif.strip_prefix(b"Exif\0\0").unwrap_or(&exif));
        image.apply_orientation(orientation.unwrap_or(Orientation::NoTransforms));
        Ok(Self(image))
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
        Ok(Self(image.into_rgb8().into()))
    }

    /// The height and the width.
    pub fn size(&self) -> [usize; 2] {
        [self.0.height(), self.0.width()].map(|size| size as usize)
    }

    /// The brightest value that the file can hold.
    pub fn white(&self) -> f64 {
        if self.0.as_rgb8().is_some() { u8::MAX.into() } else { u16::MAX.into() }
    }

    /// The largest centred part that has the proportions of `size`, scaled to it.
    pub fn resized(self, size: [usize; 2]) -> Result<Self> {
        let [height, width] = size.map(|size| size as u64);
        check_size(width, height)?;
        let [wide, high] = [self.0.width(), self.0.height()].map(u64::from);
        let part_wide = (high * width / height).clamp(1, wide);
        let part_high = (wide * height / width).clamp(1, high);
        let [left, top] = [(wide - part_wide) / 2, (high - part_high) / 2];
        let part = self.0.crop_imm(left as u32, top as u32, part_wide as u32, part_high as u32);
        // This is the cubic that Pillow and PyTorch call bicubic.
        Ok(Self(part.resize_exact(width as u32, height as u32, FilterType::CatmullRom)))
    }

    /// The pixels from 0 to 1, as `image` orders them. It has our size, and one channel or three.
    pub fn values(&self, image: ImageShape) -> Vec<f64> {
        // Widening multiplies a byte by 257, so its share of white stays the same.
        let wide = self.0.to_rgb16();
        let pixels: &[[u16; COLOURS]] = wide.as_raw().as_chunks().0;
        let (channels, step) = (image.channels, image.step());
        let value = |index: usize| {
            let pixel = pixels[if step == 1 { index / channels } else { index % step }];
            if channels == 1 && pixel != [pixel[0]; COLOURS] {
                LUMA.iter().zip(pixel).map(|(weight, part)| weight * f64::from(part)).sum()
            } else {
                f64::from(pixel[index / step % channels])
            }
        };
        (0..channels * pixels.len()).map(|index| value(index) / f64::from(u16::MAX)).collect()
    }
}
