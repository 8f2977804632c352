//! Noise, measured in the golden model.

use anyhow::{Context, Result, ensure};
use cheetah_bfv::{
    AnySchedule, Conv, Dense, Encryption, HintModel, HintPlan, Layer, NoiseModel, Params, Query,
    SecretKey,
};
use itertools::Itertools;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::tune::{Choice, Plain, TuneSettings, ranges};

/// Below this budget, in bits, a decryption may fail, and then its noise cannot be measured.
const LEAST_MEASURABLE_BITS: f64 = 1.5;
/// A random pair whose rotations take more words than this is too slow to run.
const MOST_WORDS: usize = 8_000_000;

/// A kind of 8-bit weights.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pattern {
    Random,
    /// All −128, on an input that is constant too.
    Constant,
    /// 127 or −128, by input channel alone: every filter and every tap is the same.
    Repeated,
    /// 127 or −128 at random.
    Saturated,
    #[cfg(test)]
    Zero,
}

impl Pattern {
    fn weights(self, layer: &Layer, rng: &mut ChaCha8Rng) -> Vec<i8> {
        let taps = if let Layer::Conv(c) = layer { c.kernel[0] * c.kernel[1] } else { 1 };
        let extreme = |rng: &mut ChaCha8Rng| if rng.random() { i8::MAX } else { i8::MIN };
        let channels = (0..layer.fan_in() / taps).map(|_| extreme(rng)).collect_vec();
        let weight = |index: usize| match self {
            Self::Random => rng.random(),
            Self::Constant => i8::MIN,
            Self::Repeated => channels[index / taps % channels.len()],
            Self::Saturated => extreme(rng),
            #[cfg(test)]
            Self::Zero => 0,
        };
        (0..layer.weight_len()).map(weight).collect()
    }
}

/// One output ciphertext, run and measured.
#[derive(Debug)]
pub struct Measurement {
    pub choice: Choice,
    pub pattern: Pattern,
    pub correct: bool,
    pub measured_bits: f64,
}

impl Measurement {
    /// The predicted budget minus the measured one.
    pub fn error_bits(&self) -> f64 {
        self.choice.budget.expected_bits - self.measured_bits
    }

    /// The model's promises: a right answer with at least the safe margin, and 1 bit of accuracy.
    pub fn check(&self) -> Result<()> {
        let safe_bits = self.choice.budget.safe_bits;
        ensure!(
            safe_bits < 0.0 || self.correct && self.measured_bits >= safe_bits,
            "unsafe: {self:?}"
        );
        ensure!(
            self.pattern != Pattern::Random || self.error_bits().abs() <= 1.0,
            "inexact: {self:?}"
        );
        Ok(())
    }
}

/// Runs the first output of the first block, or under `coeff` all of that block, joins its shares, and compares it with a direct convolution.
pub fn measure(
    choice: &Choice,
    noise: &NoiseModel,
    pattern: Pattern,
    seed: u64,
) -> Result<Measurement> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let layer = choice.packing.layer();
    let weights = pattern.weights(&layer, rng);
    let value = |_| if pattern == Pattern::Constant { 127 } else { rng.random_range(-128..128) };
    let input = (0..layer.input_len()).map(value).collect_vec();
    let right = |sums: &[i64], index: usize| {
        (layer.output_value(&input, &weights, index) - sums[index]) % choice.params.t as i64 == 0
    };
    if choice.packing.planes().is_some() {
        let plan = HintPlan::new(choice.packing, choice.params, 0)?.first_block();
        let model = HintModel::new(
            &plan,
            &weights.iter().map(|&weight| weight.into()).collect_vec(),
            &rng.random(),
        )?;
        let sent = Query::new(&plan, &model.hint()?, rng)?.send(&input)?;
        let joined = plan.join(&sent.share, &model.share(&sent.request)?)?;
        let correct =
            plan.output_slots().flatten().step_by(7).all(|index| right(&joined.sums, index));
        return Ok(Measurement {
            choice: *choice,
            pattern,
            correct,
            measured_bits: joined.noise_budget_bits,
        });
    }
    let plan = choice.plan()?.first_output();
    let secret = SecretKey::generate(plan.context(), rng);
    let public = secret.public_key(rng);
    let keys = plan
        .key_elements()
        .into_iter()
        .map(|g| secret.galois_key(g, rng))
        .collect::<Result<Vec<_>, _>>()?;
    let encrypt = |plaintext| match noise.encryption {
        Encryption::Secret => secret.encrypt(&plaintext, rng),
        Encryption::Public => public.encrypt(&plaintext, rng),
    };
    let inputs = plan.pack(&input, 0)?.into_iter().map(encrypt).collect_vec();
    let (terms, _) = plan.rotate_inputs(&inputs, &keys)?;
    let (output, _) = plan.weights(&weights)?.run_output(0, 0, &terms, &keys, choice.chunk)?;
    // With the noise of re-randomizing, and less the guard bit.
    let zero = public.encrypt(&plan.pack(&vec![0; input.len()], 0)?[0], rng);
    let measured_bits = secret.noise_budget_bits(&plan.context().ring().add(&output, &zero)) - 1.0;
    let answer =
        plan.write_reply(&public, &[vec![output]], &plan.messages([0; 2]), &rng.random())?;
    let client = plan.read_reply(&secret, &answer.reply)?;
    let joined = plan.join(&client, &plan.read_share(&answer.share)?)?;
    let held = plan.output_slots().flatten().unique().collect_vec();
    let correct = !held.is_empty() && held.into_iter().all(|index| right(&joined.sums, index));
    Ok(Measurement { choice: *choice, pattern, correct, measured_bits })
}

fn random_layer(rng: &mut ChaCha8Rng) -> Layer {
    let mut within = |least: usize, most: usize| rng.random_range(least..=most);
    if within(0, 3) == 0 {
        return Layer::Dense(Dense {
            inputs: within(16, 3000),
            outputs: within(4, 500),
            rows: within(1, 3).pow(2),
        });
    }
    let kernel = [within(1, 5), within(1, 5)];
    let groups = [1, 1, 1, 2, 16][within(0, 4)];
    Layer::Conv(Conv {
        in_channels: groups * within(4, 128 / groups),
        out_channels: groups * within(1, 128 / groups),
        image: [within(9, 60), within(9, 60)],
        kernel,
        stride: [within(2, 5) / 2; 2],
        padding: [within(0, 2); 4],
        dilation: [within(1, 8) / 8 + 1; 2],
        groups,
    })
}

/// Any packing and parameters whose noise can be measured, tuned or not.
pub fn random_pair(schedule: AnySchedule, rng: &mut ChaCha8Rng) -> Result<(Choice, NoiseModel)> {
    loop {
        let encryption =
            if rng.random_ratio(1, 4) { Encryption::Public } else { Encryption::Secret };
        let noise = NoiseModel { encryption, ..NoiseModel::default() };
        let n = 1 << rng.random_range(10..=13);
        let prime = |bits| Plain::Bits(bits).modulus(n).context("no prime has that width");
        let q_bits = rng.random_range(45..=62u32);
        let t_bits = rng.random_range(17..=24u32);
        let is_hinted = schedule.facts().in_coefficients;
        let [q, t] =
            if is_hinted { [1 << q_bits, 1 << t_bits] } else { [prime(q_bits)?, prime(t_bits)?] };
        let window_bits = (t.ilog2() + 1).div_ceil(rng.random_range(1..=3));
        let digit_bits = q_bits.div_ceil(rng.random_range(2..=16));
        let params = Params { n, q, t, window_bits, digit_bits };
        let packings =
            ranges::packings(&random_layer(rng), schedule, &TuneSettings::default(), n, 0)?;
        let packing = *packings.choose(rng).context("the layer has no packing")?;
        let shape = packing.shape(params.windows());
        let chunk = schedule.chunk().min(1 << rng.random_range(0..8));
        let budget = noise.budget(&packing, &params, chunk);
        let words = shape.terms() * shape.output_rotations * params.digits() * n;
        // The largest noise among a few sums is chance.
        let has_enough = packing.planes().is_none_or(|sizes| sizes.filters * sizes.outputs() >= n);
        if budget.expected_bits > LEAST_MEASURABLE_BITS && words < MOST_WORDS && has_enough {
            return Ok((Choice { packing, shape, params, chunk, budget }, noise));
        }
    }
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::Pattern::{Constant, Random, Repeated, Saturated, Zero};
    use super::*;
    use crate::tune::tests::conv;
    use crate::tune::{Security, best};

    /// These have many inputs, and windows and digits of a few bits.
    #[test]
    fn split_sums_decrypt_on_any_weights() {
        let layer = Layer::Dense(Dense { inputs: 8192, outputs: 1024, rows: 1 });
        let tuned = (40..=60).filter_map(|max_q_bits| {
            let (max_n, security) = (1024, Security::None);
            let settings = TuneSettings { max_n, max_q_bits, security, ..TuneSettings::default() };
            best(&layer, AnySchedule::Ia, &settings).ok()
        });
        // Unsplit, the outputs fill their ciphertexts.
        let split = tuned.filter(|choice| choice.shape.outputs * choice.shape.n > 1024);
        let tightest = split.min_by_key(|choice| choice.params.q).unwrap();
        for (seed, pattern) in (0..).zip([Random, Constant, Repeated]) {
            measure(&tightest, &NoiseModel::default(), pattern, seed).unwrap().check().unwrap();
        }
    }

    #[test]
    fn tuned_layers_decrypt_on_any_weights() {
        let settings = TuneSettings { max_n: 4096, ..TuneSettings::default() };
        let layers = [
            conv(7, [40, 70], 1),
            conv(28, [8, 8], 3),
            conv(50, [16, 2], 3),
            conv(45, [900, 1], 1),
        ];
        let patterns = [Random, Constant, Repeated, Saturated, Zero];
        for (seed, (layer, schedule, pattern)) in
            (0..).zip(iproduct!(layers, AnySchedule::ALL.iter().copied(), patterns))
        {
            let choice = best(&layer, schedule, &settings).unwrap();
            measure(&choice, &settings.noise, pattern, seed).unwrap().check().unwrap();
        }
    }
}
