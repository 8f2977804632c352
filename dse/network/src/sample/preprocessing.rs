//! The flags that change an input.

use anyhow::{Result, bail, ensure};
use itertools::Itertools;

use super::model_input::{COLOURS, Channels, ImageShape};

/// Pixels from 0 to 1 have a deviation of 0.5 at most. One above this is in other units.
const MAX_PIXEL_STD: f64 = 2.0;

/// What is done to an input. Inverting, the mean and the deviation act on pixels between 0 and 1.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Preprocessing {
    /// Crop and scale an image to the model's size.
    pub resize: bool,
    /// The model's order, where its shape does not show it.
    pub channels: Option<Channels>,
    /// Turn x into 1 - x first.
    pub invert: bool,
    /// Subtract this: nothing, one value, or one for each channel, each feature or each value.
    pub mean: Vec<f64>,
    /// Then divide by this, which is given in the same way.
    pub std: Vec<f64>,
}

fn or_else(given: &[f64], default: f64) -> Vec<f64> {
    if given.is_empty() { vec![default] } else { given.to_vec() }
}

impl Preprocessing {
    /// Whether the user has set the scale, even to leave it as it is.
    pub(super) fn is_given(&self) -> bool {
        !self.mean.is_empty() || !self.std.is_empty()
    }

    pub(super) fn changes_scale(&self) -> bool {
        self.mean.iter().any(|&mean| mean != 0.0) || self.std.iter().any(|&std| std != 1.0)
    }

    pub(super) fn check(&self) -> Result<()> {
        for (flag, given) in [("--mean", &self.mean), ("--std", &self.std)] {
            ensure!(given.iter().all(|value| value.is_finite()), "{flag} needs finite numbers");
        }
        ensure!(self.std.iter().all(|&std| std > 0.0), "--std needs numbers above zero");
        Ok(())
    }

    /// Refuses values that are in the units of a file whose brightest pixel is `white`.
    pub(super) fn check_for_pixels(&self, white: f64) -> Result<()> {
        let stray_mean = self.mean.iter().find(|mean| !(0.0..=1.0).contains(*mean));
        let fault = match (stray_mean, self.std.iter().find(|&&std| std > MAX_PIXEL_STD)) {
            (Some(mean), _) => format!("--mean {mean} lies outside 0 to 1"),
            (_, Some(std)) => format!("--std {std} is far above 1"),
            _ => return Ok(()),
        };
        let list = |all: Vec<f64>| all.iter().map(|value| (value / white) as f32).join(",");
        let fix = if self.mean.iter().any(|mean| !(0.0..=white).contains(mean)) {
            "to shift them further, give a .npy array of float32".into()
        } else if self.mean.len().max(self.std.len()) > COLOURS {
            format!("if --mean and --std are for pixels from 0 to {white}, divide both by {white}")
        } else {
            let [mean, std] = [or_else(&self.mean, 0.0), or_else(&self.std, 1.0)].map(list);
            format!("if yours are for pixels from 0 to {white}, give --mean {mean} --std {std}")
        };
        bail!("{fault}, and pixels are read from 0 to 1; {fix}")
    }

    /// Each of `samples` has this `shape`, and may be an `image`.
    pub(super) fn apply(
        &self,
        samples: &mut [Vec<f64>],
        shape: &[usize],
        image: Option<ImageShape>,
    ) -> Result<()> {
        let [mean, std] = [or_else(&self.mean, 0.0), or_else(&self.std, 1.0)];
        let mean_step = self.step("--mean", mean.len(), shape, image)?;
        let std_step = self.step("--std", std.len(), shape, image)?;
        for (index, value) in samples.iter_mut().flat_map(|sample| sample.iter_mut().enumerate()) {
            let upright = if self.invert { 1.0 - *value } else { *value };
            *value = (upright - mean[index / mean_step % mean.len()])
                / std[index / std_step % std.len()];
        }
        Ok(())
    }

    /// How many neighbouring values share each of a flag's `count` values.
    fn step(
        &self,
        flag: &str,
        count: usize,
        shape: &[usize],
        image: Option<ImageShape>,
    ) -> Result<usize> {
        let total: usize = shape.iter().product();
        // A batch or a video ends in the axes of one image.
        let image = image.or_else(|| {
            ImageShape::of(shape.last_chunk::<3>()?, self.channels).filter(|_| shape.len() > 3)
        });
        let image = image.map(|image| (image.channels, image.step()));
        // After the batch come the channels of a signal; a sequence has its features last.
        let first = shape.get(1).filter(|_| shape.len() > 2);
        let first = first.map(|&channels| (channels, shape[2..].iter().product()));
        let last = shape.last().map(|&features| (features, 1));
        let plain = [Some((1, 1)), Some((total, 1)), image];
        let find = |ways: &[Option<(usize, usize)>]| {
            ways.iter().flatten().find(|way| way.0 == count).map(|way| way.1)
        };
        match (find(&plain), find(&[first]), find(&[last]), self.channels) {
            (Some(step), ..) => Ok(step),
            (_, Some(_), Some(_), None) => bail!(
                "{flag} has {count} values, which suit two axes of {shape:?}; \
                 give --channels first or --channels last"
            ),
            (_, _, Some(step), Some(Channels::Last))
            | (_, Some(step), ..)
            | (_, _, Some(step), _) => Ok(step),
            _ => {
                let counts = plain.into_iter().chain([first, last]).flatten().map(|way| way.0);
                bail!("{flag} has {count} values; give {}", counts.sorted().dedup().join(" or "))
            }
        }
    }
}
