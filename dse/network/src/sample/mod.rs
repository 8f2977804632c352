//! The client's input: an image or a NumPy array, as the model takes it.

mod array;
mod model_input;
mod picture;
mod preprocessing;
#[cfg(test)]
mod tests;

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::input::{self, MIB};

use array::Array;
use model_input::{COLOURS, ImageShape, without_ones};
pub use model_input::{Channels, ModelInput};
use picture::Picture;
pub use preprocessing::Preprocessing;

const MAX_BYTES: u64 = 256 * MIB;
/// How far from an integer a value may be after `--std`, which is typed with few digits.
const NEARLY_WHOLE: f64 = 0.05;

/// Reads the inputs of one model.
pub struct SampleReader {
    model: ModelInput,
    flags: Preprocessing,
    /// What was assumed of the model and of the files so far. The user should be told.
    pub notes: Vec<String>,
}

/// What a file holds.
struct Samples {
    /// Each in the model's order. Pixels are from 0 to 1.
    all: Vec<Vec<f64>>,
    /// If they are pixels: the value of white in the file.
    white: Option<f64>,
    image: Option<ImageShape>,
}

impl SampleReader {
    /// For this input of a model.
    pub fn new(model: ModelInput, flags: Preprocessing) -> Self {
        Self { model, flags, notes: Vec::new() }
    }

    /// All that it was made from.
    pub fn parts(&self) -> (ModelInput, Preprocessing) {
        (self.model.clone(), self.flags.clone())
    }

    /// The values of a file that holds one sample, row-major in the model's shape.
    pub fn one(&mut self, path: &Path) -> Result<Vec<f64>> {
        let mut all = self.stack(path)?;
        ensure!(
            all.len() == 1,
            "{}: the array is a stack of {} samples, and only --calibrate takes a stack; \
             save one of them, such as array[0]",
            path.display(),
            all.len()
        );
        Ok(all.remove(0))
    }

    /// The same for each sample of a file. An array may stack several along its first axis.
    pub fn stack(&mut self, path: &Path) -> Result<Vec<Vec<f64>>> {
        self.flags.check()?;
        let bytes = input::bytes(path, MAX_BYTES)?;
        let samples = match Picture::decode(&bytes) {
            Some(picture) => picture.and_then(|picture| self.of_picture(picture)),
            None if Array::opens(&bytes) => Array::decode(&bytes).and_then(|it| self.of_array(&it)),
            None => bail!(
                "{} is not a PNG image, a JPEG image or a .npy array; convert it to one",
                path.display()
            ),
        };
        samples.and_then(|it| self.prepare(it)).with_context(|| path.display().to_string())
    }

    fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    fn image(&self) -> Option<ImageShape> {
        ImageShape::of(&self.model.shape, self.flags.channels.or(self.model.channels))
    }

    /// The length of the model's input, if that is one list.
    fn flat(&self) -> Option<usize> {
        let sizes = without_ones(&self.model.shape);
        (sizes.len() <= 1).then(|| sizes.iter().product())
    }

    /// The order of a colour image in a flat input.
    fn flat_order(&mut self) -> Result<Channels> {
        if let Some(order) = self.flags.channels {
            return Ok(order);
        }
        let order = self.model.channels.context(
            "the model takes one list, and does not say how an image's colours lie in it; \
             give --channels first (all red, then green, then blue) or --channels last (pixel by pixel)",
        )?;
        self.note(format!(
            "the model takes one list; its channels are taken to come {order}, \
             as is usual for its exporter; --channels sets that"
        ));
        Ok(order)
    }

    fn of_picture(&mut self, mut picture: Picture) -> Result<Samples> {
        let shape = self.model.shape.clone();
        let image = self.image().filter(|image| [1, COLOURS].contains(&image.channels));
        if self.flags.resize {
            picture = picture.resized(image.map(|image| image.size).with_context(|| {
                format!(
                    "--resize: the model takes {shape:?}, which gives no height and width; \
                     resize the image yourself"
                )
            })?)?;
        }
        let size @ [height, width] = picture.size();
        let image = match (image.filter(|image| image.size == size), self.flat()) {
            (Some(image), _) => image,
            (_, Some(length)) if length == height * width => {
                ImageShape { channels: 1, size, order: Channels::First }
            }
            (_, Some(length)) if length == COLOURS * height * width => {
                ImageShape { channels: COLOURS, size, order: self.flat_order()? }
            }
            _ => bail!(
                "the image is {width} pixels wide and {height} high, but the model takes {shape:?}; {}",
                if image.is_some() {
                    "give --resize, or a .npy array"
                } else {
                    "resize it yourself, or give a .npy array"
                }
            ),
        };
        let all = vec![picture.values(image)];
        Ok(Samples { all, white: Some(picture.white()), image: Some(image) })
    }

    fn of_array(&mut self, array: &Array) -> Result<Samples> {
        let count: usize = self.model.shape.iter().product();
        let is_stack = array
            .shape
            .first()
            .is_some_and(|&n| n > 1 && n.checked_mul(count) == Some(array.len()));
        let (stacked, sample) = array.shape.split_at(is_stack.into());
        let image = match self.flat() {
            Some(_) => self.flattened(sample)?,
            None => self.image(),
        };
        let wanted = match image {
            Some(image) if self.flat().is_some() => image.axes().to_vec(),
            _ => self.model.shape.clone(),
        };
        let order = array::axis_order(sample, &wanted, image).map_err(|fix| {
            let (given, taken) = (&array.shape, &self.model.shape);
            anyhow::anyhow!(
                "the array has the shape {given:?}, but the model takes {taken:?}; {fix}"
            )
        })?;
        let order = (0..stacked.len()).chain(order.iter().map(|axis| axis + stacked.len()));
        let all = array.values(order).chunks(count).map(<[f64]>::to_vec).collect();
        let is_scaled =
            self.model.integers.is_none() && self.model.white.is_none() && !self.flags.is_given();
        if array.white.is_some() && is_scaled {
            self.note(
                "uint8 values are read as pixels, and divided by 255; to keep them, save them as float32"
                    .into(),
            );
        }
        Ok(Samples { all, white: array.white, image })
    }

    /// How a flat input takes an array of this shape, if that is a colour image.
    fn flattened(&self, shape: &[usize]) -> Result<Option<ImageShape>> {
        let fits = |image: &ImageShape| {
            image.channels == COLOURS && self.flat() == Some(shape.iter().product())
        };
        let likely = self.flags.channels.or(self.model.channels);
        let Some(image) = ImageShape::of(&without_ones(shape), likely).filter(fits) else {
            return Ok(None);
        };
        ensure!(
            self.flags.channels.is_some() || self.model.channels != Some(image.order.other()),
            "the array has its channels {}, and the model's exporter usually has them {}; \
             give the model's order with --channels first or --channels last",
            image.order,
            image.order.other()
        );
        Ok(Some(ImageShape { order: self.flags.channels.unwrap_or(image.order), ..image }))
    }

    /// Applies the flags, and gives the values the range that the model takes.
    fn prepare(&mut self, Samples { mut all, white, image }: Samples) -> Result<Vec<Vec<f64>>> {
        white.map(|white| self.flags.check_for_pixels(white)).transpose()?;
        self.flags.apply(&mut all, &self.model.shape, image)?;
        let gain = white.map(|white| self.pixel_gain(white)).transpose()?.flatten();
        for value in all.iter_mut().flatten() {
            *value *= gain.unwrap_or(1.0);
            let Some([low, high]) = self.model.integers else { continue };
            // The grey of a coloured pixel is rounded.
            let is_whole = gain.is_some() || (*value - value.round()).abs() < NEARLY_WHOLE;
            ensure!(
                is_whole && (low..=high).contains(&value.round()),
                "the model takes integers from {low} to {high}, but would get {value}; \
                 check the file, --mean and --std"
            );
            *value = value.round();
        }
        Ok(all)
    }

    /// The value that the model takes for white, unless that is 1 or the flags decide it.
    fn pixel_gain(&mut self, white: f64) -> Result<Option<f64>> {
        match (self.model.integers, self.model.white) {
            (Some([low, high]), _)
                if low <= 0.0 && white <= high && !self.flags.changes_scale() =>
            {
                Ok(Some(white))
            }
            _ if self.flags.is_given() => Ok(None),
            (Some([low, high]), _) if high - low == white => bail!(
                "the model takes integers from {low} to {high}, and does not say how pixels become those; \
                 to subtract {}, give --mean {} --std {}",
                -low,
                (-low / white) as f32,
                white.recip() as f32
            ),
            (Some([low, high]), _) => bail!(
                "the model takes integers from {low} to {high}, which do not hold pixels from 0 to {white}; \
                 give its integers as a .npy array of int32"
            ),
            (None, Some(own)) => {
                self.note(format!(
                    "the model's first step scales pixels down, so it gets them from 0 to {own}; \
                     with --std 1 it gets them from 0 to 1"
                ));
                Ok(Some(own))
            }
            (None, None) => Ok(None),
        }
    }
}
