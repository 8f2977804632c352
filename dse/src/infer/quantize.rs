//! A layer in integers: symmetric scales, one for the input and one for each filter.

use anyhow::{Result, ensure};
use cheetah_bfv::Layer;
use rayon::prelude::*;

/// Widths of signed integers.
#[derive(Debug, Clone, Copy)]
pub struct Widths {
    pub weight_bits: u32,
    pub activation_bits: u32,
}

fn largest(bits: u32) -> u32 {
    (1 << (bits - 1)) - 1
}

pub struct Quantized {
    layer: Layer,
    pub input: Vec<i64>,
    pub weights: Vec<i32>,
    /// What one unit of each output channel is worth.
    units: Vec<f64>,
}

/// The integers nearest to `values` when the largest fills `bits`, and what one unit is worth.
fn round(values: &[f64], bits: u32) -> (impl Iterator<Item = i32>, f64) {
    let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    let top = f64::from(largest(bits));
    let integer =
        move |value: &f64| if peak > 0.0 { (value / peak * top).round() as i32 } else { 0 };
    (values.iter().map(integer), peak / top)
}

impl Quantized {
    pub fn new(layer: Layer, input: &[f64], weights: &[f64], widths: Widths) -> Result<Self> {
        for (what, values) in [("input holds", input), ("weights hold", weights)] {
            let finite = values.iter().all(|value| value.is_finite());
            ensure!(finite, "its {what} NaN or infinity; check the model and the input");
        }
        let (input, input_unit) = round(input, widths.activation_bits);
        let input = input.map(i64::from).collect();
        let mut quantized = Self { layer, input, weights: Vec::new(), units: Vec::new() };
        for filter in weights.chunks(layer.fan_in()) {
            let (filter, unit) = round(filter, widths.weight_bits);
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
        let widths = Widths { weight_bits: 4, activation_bits: 3 };
        let weights = [-7.0, 7.0, 0.0, 0.0, 14.0, 2.4];
        let quantized = Quantized::new(layer, &[1.5, -1.5], &weights, widths).unwrap();
        assert_eq!(quantized.direct(), [-42, 0, 18]);
        assert_eq!(quantized.rescale(&quantized.direct()), [-21.0, 0.0, 18.0]);
        assert!(Quantized::new(layer, &[f64::NAN, 0.0], &weights, widths).is_err());
    }
}
