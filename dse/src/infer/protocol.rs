//! An inference in one process. It sees both parties' shares of each layer, and joins them in the
//! clear. So it checks the arithmetic, and hides nothing.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::MemoryRate;
use cheetah_network::onnx::ModelOutputs;
use cheetah_network::{NamedLayer, Network};
use cheetah_synth::cache;
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

use super::checkpoint::{Checkpoint, Cycles, Measured};
use super::quantize::Quantized;
use super::rounded::{Rounded, Rounding};
use super::rtl::SimulatedChip;
use super::{compare, room};
use crate::chip::{self, Chip};
use crate::exchange::{Exchange, Hints, PlannedLayer};
use crate::tune::{self, Choice, TuneSettings};

/// A model, and how it is rounded and encrypted.
pub struct Protocol<'a> {
    pub rounding: Rounding<'a>,
    pub schedule: AnySchedule,
    /// What a chip waits for.
    pub memory: Option<MemoryRate>,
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
pub struct Rehearsal<'a> {
    input: &'a [f64],
    rounded: Rounded,
    choices: Vec<Choice>,
    /// Those of each layer of the integer network.
    sums: Vec<Vec<i64>>,
    plain: ModelOutputs,
    float: ModelOutputs,
}

impl Protocol<'_> {
    /// Runs the model and its integer network without encryption, and tunes it for a `chip` or
    /// else for the golden model. This is quick, and meets every refusal that the encrypted run would.
    pub fn rehearse<'a>(
        &self,
        input: &'a [f64],
        chip: Option<&dyn Chip>,
        notes: &mut Vec<String>,
    ) -> Result<Rehearsal<'a>> {
        chip.map(|chip| chip.expect(self.schedule)).transpose()?;
        let mut float = self.rounding.model.run_float(input)?;
        let rounded = self.rounding.best(&mut float, notes)?;
        let (mut layers, mut sums) = (Vec::new(), Vec::new());
        let plain = self.rounding.run(&rounded, input, &mut |layer, quantized| {
            layers.push(layer.clone());
            sums.push(quantized.direct());
            Ok(sums[sums.len() - 1].clone())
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
        Ok(Rehearsal { input, rounded, choices: self.tune(layers, chip)?, sums, plain, float })
    }

    /// The choice for each of `layers`, on `chip` or else on the golden model.
    pub(super) fn tune(
        &self,
        layers: Vec<NamedLayer>,
        chip: Option<&dyn Chip>,
    ) -> Result<Vec<Choice>> {
        let Self { rounding: Rounding { model, settings, .. }, schedule, .. } = *self;
        let network =
            Network { name: model.path().display().to_string(), layers, ..Network::default() };
        // No flag here widens q, so advice must not count on that.
        let max_q_bits = settings.max_q_bits;
        let choices = tune::each_layer(&network, &settings, |layer, settings| {
            let limited =
                TuneSettings { max_q_bits: max_q_bits.min(settings.max_q_bits), ..*settings };
            match chip {
                Some(chip) => chip::choose_or_advise(chip, layer, schedule, settings),
                None => tune::best(layer, schedule, &limited),
            }
        })?;
        room::check_plans(&network, &choices, &settings, schedule, chip)?;
        Ok(choices)
    }

    /// Runs the model under encryption, on `rtl` or else on the golden model.
    /// A sum that differs from the rehearsal's is a failed check.
    pub fn run(
        &self,
        rehearsal: Rehearsal,
        rtl: Option<&SimulatedChip>,
        checkpoint: &mut Checkpoint,
    ) -> Result<Inference> {
        let Rehearsal { input, rounded, choices, sums, plain, float } = rehearsal;
        let mut layers = Vec::new();
        let mut rehearsed = choices.iter().zip(&sums);
        let encrypted = self.rounding.run(&rounded, input, &mut |layer, quantized| {
            log::info!("layer {} of {}: {}", layers.len() + 1, choices.len(), layer.name);
            let (&choice, expected) = rehearsed.next().context("the rehearsal had fewer layers")?;
            let identity = rtl.map_or_else(String::new, |rtl| rtl.digest.clone());
            let (packing, params) = (choice.packing, choice.params);
            let Quantized { input, weights, .. } = quantized;
            let key =
                || cache::hash([identity, format!("{packing:?} {params:?} {input:?} {weights:?}")]);
            let settings = self.rounding.settings.for_layer(layer);
            let measured = checkpoint.or_run(key, || {
                let chip = rtl.map(|rtl| rtl.chip);
                let planned =
                    PlannedLayer::new(chip, layer.clone(), settings, choice, self.schedule)?;
                self.exchange(rtl, &planned, quantized, expected)
            })?;
            layers.push(EncryptedLayer { name: layer.name.clone(), choice, settings, measured });
            Ok(expected.clone())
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
        let model = rtl
            .map(|rtl| rtl.chip.run(&planned.work, self.memory))
            .transpose()?
            .map(|run| run.cycles);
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
