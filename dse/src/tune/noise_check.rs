//! The noise model against noise measured in the golden model.

use std::path::Path;

use anyhow::{Result, ensure};
use cheetah_bfv::{
    Budget, Conv, Dense, Encryption, Layer, NoiseModel, Params, Schedule, SecretKey,
};
use cheetah_io::output;
use cheetah_network::built_in;
use itertools::{Itertools, iproduct};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Choice, Plain, Settings, best, search};
use crate::plot::{Axis, Plot, Style};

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
    Zero,
}

impl Pattern {
    pub const ALL: [Self; 5] =
        [Self::Random, Self::Constant, Self::Repeated, Self::Saturated, Self::Zero];

    fn weights(self, layer: &Layer, rng: &mut ChaCha8Rng) -> Vec<i8> {
        let taps = if let Layer::Conv(c) = layer { c.kernel[0] * c.kernel[1] } else { 1 };
        let extreme = |rng: &mut ChaCha8Rng| if rng.random() { i8::MAX } else { i8::MIN };
        let channels = (0..layer.fan_in() / taps).map(|_| extreme(rng)).collect_vec();
        let weight = |index: usize| match self {
            Self::Random => rng.random(),
            Self::Constant => i8::MIN,
            Self::Repeated => channels[index / taps % channels.len()],
            Self::Saturated => extreme(rng),
            Self::Zero => 0,
        };
        (0..layer.weight_len()).map(weight).collect()
    }
}

/// One output ciphertext, run and measured.
#[derive(Debug)]
pub struct Measurement {
    choice: Choice,
    pattern: Pattern,
    correct: bool,
    measured_bits: f64,
}

impl Measurement {
    fn error_bits(&self) -> f64 {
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

/// Runs the first output of the first block, and compares it with a direct convolution.
pub fn measure(choice: &Choice, noise: &NoiseModel, pattern: Pattern, seed: u64) -> Measurement {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let plan = choice.plan().unwrap();
    let layer = choice.layout.layer();
    let weights = pattern.weights(&layer, rng);
    let value = |_| if pattern == Pattern::Constant { 127 } else { rng.random_range(-128..128) };
    let input = (0..layer.input_len()).map(value).collect_vec();
    let secret = SecretKey::generate(plan.context(), rng);
    let public = secret.public_key(rng);
    let keys =
        plan.key_elements().into_iter().map(|g| secret.galois_key(g, rng).unwrap()).collect_vec();
    let encrypt = |plaintext| match noise.encryption {
        Encryption::Secret => secret.encrypt(&plaintext, rng),
        Encryption::Public => public.encrypt(&plaintext, rng),
    };
    let inputs = plan.pack(&input, 0).unwrap().into_iter().map(encrypt).collect_vec();
    let (terms, _) = plan.rotate_inputs(&inputs, &keys).unwrap();
    let (output, _) =
        plan.weights(&weights).unwrap().run_output(0, 0, &terms, &keys, choice.chunk).unwrap();
    let values = plan.unpack_one(0, 0, &secret.decrypt(&output));
    let right = |(&index, value): (&usize, &i64)| {
        (layer.output_value(&input, &weights, index) - value) % choice.params.t as i64 == 0
    };
    let correct = !values.is_empty() && values.iter().all(right);
    Measurement {
        choice: *choice,
        pattern,
        correct,
        measured_bits: secret.noise_budget_bits(&output),
    }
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

/// Any layout and parameters whose noise can be measured, tuned or not.
fn random_pair(schedule: Schedule, rng: &mut ChaCha8Rng) -> (Choice, NoiseModel) {
    loop {
        let encryption =
            if rng.random_ratio(1, 4) { Encryption::Public } else { Encryption::Secret };
        let noise = NoiseModel { encryption, ..NoiseModel::default() };
        let n = 1 << rng.random_range(10..=13);
        let prime = |bits| Plain::Bits(bits).modulus(n).unwrap();
        let q_bits = rng.random_range(45..=62u32);
        let t_bits = rng.random_range(17..=24u32);
        let window_bits = (prime(t_bits).ilog2() + 1).div_ceil(rng.random_range(1..=3));
        let digit_bits = q_bits.div_ceil(rng.random_range(2..=16));
        let params = Params { n, q: prime(q_bits), t: prime(t_bits), window_bits, digit_bits };
        let layouts =
            search::layouts(&random_layer(rng), schedule, &Settings::default(), n, 0).unwrap();
        let layout = *layouts.choose(rng).unwrap();
        let shape = layout.shape(params.windows());
        let chunk = schedule.chunk().min(1 << rng.random_range(0..8));
        let budget = noise.budget(&layout, &params, chunk);
        let words = shape.terms() * shape.output_rotations * params.digits() * n;
        if budget.expected_bits > 1.5 && words < 8_000_000 {
            return (Choice { layout, shape, params, chunk, budget }, noise);
        }
    }
}

#[test]
fn the_model_holds_on_a_few_random_pairs() {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    for (seed, schedule) in (0..12).zip(Schedule::ALL.into_iter().cycle()) {
        let (choice, noise) = random_pair(schedule, rng);
        measure(&choice, &noise, Pattern::Random, seed).check().unwrap();
    }
}

#[test]
#[ignore = "make noise"]
fn noise_report() {
    let settings = Settings { max_n: 4096, ..Settings::default() };
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut extremes = Pattern::ALL[1..4].iter().cycle().copied();
    let mut runs = Vec::new();
    let shapes = built_in("resnet50").unwrap().layers.into_iter().map(|layer| layer.shape).unique();
    let tuned = iproduct!(Schedule::ALL, shapes.collect_vec()).map(|(schedule, layer)| {
        ("ResNet50, tuned", schedule, (best(&layer, schedule, &settings).unwrap(), settings.noise))
    });
    let schedules = [Schedule::Ia, Schedule::Pa, Schedule::Grouped, Schedule::Grouped].repeat(50);
    let random =
        schedules.into_iter().map(|schedule| ("random", schedule, random_pair(schedule, rng)));
    for (seed, (set, schedule, (choice, noise))) in (0..).zip(tuned.chain(random)) {
        for pattern in [Pattern::Random, extremes.next().unwrap()] {
            let run = measure(&choice, &noise, pattern, seed);
            log::info!(
                "{seed}: {set}, {schedule}, {pattern:?}: {:.1} bits, {:.1?}",
                run.measured_bits,
                choice.budget
            );
            runs.push((set, schedule, run));
        }
    }
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../reports");
    output::write(&folder.join("noise.md"), report(&runs)).unwrap();
    output::write(&folder.join("noise.svg"), plot(&runs).unwrap()).unwrap();
    let failures = runs.iter().filter_map(|run| run.2.check().err()).join("\n");
    assert!(failures.is_empty(), "{failures}");
}

type Run = (&'static str, Schedule, Measurement);

fn report(runs: &[Run]) -> String {
    let mut text = "# The noise model against measurement\n\n\
        Made by `make noise`. Each pair of layer and parameters runs one output ciphertext in the golden \
        model, once on random 8-bit weights and once on extreme ones. *Error* is the predicted budget minus \
        the measured one, on random weights. *Least slack* is the measured budget minus the safe margin, over \
        all runs that the model calls safe. All are in bits.\n\n\
        | Layers and parameters | Schedule | Pairs | Mean error | Largest error | Safe runs | Wrong results | Least slack |\n\
        |---|---|--:|--:|--:|--:|--:|--:|\n"
        .to_string();
    for (set, schedule) in runs.iter().map(|run| (run.0, run.1)).unique() {
        let all = || runs.iter().filter(|run| (run.0, run.1) == (set, schedule)).map(|run| &run.2);
        let errors = all()
            .filter(|m| m.pattern == Pattern::Random)
            .map(Measurement::error_bits)
            .collect_vec();
        let safe = all().filter(|m| m.choice.budget.safe_bits >= 0.0).collect_vec();
        text += &format!(
            "| {set} | `{schedule}` | {} | {:+.2} | {:.2} | {} | {} | {:.2} |\n",
            errors.len(),
            errors.iter().sum::<f64>() / errors.len() as f64,
            errors.iter().fold(0.0, |largest, error| error.abs().max(largest)),
            safe.len(),
            safe.iter().filter(|m| !m.correct).count(),
            safe.iter()
                .map(|m| m.measured_bits - m.choice.budget.safe_bits)
                .fold(f64::INFINITY, f64::min),
        );
    }
    text + "\n![Predicted against measured noise budget](noise.svg)\n"
}

fn plot(runs: &[Run]) -> Result<String> {
    let mut plot = Plot::new(
        "Noise budget on random weights",
        Axis::linear("Measured (bits)"),
        Axis::linear("Predicted (bits)"),
    );
    let random = || runs.iter().filter(|run| run.2.pattern == Pattern::Random);
    let place = |run: &Run| {
        let Budget { expected_bits, .. } = run.2.choice.budget;
        (run.2.measured_bits, expected_bits)
    };
    let top = random().map(|run| run.2.measured_bits).fold(1.0, f64::max);
    plot.series("±1 bit", Style::Guide, 0, [(0.0, 1.0), (top, top + 1.0)]);
    plot.series("", Style::Guide, 0, [(1.0, 0.0), (top, top - 1.0)]);
    for (color, schedule) in Schedule::ALL.into_iter().enumerate() {
        plot.series(
            schedule.name(),
            Style::Dots,
            color,
            random().filter(|run| run.1 == schedule).map(place),
        );
    }
    plot.svg()
}
