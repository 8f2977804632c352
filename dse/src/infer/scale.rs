//! How real values become integers: one scale, and a signed or an unsigned range.

use cheetah_circuit::Range;
use cheetah_network::NamedLayer;

use crate::tune::TuneSettings;

/// The finest grid that is looked for. Rounding to more steps than this loses next to nothing.
const MAX_STEPS: u32 = 1 << 18;
/// A wider operand uses only this many of its bits, so that its range fits an `i32`.
const MAX_BITS: u32 = 30;
/// How far from a grid a value may lie, as a share of the largest. It allows for single precision.
const ON_GRID: f64 = 2.0 * f32::EPSILON as f64;

/// Widths of integers for every layer. Without one, a layer has the model's, or the default.
#[derive(Debug, Clone, Copy, Default)]
pub struct OperandBits {
    /// Of a signed weight.
    pub weight_bits: Option<u32>,
    /// Of an activation.
    pub activation_bits: Option<u32>,
}

impl OperandBits {
    /// Refuses a width of a sweep's `settings` that no values can be rounded to, unless these replace it.
    pub(crate) fn check(self, settings: &TuneSettings) -> anyhow::Result<()> {
        let weights = ("weight", self.weight_bits.unwrap_or(settings.noise.weight_bits));
        let activations = ("activation", self.activation_bits.unwrap_or(settings.activation_bits));
        for (operand, bits) in [weights, activations] {
            anyhow::ensure!(
                (2..=16).contains(&bits),
                "the design was swept with {bits}-bit {operand}s, and a model runs with 2 to 16; give --{operand}-bits"
            );
        }
        Ok(())
    }

    /// `layer` with these widths in the place of its own.
    pub(crate) fn apply(self, layer: &NamedLayer) -> NamedLayer {
        let mut layer = layer.clone();
        layer.weight_bits = self.weight_bits.or(layer.weight_bits);
        layer.activation_bits = self.activation_bits.or(layer.activation_bits);
        layer
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Scale {
    /// The size of the value that becomes the integer `steps`.
    peak: f64,
    steps: u32,
    /// The least and the greatest integer.
    range: [i32; 2],
}

/// The steps from zero to `peak` of a grid that holds all `values`, if integers up to `top` can
/// count them. A quantized model's values lie on such a grid.
fn exact_steps(values: &[f64], peak: f64, top: u32) -> Option<u32> {
    // The most negative integer is one larger than the most positive.
    let most = (top + u32::from(!values.contains(&peak))).min(MAX_STEPS);
    // A value that lay off the last grid most likely lies off the next, so it is tried first.
    let mut stray = 0.0;
    (1..=most).find(|&steps| {
        let is_off = |value: &f64| {
            let place = value / peak * f64::from(steps);
            (place - place.round()).abs() > ON_GRID * f64::from(steps)
        };
        let found = std::iter::once(stray).chain(values.iter().copied()).find(is_off);
        found.inspect(|&value| stray = value).is_none()
    })
}

impl Scale {
    /// `values` are exact if they can be; else the largest fills the range.
    fn within(values: &[f64], range: [i32; 2]) -> Self {
        let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        let top = range[1] as u32;
        Self { peak, steps: exact_steps(values, peak, top).unwrap_or(top), range }
    }

    /// For `values` as signed integers of `bits`.
    pub fn signed(values: &[f64], bits: u32) -> Self {
        let half = 1 << (bits.min(MAX_BITS) - 1);
        Self::within(values, [-half, half - 1])
    }

    /// The same, but unsigned if no value is negative, as after a ReLU.
    pub fn of_activations(values: &[f64], bits: u32) -> Self {
        if values.iter().any(|&value| value < 0.0) {
            return Self::signed(values, bits);
        }
        Self::within(values, [0, (1 << bits.min(MAX_BITS)) - 1])
    }

    /// The finest scale that keeps this one's grid. Values that lie between its steps then lose less.
    pub fn refined(self) -> Self {
        Self { steps: self.steps * (self.range[1] as u32 / self.steps).max(1), ..self }
    }

    /// The same range, with a `unit` that is no finer.
    pub fn in_units_of(self, unit: f64) -> Self {
        Self { peak: unit * f64::from(self.steps), ..self }
    }

    /// Its integers.
    pub fn range(&self) -> Range {
        Range::holding(self.range[0].into(), self.range[1].into())
    }

    /// What one unit is worth.
    pub fn unit(&self) -> f64 {
        self.peak / f64::from(self.steps)
    }

    /// The integer that is to this range what zero is to a signed one.
    pub fn middle(&self) -> i32 {
        (self.range[0] + self.range[1] + 1) / 2
    }

    /// `value` in units, before it is rounded.
    pub fn in_units(&self, value: f64) -> f64 {
        if self.peak > 0.0 { value / self.peak * f64::from(self.steps) } else { 0.0 }
    }

    /// The nearest integer within the range.
    pub fn round(&self, value: f64) -> i32 {
        (self.in_units(value).round() as i32).clamp(self.range[0], self.range[1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn activations_that_are_never_negative_take_the_unsigned_range() {
        let rounded = |values: [f64; 3]| {
            let scale = Scale::of_activations(&values, 8);
            (values.map(|value| scale.round(value)), scale.round(9.0), scale.round(-9.0))
        };
        assert_eq!(rounded([0.0, 0.7001, 1.0]), ([0, 179, 255], 255, 0));
        assert_eq!(rounded([-0.001, 0.7001, 1.0]), ([0, 89, 127], 127, -128));
    }

    proptest::proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn values_on_a_grid_stay_exact(
            words in proptest::collection::vec(i16::MIN..=i16::MAX, 1..6),
            bits in 2..=16u32,
            step in 1e-3..1e3f32,
        ) {
            let values: Vec<f64> = words.iter().map(|word| f64::from(f32::from(word >> (16 - bits)) * step)).collect();
            let activations = Scale::of_activations(&values, bits);
            for scale in [Scale::signed(&values, bits), activations, activations.refined()] {
                for value in &values {
                    assert!((f64::from(scale.round(*value)) * scale.unit() - value).abs() < 1e-6 * scale.peak.max(1e-9));
                }
            }
        }
    }
}
