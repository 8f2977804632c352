//! The statistical noise model of a plan. `docs/algorithms.md` gives its formulas.

use crate::keys::ERROR_VARIANCE;
use crate::plan::{Encoding, Planes, Tracks};
use crate::{Packing, Params};

/// How the client encrypts its inputs.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Encryption {
    /// With [`crate::SecretKey::encrypt`].
    #[default]
    Secret,
    /// With [`crate::PublicKey::encrypt`].
    Public,
}

/// What the noise depends on, besides the packing and the parameters.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct NoiseModel {
    /// How inputs are encrypted.
    pub encryption: Encryption,
    /// Weights are at most 2^(weight_bits − 1) in size. Only one-word plaintexts depend on it;
    /// a packing in coefficients has its own.
    pub weight_bits: u32,
    /// The accepted chance that any coefficient of any output of a layer decrypts wrongly.
    pub failure_probability: f64,
    /// σ² of an error. The default, 10.5, is what this crate's keys draw.
    pub error_variance: f64,
    /// Outputs are decrypted as they are, as in the paper and in Gazelle, so their noise may reach
    /// Δ/2. That is only for comparing: a private reply needs it below Δ/4.
    pub decrypts_outputs: bool,
}

impl Default for NoiseModel {
    fn default() -> Self {
        Self {
            encryption: Encryption::Secret,
            weight_bits: 8,
            failure_probability: 1e-10,
            error_variance: ERROR_VARIANCE,
            decrypts_outputs: false,
        }
    }
}

/// The noise budget that is left after a layer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Budget {
    /// What all n coefficients of one output are likely to have, when the weights are random.
    /// Under `coeff`, it is all sums of one block.
    pub expected_bits: f64,
    /// The margin for any weights at the accepted chance of failure. Zero or more is safe.
    pub safe_bits: f64,
}

/// The sizes of the signed `bits`-bit digits of values in a range of size `range`.
fn digit_ranges(range: f64, bits: u32, count: usize) -> impl Iterator<Item = f64> {
    let base = f64::from(bits).exp2();
    let rests = std::iter::successors(Some(range), move |rest| Some(rest / base));
    rests.take(count).map(move |rest| rest.min(base))
}

/// The variance of rounding q·m/t.
const ROUNDING: f64 = 1.0 / 12.0;

/// The share of a ternary polynomial's coefficients that are not zero. The worst case takes all.
pub(crate) const TERNARY: f64 = 2.0 / 3.0;

/// The noise of one coefficient.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Noise {
    /// The variance of its Gaussian part, for random weights.
    pub typical: f64,
    /// That variance for any weights.
    pub worst: f64,
    /// The size that the rest cannot pass.
    pub bounded: f64,
    /// The part of `bounded` that is uniform. All else in it is typically next to nothing.
    pub uniform: f64,
}

/// What single operations do to the variance of a noise coefficient.
struct NoiseSteps {
    /// The variance of a fresh ciphertext.
    fresh: f64,
    /// The factor of a multiply by random weights: their squared norm, over all windows.
    typical_gain: f64,
    /// That factor for the largest weights.
    largest_gain: f64,
    /// What a key switch adds through the spread of its digits.
    spread: f64,
    /// What it adds through their mean, which is −1/2 for all but the last.
    mean: f64,
}

impl NoiseSteps {
    /// What `count` switches under one key add, if the digits' means add up `coherent` at a time.
    fn switches(&self, count: f64, coherent: f64) -> f64 {
        count * (self.spread + self.mean * coherent)
    }
}

impl NoiseModel {
    /// The budget of a plan that sums `chunk` terms before each rotation, if its answer drops no bit.
    ///
    /// `params.q` and `params.t` count by size alone and need not be prime.
    pub fn budget(&self, packing: &Packing, params: &Params, chunk: usize) -> Budget {
        let shape = packing.shape(params.windows());
        let noise = self.of_answer(packing, params, chunk);
        let outputs = packing.useful_count();
        let sample = if packing.planes().is_some() {
            outputs / shape.blocks as f64
        } else {
            params.n as f64
        };
        Budget {
            expected_bits: self.left(params, noise, sample).expected_bits,
            ..self.left(params, noise, outputs)
        }
    }

    /// The noise of the outputs, plus the u·e + e1·s of re-randomizing, for ternary u and s.
    pub(crate) fn of_answer(&self, packing: &Packing, params: &Params, chunk: usize) -> Noise {
        let noise = match &packing.0 {
            Encoding::Slots(tracks) => self.in_slots(tracks, params, chunk),
            Encoding::Coefficients(planes) => self.in_coefficients(planes),
        };
        let added =
            if self.decrypts_outputs { 0.0 } else { 2.0 * params.n as f64 * self.error_variance };
        Noise { typical: noise.typical + TERNARY * added, worst: noise.worst + added, ..noise }
    }

    /// Each weight of a filter meets another error. Δ is whole, so nothing is rounded.
    fn in_coefficients(&self, planes: &Planes) -> Noise {
        let bits = if planes.windows() > 1 { i8::BITS } else { planes.weight_bits };
        let largest = f64::from(bits - 1).exp2();
        let worst = planes.sizes().fan_in() as f64 * largest * largest * self.error_variance;
        Noise { typical: worst / 3.0, worst, ..Noise::default() }
    }

    fn in_slots(&self, packing: &Tracks, params: &Params, chunk: usize) -> Noise {
        let shape = packing.shape(params.windows());
        let steps = self.steps(params, shape.weight_words);
        let r = shape.input_rotations as f64;
        let g = shape.output_rotations as f64;
        let all_inputs = shape.inputs as f64;
        let inputs = all_inputs / params.windows() as f64;
        let chunks = shape.chunks(chunk) as f64;
        let fresh = r * inputs * steps.fresh;
        // The key switches of the rotations before the multiplies, and of those after.
        let early = |coherent: f64| (r - 1.0) * steps.switches(inputs, coherent);
        let late = (g - 1.0) * steps.switches(chunks, chunks);

        let typical = steps.typical_gain * packing.density() * g * (fresh + early(1.0));
        // Equal inputs are rounded alike, so under equal weights their rounding adds coherently.
        let fresh = fresh + r * inputs * (inputs - 1.0) * ROUNDING;
        let worst = if packing.is_planar() {
            // Whitening leaves the plaintexts of different rotations uncorrelated.
            steps.largest_gain * g * (fresh + early(all_inputs))
        } else {
            // The triangle inequality, over all uses of the same noise.
            steps.largest_gain * g * g * (r * fresh + early(all_inputs * shape.weight_words as f64))
        };
        Noise { typical: typical + late, worst: worst + late, ..Noise::default() }
    }

    /// The budget of `outputs` ciphertexts that have no plan, only counts: each is a sum of
    /// `products` by independent full plaintexts, with `rotations` before and after the multiplies.
    ///
    /// They are decrypted whole, as in the paper, so their noise may reach Δ/2.
    pub fn budget_of_sum(
        &self,
        params: &Params,
        products: f64,
        rotations: [f64; 2],
        outputs: f64,
    ) -> Budget {
        let steps = self.steps(params, params.n);
        let [early, late] = rotations.map(|count| steps.switches(count, 1.0));
        let variance = |gain: f64| gain * (products * steps.fresh + early) + late;
        let [typical, worst] = [steps.typical_gain, steps.largest_gain].map(variance);
        let noise = Noise { typical, worst, ..Noise::default() };
        Self { decrypts_outputs: true, ..*self }.left_in_one(params, noise, outputs)
    }

    fn steps(&self, params: &Params, weight_words: usize) -> NoiseSteps {
        let n = params.n as f64;
        let t = params.t as f64;
        let words = weight_words as f64;
        let errors = if self.encryption == Encryption::Public { 1.0 + 4.0 * n / 3.0 } else { 1.0 };
        // A plaintext of several words has coefficients all over (−t/2, t/2), however small its slots.
        let range = if weight_words == 1 { f64::from(self.weight_bits).exp2().min(t) } else { t };
        let windows =
            digit_ranges(range, params.window_bits, params.windows()).filter(|&size| size >= 1.0);
        let (typical, largest) = windows.fold((0.0, 0.0), |(typical, largest), size| {
            (typical + size * size / 12.0, largest + (size / 2.0).ceil().powi(2))
        });
        let digits = digit_ranges(params.q as f64, params.digit_bits, params.digits());
        NoiseSteps {
            fresh: ROUNDING + self.error_variance * errors,
            typical_gain: words * typical,
            largest_gain: words * largest,
            spread: n * self.error_variance * digits.map(|size| size * size / 12.0).sum::<f64>(),
            mean: n * self.error_variance * (params.digits() as f64 - 1.0) / 4.0,
        }
    }

    /// The budget that one of `outputs` ciphertexts is expected to show, and that all are safe with.
    fn left_in_one(&self, params: &Params, noise: Noise, outputs: f64) -> Budget {
        let n = params.n as f64;
        let expected_bits = self.left(params, noise, n).expected_bits;
        Budget { expected_bits, ..self.left(params, noise, n * outputs) }
    }

    /// The least budget among so many `coefficients`.
    pub(crate) fn left(&self, params: &Params, noise: Noise, coefficients: f64) -> Budget {
        // `peak` and `tail` are squares of distances in σ. `peak` is the median of the largest of
        // the Gaussians, by a formula that needs two. `tail` is the distance that none passes, by a
        // union bound.
        let logs = 2.0 * (2.0 * coefficients.max(2.0) / std::f64::consts::LN_2).ln();
        let peak = logs - (std::f64::consts::TAU * logs).ln();
        let tail = 2.0 * ((2.0 * coefficients).ln() - self.failure_probability.ln());
        let room =
            params.q as f64 / params.t as f64 / if self.decrypts_outputs { 2.0 } else { 4.0 };
        let bits = |variance: f64, sigmas: f64, bounded: f64| {
            let gaussian = variance * sigmas;
            (room * room / (gaussian + bounded * (bounded + 2.0 * gaussian.sqrt()))).log2() / 2.0
        };
        // A uniform part adds no more than its bound, and no more than a Gaussian of its variance.
        let Noise { typical, worst, bounded, uniform } = noise;
        let as_gaussian = bits(typical + uniform * uniform / 3.0, peak, 0.0);
        Budget {
            expected_bits: bits(typical, peak, uniform).max(as_gaussian),
            safe_bits: bits(worst, tail, bounded),
        }
    }
}
