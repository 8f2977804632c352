//! A layer in integers: one scale for the input, and one for each filter.

use anyhow::{Result, ensure};
use cheetah_bfv::Layer;
use cheetah_circuit::Secret;
use rayon::prelude::*;

use super::scale::Scale;
use crate::tune::TuneSettings;

pub struct Quantized {
    layer: Layer,
    pub input: Vec<i64>,
    pub weights: Vec<i32>,
    filters: Vec<Filter>,
}

struct Filter {
    /// What one unit of its sums is worth.
    unit: f64,
    /// Its sum when every input is in the middle of its range. No sum is more than t/2 from that,
    /// so an unsigned input needs no wider t than a signed one.
    middle: i64,
}

/// Each filter of `layer` as signed integers of `bits`, and what one unit of it is worth.
pub fn round_filters(
    layer: &Layer,
    weights: &[f64],
    bits: u32,
) -> impl Iterator<Item = (Vec<i32>, f64)> {
    let round = |filter: &[f64]| {
        let scale = Scale::signed(filter, bits);
        (round_filter(layer, filter, &scale), scale.unit())
    };
    weights.par_chunks(layer.fan_in()).map(round).collect::<Vec<_>>().into_iter()
}

/// One `filter` of `layer` in the integers of `scale`.
pub(super) fn round_filter(layer: &Layer, filter: &[f64], scale: &Scale) -> Vec<i32> {
    let balanced = match layer {
        Layer::Conv(conv) if conv.kernel != [1, 1] => conv.kernel[0] * conv.kernel[1],
        _ => layer.fan_in(),
    };
    let mut integers: Vec<i32> = filter.iter().map(|&weight| scale.round(weight)).collect();
    for (integers, reals) in integers.chunks_mut(balanced).zip(filter.chunks(balanced)) {
        balance(integers, reals, scale);
    }
    integers
}

/// Rounds the closest calls the other way, until the errors add up to half a unit at most.
///
/// Neighbouring inputs are alike, so it is the sum of their weights' errors that reaches an output.
/// A weight that fills the range has no error, so none leaves the range.
fn balance(integers: &mut [i32], reals: &[f64], scale: &Scale) {
    let error = |at: usize| scale.in_units(reals[at]) - f64::from(integers[at]);
    let missing = (0..reals.len()).map(error).sum::<f64>().round();
    if missing != 0.0 {
        let (sign, count) = (missing.signum(), missing.abs() as usize);
        let mut calls: Vec<_> = (0..reals.len()).map(|at| (sign * error(at), at)).collect();
        calls.select_nth_unstable_by(count - 1, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        calls[..count].iter().for_each(|&(_, at)| integers[at] += sign as i32);
    }
}

impl Quantized {
    /// Rounds to the widths in `settings`, which are at least 2. With no `calibrated` scale, the
    /// input gets the one that fits it.
    pub fn new(
        layer: Layer,
        input: &[f64],
        weights: &[f64],
        settings: &TuneSettings,
        calibrated: Option<Scale>,
    ) -> Result<Self> {
        for (what, values) in [("input holds", input), ("weights hold", weights)] {
            let finite = values.iter().all(|value| value.is_finite());
            ensure!(finite, "its {what} NaN or infinity; check the model and the input");
        }
        let scale =
            calibrated.unwrap_or_else(|| Scale::of_activations(input, settings.activation_bits));
        let input = input.iter().map(|&value| scale.round(value).into()).collect();
        let mut quantized = Self { layer, input, weights: Vec::new(), filters: Vec::new() };
        for (integers, unit) in round_filters(&layer, weights, settings.noise.weight_bits) {
            let total: i64 = integers.iter().copied().map(i64::from).sum();
            quantized.weights.extend(integers);
            let middle = total * i64::from(scale.middle());
            quantized.filters.push(Filter { unit: unit * scale.unit(), middle });
        }
        Ok(quantized)
    }

    /// A layer of an integer network, which does its own rescaling.
    pub fn of_integers(layer: Layer, input: &[i64], secret: &Secret) -> Self {
        let filters =
            secret.least_sums.iter().map(|&middle| Filter { unit: 1.0, middle }).collect();
        Self { layer, input: input.into(), weights: secret.weights.clone(), filters }
    }

    /// The layer's sums, with no encryption.
    pub fn direct(&self) -> Vec<i64> {
        self.layer.integer_sums(&self.input, &self.weights)
    }

    /// The filter of output `index`.
    fn filter(&self, index: usize) -> &Filter {
        let run = match self.layer {
            Layer::Conv(conv) => conv.output().iter().product(),
            Layer::Dense(_) => 1,
        };
        &self.filters[index / run % self.filters.len()]
    }

    /// The sum of output `index`, from the difference of its shares modulo `t`.
    pub fn sum(&self, index: usize, joined: i64, t: u64) -> i64 {
        let greatest = self.filter(index).middle + t as i64 / 2;
        greatest - (greatest - joined).rem_euclid(t as i64)
    }

    /// The real values that these sums stand for.
    pub fn rescale(&self, sums: &[i64]) -> Vec<f64> {
        sums.iter().enumerate().map(|(index, &sum)| sum as f64 * self.filter(index).unit).collect()
    }
}

#[cfg(test)]
mod tests {
    use cheetah_bfv::Dense;

    use super::*;

    const LAYER: Layer = Layer::Dense(Dense { inputs: 2, outputs: 3, rows: 1 });

    fn settings() -> TuneSettings {
        let mut settings = TuneSettings { activation_bits: 3, ..TuneSettings::default() };
        settings.noise.weight_bits = 4;
        settings
    }

    #[test]
    fn the_largest_sum_is_reached_and_zeros_stay_zero() {
        let weights = [-7.0, 6.9, 0.0, 0.0, 14.0, 2.4];
        let quantize = |input| Quantized::new(LAYER, input, &weights, &settings(), None);
        let quantized = quantize(&[1.5, -1.4]).unwrap();
        assert_eq!(quantized.direct(), [-42, 0, 18]);
        assert_eq!(quantized.rescale(&quantized.direct()), [-21.0, 0.0, 18.0]);
        assert!(quantize(&[f64::NAN, 0.0]).is_err());
    }

    #[test]
    fn the_rounding_errors_of_a_filter_cancel() {
        let layer = Layer::Dense(Dense { inputs: 5, outputs: 3, rows: 1 });
        let weights = [[7.0, 1.3, 2.45, 3.4, 4.25], [7.0, 0.7, -1.4, 5.8, 2.0], [0.0; 5]].concat();
        let filters: Vec<_> = round_filters(&layer, &weights, 4).map(|filter| filter.0).collect();
        assert_eq!(filters, [[7, 1, 3, 3, 4], [7, 1, -2, 6, 2], [0; 5]]);
    }

    proptest::proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn weights_stay_in_range_and_within_a_unit(
            weights in proptest::collection::vec(-1.0..1.0f64, 1..40),
            bits in 2..=8u32,
        ) {
            let layer = Layer::Dense(Dense { inputs: weights.len(), outputs: 1, rows: 1 });
            let (integers, unit) = round_filters(&layer, &weights, bits).next().unwrap();
            let half = 1 << (bits - 1);
            assert!(integers.iter().all(|integer| (-half..half).contains(integer)));
            let errors = integers.iter().zip(&weights).map(|(&i, w)| f64::from(i) - w / unit);
            assert!(errors.clone().all(|error| error.abs() < 1.0));
            assert!(errors.sum::<f64>().abs() < 0.5001);
        }
    }

    #[test]
    fn unsigned_sums_need_no_wider_t() {
        let t = 2 * settings().largest_sum(&LAYER);
        let weights = [-8.0, -7.0, 7.0, 6.0, -8.0, 7.0];
        let scale = Some(Scale::of_activations(&[1.0, 7.0], 3));
        for (input, sums) in [([7.0, 7.0], [-105, 91, -7]), ([0.0, 0.0], [0; 3])] {
            let quantized = Quantized::new(LAYER, &input, &weights, &settings(), scale).unwrap();
            assert_eq!((quantized.direct(), t), (sums.to_vec(), 128));
            assert_eq!([0, 1, 2].map(|at| quantized.sum(at, (sums[at] + 50) % 128 - 50, t)), sums);
        }
    }
}
