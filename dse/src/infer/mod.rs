//! Private inference by the paper's protocol, one linear layer at a time.
//!
//! This file stands where Gazelle has a garbled circuit: it sees both parties' shares, and it
//! joins them, rescales and runs the other operators in the clear.

mod calibrate;
mod checkpoint;
mod compare;
pub(crate) mod quantize;
pub(crate) mod room;
mod rtl;
mod scale;

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_network::onnx::{ModelOutputs, OnnxModel};
use cheetah_network::{NamedLayer, Network};
use cheetah_synth::cache;
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

use crate::chip::{self, Chip};
use crate::exchange::{Exchange, Hints, PlannedLayer};
use crate::tune::{self, Choice, TuneSettings};
use checkpoint::Cycles;
pub use checkpoint::{Checkpoint, Measured};
use quantize::Quantized;
pub use rtl::SimulatedChip;
use scale::Scale;

/// One inference that is to be run: the model, its input, and how both are encrypted.
pub struct Protocol<'a> {
    pub model: &'a OnnxModel,
    pub input: &'a [f64],
    /// Sample inputs that set each layer's scale. With none, the secret input sets it.
    pub calibration: &'a [Vec<f64>],
    pub schedule: AnySchedule,
    pub widths: OperandBits,
    pub settings: TuneSettings,
}

/// Widths of integers for every layer. Without one, a layer has the model's, or the default.
#[derive(Debug, Clone, Copy, Default)]
pub struct OperandBits {
    pub weight_bits: Option<u32>,
    pub activation_bits: Option<u32>,
}

impl OperandBits {
    /// `layer` with these widths in the place of its own.
    pub(crate) fn apply(self, layer: &NamedLayer) -> NamedLayer {
        let mut layer = layer.clone();
        layer.weight_bits = self.weight_bits.or(layer.weight_bits);
        layer.activation_bits = self.activation_bits.or(layer.activation_bits);
        layer
    }
}

/// How one layer went.
pub struct EncryptedLayer {
    pub name: String,
    pub choice: Choice,
    /// With the widths that it was rounded to.
    pub settings: TuneSettings,
    pub measured: Measured,
}

/// The outputs under encryption, and those to compare them with.
pub struct Inference {
    pub encrypted: ModelOutputs,
    /// Of the same integer network, without encryption.
    pub plain: ModelOutputs,
    /// Of the model as it is.
    pub float: ModelOutputs,
    pub layers: Vec<EncryptedLayer>,
}

impl Inference {
    /// What is doubtful in the outputs, and where quantization has changed them.
    pub fn warnings(&self) -> Vec<String> {
        let changes = compare::disagreements(&self.encrypted, &self.float);
        [self.encrypted.warnings.clone(), changes].concat()
    }
}

/// All that is known before anything is encrypted.
pub struct Rehearsal {
    choices: Vec<Choice>,
    /// Empty with no calibration.
    scales: Vec<Scale>,
    /// Those of each layer of the integer network.
    sums: Vec<Vec<i64>>,
    plain: ModelOutputs,
    float: ModelOutputs,
}

impl Protocol<'_> {
    /// Runs the model and its integer network without encryption, and tunes it for a `chip` or
    /// else for the golden model. This is quick, and meets every refusal that the encrypted run would.
    pub fn rehearse(&self, chip: Option<&dyn Chip>) -> Result<Rehearsal> {
        chip.map(|chip| chip.expect(self.schedule)).transpose()?;
        let float = self.model.run_float(self.input)?;
        let bits_of = |layer: &NamedLayer| self.settings_of(layer).activation_bits;
        let scales = calibrate::scales(self.model, self.calibration, bits_of)?;
        let name = self.model.path().display().to_string();
        let mut network = Network { name, ..Network::default() };
        let mut sums = Vec::new();
        let plain = self.model.run(self.input, &mut |layer, input, weights| {
            let quantized = self.quantize(layer, input, weights, scales.get(sums.len()))?;
            let direct = quantized.direct();
            let output = quantized.rescale(&direct);
            network.layers.push(self.widths.apply(layer));
            sums.push(direct);
            Ok(output)
        })?;
        ensure!(!sums.is_empty(), "the model has no conv or dense layer to run");
        ensure!(
            compare::have_same_shapes(&plain, &float),
            "quantization changes the shapes of the model's outputs; raise --weight-bits and --activation-bits"
        );
        let logits = &plain.answer().values;
        ensure!(
            !logits.is_empty() && logits.iter().all(|logit| logit.is_finite()),
            "the model's output is empty, NaN or infinite; check the model and the input"
        );
        // No flag here widens q, so advice must not count on that.
        let max_q_bits = self.settings.max_q_bits;
        let schedule = self.schedule;
        let choices = tune::each_layer(&network, &self.settings, |layer, settings| {
            let limited =
                TuneSettings { max_q_bits: max_q_bits.min(settings.max_q_bits), ..*settings };
            match chip {
                Some(chip) => chip::choose_or_advise(chip, layer, schedule, settings),
                None => tune::best(layer, schedule, &limited),
            }
        })?;
        room::check_plans(&network, &choices, &self.settings, schedule, chip)?;
        Ok(Rehearsal { choices, scales, sums, plain, float })
    }

    fn quantize(
        &self,
        layer: &NamedLayer,
        input: &[f64],
        weights: &[f64],
        scale: Option<&Scale>,
    ) -> Result<Quantized> {
        ensure!(
            scale.is_some() || self.calibration.is_empty(),
            "the model runs more layers on the input than on the files of --calibrate; leave those out"
        );
        Quantized::new(layer.shape, input, weights, &self.settings_of(layer), scale.copied())
    }

    fn settings_of(&self, layer: &NamedLayer) -> TuneSettings {
        self.settings.for_layer(&self.widths.apply(layer))
    }

    /// Runs the model under encryption, on `rtl` or else on the golden model.
    /// A sum that differs from the rehearsal's is a failed check.
    pub fn run(
        &self,
        rehearsal: Rehearsal,
        rtl: Option<&SimulatedChip>,
        checkpoint: &mut Checkpoint,
    ) -> Result<Inference> {
        let Rehearsal { choices, scales, sums, plain, float } = rehearsal;
        let mut layers = Vec::new();
        let mut rehearsed = choices.iter().zip(&sums);
        let encrypted = self.model.run(self.input, &mut |layer, input, weights| {
            log::info!("layer {} of {}: {}", layers.len() + 1, choices.len(), layer.name);
            let (&choice, expected) = rehearsed.next().context("the rehearsal had fewer layers")?;
            let quantized = self.quantize(layer, input, weights, scales.get(layers.len()))?;
            let identity = rtl.map_or_else(String::new, |rtl| rtl.digest.clone());
            let (packing, params) = (choice.packing, choice.params);
            let Quantized { input, weights, .. } = &quantized;
            let key =
                || cache::hash([identity, format!("{packing:?} {params:?} {input:?} {weights:?}")]);
            let settings = self.settings_of(layer);
            let measured = checkpoint.or_run(key, || {
                let chip = rtl.map(|rtl| rtl.chip);
                let planned =
                    PlannedLayer::new(chip, layer.clone(), settings, choice, self.schedule)?;
                self.exchange(rtl, &planned, &quantized, expected)
            })?;
            layers.push(EncryptedLayer { name: layer.name.clone(), choice, settings, measured });
            Ok(quantized.rescale(expected))
        })?;
        Ok(Inference { encrypted, plain, float, layers })
    }

    /// One layer under encryption. Its sums must be those that are `expected`.
    fn exchange(
        &self,
        rtl: Option<&SimulatedChip>,
        planned: &PlannedLayer,
        quantized: &Quantized,
        expected: &[i64],
    ) -> Result<Measured> {
        let start = Instant::now();
        let model = rtl.map(|rtl| rtl.chip.run(&planned.work)).transpose()?.map(|run| run.cycles);
        model.inspect(|cycles| log::info!("  about {cycles} cycles"));
        let t = planned.choice.params.t;
        let read = |index, joined| [quantized.sum(index, joined, t), expected[index]];
        let layer = planned.served(&quantized.weights, Hints::Kept)?;
        let hint_seconds = start.elapsed().as_secs_f64();
        let rng = &mut ChaCha20Rng::from_os_rng();
        let exchange =
            Exchange::run(rtl.map(|rtl| &rtl.simulation), &layer, &quantized.input, read, rng)?;
        Ok(Measured {
            noise_budget_bits: exchange.noise_budget_bits,
            request_bytes: exchange.request.len(),
            reply_bytes: exchange.reply_bytes(),
            hint_bytes: planned.messages.hint_bytes as usize,
            hint_seconds,
            client_seconds: exchange.seconds[0],
            server_seconds: exchange.seconds[1],
            cycles: exchange.cycles.zip(model).map(|(rtl, model)| Cycles { rtl, model }),
            seconds: start.elapsed().as_secs_f64(),
        })
    }
}
