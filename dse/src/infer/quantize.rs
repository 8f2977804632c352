//! A layer in integers: symmetric scales, one for the input and one for each filter.

use anyhow::{Result, ensure};
use cheetah_bfv::Layer;
use rayon::prelude::*;

use crate::tune::Settings;

/// The finest grid that is looked for. Rounding to more steps than this loses next to nothing.
const MAX_STEPS: u32 = 1 << 18;
/// How far from a grid a value may lie, as a share of the largest. It allows for `f64` alone.
const ON_GRID: f64 = 1e-13;

pub struct Quantized {
    layer: Layer,
    pub input: Vec<i64>,
    pub weights: Vec<i32>,
    /// What one unit of each output channel is worth.
    units: Vec<f64>,
}

/// The steps from zero to `peak` of a grid that holds all `values`, if signed integers up to `top`
/// can count them. A quantized model's values lie on such a grid.
fn exact_steps(values: &[f64], peak: f64, top: u32) -> Option<u32> {
    // The most negative integer is one larger than the most positive.
    let most = (top + u32::from(!values.contains(&peak))).min(MAX_STEPS);
    values.iter().try_fold(1, |steps, value| {
        (steps..=most).step_by(steps as usize).find(|&finer| {
            let place = value / peak * f64::from(finer);
            (place - place.round()).abs() <= ON_GRID * f64::from(finer)
        })
    })
}

/// `values` as signed integers of `bits`, and what one unit is worth. They are exact if they can be;
/// else the largest fills the range.
pub fn round(values: &[f64], bits: u32) -> (impl Iterator<Item = i32>, f64) {
    let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    let top = (1 << (bits - 1)) - 1;
    let steps = f64::from(exact_steps(values, peak, top).unwrap_or(top));
    let integer =
        move |value: &f64| if peak > 0.0 { (value / peak * steps).round() as i32 } else { 0 };
    (values.iter().map(integer), peak / steps)
}

impl Quantized {
    /// Rounds to the widths in `settings`, which are at least 2.
    pub fn new(layer: Layer, input: &[f64], weights: &[f64], settings: &Settings) -> Result<Self> {
        for (what, values) in [("input holds", input), ("weights hold", weights)] {
            let finite = values.iter().all(|value| value.is_finite());
            ensure!(finite, "its {what} NaN or infinity; check the model and the input");
        }
        let (input, input_unit) = round(input, settings.activation_bits);
        let input = input.map(i64::from).collect();
        let mut quantized = Self { layer, input, weights: Vec::new(), units: Vec::new() };
        for filter in weights.chunks(layer.fan_in()) {
            let (filter, unit) = round(filter, settings.noise.weight_bits);
            quantized.weights.extend(filter);
            quantized.units.push(unit * input_unit);
        }
        Ok(quantized)
    }

    /// The layer's sums, with no encryption.
    pub fn direct(&self) -> Vec<i64> {
        let sum = |index| self.layer.output_value(&self.input, &self.weights, index);
        (0..self.layer.output_len()).into_par_iter().map(sum).collect()
    }

    /// The real values that these sums stand for.
    pub fn rescale(&self, sums: &[i64]) -> Vec<f64> {
        let channels = self.units.len();
        let run = if matches!(self.layer, Layer::Conv(_)) { sums.len() / channels } else { 1 };
        sums.iter()
            .enumerate()
            .map(|(i, &sum)| sum as f64 * self.units[i / run % channels])
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use cheetah_bfv::Dense;

    use super::*;

    #[test]
    fn the_largest_sum_is_reached_and_zeros_stay_zero() {
        let layer = Layer::Dense(Dense { inputs: 2, outputs: 3, rows: 1 });
        let mut settings = Settings { activation_bits: 3, ..Settings::default() };
        settings.noise.weight_bits = 4;
        let weights = [-7.0, 6.9, 0.0, 0.0, 14.0, 2.4];
        let quantized = Quantized::new(layer, &[1.5, -1.4], &weights, &settings).unwrap();
        assert_eq!(quantized.direct(), [-42, 0, 18]);
        assert_eq!(quantized.rescale(&quantized.direct()), [-21.0, 0.0, 18.0]);
        assert!(Quantized::new(layer, &[f64::NAN, 0.0], &weights, &settings).is_err());
    }

    proptest::proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn values_on_a_grid_stay_exact_and_all_stay_in_range(
            words in proptest::collection::vec(i16::MIN..=i16::MAX, 1..6),
            bits in 2..=16u32,
            scale in 1e-3..1e3f64,
        ) {
            let values: Vec<f64> = words.iter().map(|word| f64::from(word >> (16 - bits)) * scale).collect();
            let (integers, unit) = round(&values, bits);
            for (integer, value) in integers.zip(&values) {
                assert!((f64::from(integer) * unit - value).abs() < 1e-6 * scale);
            }
            for bits in 2..=bits {
                let half = 1 << (bits - 1);
                assert!(round(&values, bits).0.all(|integer| (-half..half).contains(&integer)));
            }
        }
    }
}
