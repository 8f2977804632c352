//! Private inference by the paper's protocol, one linear layer at a time.
//!
//! This file stands where Gazelle has a garbled circuit: it sees both parties' shares, and it
//! unmasks, rescales and runs the other operators in the clear.

mod calibrate;
mod checkpoint;
mod client;
mod compare;
pub(crate) mod quantize;
pub(crate) mod rtl;
mod scale;
mod server;

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{AnySchedule, Messages};
use cheetah_hdl::Design;
use cheetah_io::Failed;
use cheetah_network::onnx::{Model, Outputs};
use cheetah_network::{NamedLayer, Network};
use cheetah_synth::cache;

use crate::sweep;
use crate::tune::{self, Choice, Settings};
use client::Client;
use quantize::Quantized;
use scale::Scale;

pub use checkpoint::{Checkpoint, Measured};
pub use rtl::Rtl;
pub use server::Golden;
use server::{Engine, Server};

/// One inference that is to be run: the model, its input, and how both are encrypted.
pub struct Protocol<'a> {
    pub model: &'a Model,
    pub input: &'a [f64],
    /// Sample inputs that set each layer's scale. With none, the secret input sets it.
    pub calibration: &'a [Vec<f64>],
    pub schedule: AnySchedule,
    pub widths: Widths,
    pub settings: Settings,
}

/// Widths of integers for every layer. Without one, a layer has the model's, or the default.
#[derive(Debug, Clone, Copy, Default)]
pub struct Widths {
    pub weight_bits: Option<u32>,
    pub activation_bits: Option<u32>,
}

impl Widths {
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
    pub settings: Settings,
    pub measured: Measured,
}

/// The outputs under encryption, and those to compare them with.
pub struct Inference {
    pub encrypted: Outputs,
    /// Of the same integer network, without encryption.
    pub plain: Outputs,
    /// Of the model as it is.
    pub float: Outputs,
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
    choices: Vec<(Choice, Messages)>,
    /// Empty with no calibration.
    scales: Vec<Scale>,
    /// Those of each layer of the integer network.
    sums: Vec<Vec<i64>>,
    plain: Outputs,
    float: Outputs,
}

impl Protocol<'_> {
    /// Runs the model and its integer network without encryption, and tunes it for a `design` or
    /// else for the golden model. This is quick, and meets every refusal that the encrypted run would.
    pub fn rehearse(&self, design: Option<&Design>) -> Result<Rehearsal> {
        design.map(|design| sweep::expect_schedule(design, self.schedule)).transpose()?;
        let float = self.model.run_float(self.input)?;
        let bits_of = |layer: &NamedLayer| self.settings_of(layer).activation_bits;
        let scales = calibrate::scales(self.model, self.calibration, bits_of)?;
        let mut network = Network::default();
        network.name = self.model.path().display().to_string();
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
            let widest = design.map_or(max_q_bits, |design| design.parameters().q_bits as u32);
            let limited = Settings { max_q_bits: widest.min(settings.max_q_bits), ..*settings };
            let choice = match design {
                Some(design) => rtl::tune(design, layer, schedule, settings),
                None => tune::best(layer, schedule, &limited),
            };
            choice?.with_messages(&limited)
        })?;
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

    fn settings_of(&self, layer: &NamedLayer) -> Settings {
        self.settings.for_layer(&self.widths.apply(layer))
    }

    /// Runs the model under encryption. A sum that differs from the rehearsal's is a failed check.
    pub fn run(
        &self,
        rehearsal: Rehearsal,
        engine: &mut dyn Engine,
        checkpoint: &mut Checkpoint,
    ) -> Result<Inference> {
        let Rehearsal { choices, scales, sums, plain, float } = rehearsal;
        let mut layers = Vec::new();
        let mut rehearsed = choices.iter().zip(&sums);
        let encrypted = self.model.run(self.input, &mut |layer, input, weights| {
            log::info!("layer {} of {}: {}", layers.len() + 1, choices.len(), layer.name);
            let (choice, expected) = rehearsed.next().context("the rehearsal had fewer layers")?;
            let quantized = self.quantize(layer, input, weights, scales.get(layers.len()))?;
            let identity = engine.identity();
            let (packing, params) = (choice.0.packing, choice.0.params);
            let Quantized { input, weights, .. } = &quantized;
            let key = || {
                // Stored checkpoints hold this hash, so its text must not change.
                let packing = format!("{packing:?}").replacen("Packing", "Layout", 1);
                cache::hash([identity, format!("{packing} {params:?} {input:?} {weights:?}")])
            };
            let measured =
                checkpoint.or_run(key, || self.exchange(engine, choice, &quantized, expected))?;
            let settings = self.settings_of(layer);
            layers.push(EncryptedLayer {
                name: layer.name.clone(),
                choice: choice.0,
                settings,
                measured,
            });
            Ok(quantized.rescale(expected))
        })?;
        Ok(Inference { encrypted, plain, float, layers })
    }

    /// One round: the client encrypts, the server computes and replies, the client decrypts. The
    /// sums must be those that are `expected`.
    fn exchange(
        &self,
        engine: &mut dyn Engine,
        (choice, messages): &(Choice, Messages),
        quantized: &Quantized,
        expected: &[i64],
    ) -> Result<Measured> {
        let start = Instant::now();
        let plan = choice.plan()?;
        let mut client = Client::new(&plan);
        let server =
            Server { plan: &plan, messages, schedule: self.schedule, weights: &quantized.weights };

        let request = client.request(&quantized.input)?;
        let response = engine.respond(&server, &request)?;
        let decrypted = client.decrypt(&response.reply)?;

        let sums = quantized.join(&decrypted.share, &response.share, choice.params.t);
        if let Some(index) = (0..expected.len()).find(|&index| sums[index] != expected[index]) {
            bail!(Failed(format!(
                "output {index} decrypts to {}, but without encryption it is {}",
                sums[index], expected[index]
            )));
        }
        Ok(Measured {
            noise_budget_bits: decrypted.noise_budget_bits,
            request_bytes: request.len(),
            reply_bytes: response.reply.len(),
            cycles: response.cycles,
            seconds: start.elapsed().as_secs_f64(),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use cheetah_bfv::{Dense, Layer};
    use itertools::Itertools;

    use super::server::Response;
    use super::*;

    #[test]
    fn the_client_alone_sees_only_fresh_random_values() {
        let layer = Layer::Dense(Dense { inputs: 2, outputs: 64, rows: 1 });
        let settings = Settings::default();
        for schedule in [AnySchedule::Pa, AnySchedule::Coeff] {
            let choice = tune::best(&layer, schedule, &settings).unwrap();
            let (choice, messages) = choice.with_messages(&settings).unwrap();
            let plan = choice.plan().unwrap();
            let mut client = Client::new(&plan);
            let server = Server { plan: &plan, messages: &messages, schedule, weights: &[1; 128] };
            let request = client.request(&[0, 0]).unwrap();
            let shares = [(); 2].map(|()| {
                let Response { reply, share, .. } = Golden.respond(&server, &request).unwrap();
                assert_eq!(client.decrypt(&reply).unwrap().share, share);
                share
            });
            assert!(shares.iter().flatten().unique().count() > 120);
            assert!(shares[0].iter().any(|share| share.unsigned_abs() > choice.params.t / 4));
        }
    }

    /// Forgets the mask.
    struct Faulty;

    impl Engine for Faulty {
        fn respond(&mut self, server: &Server, request: &[u8]) -> Result<Response> {
            server.respond_in_software(request, |request, _| server.masked_sums(request, &[]))
        }
    }

    #[test]
    fn a_wrong_sum_fails_the_check() {
        let model = Model::open(Path::new("tests/networks/functions.onnx"), &[]).unwrap();
        let schedule = AnySchedule::Pa;
        let settings = Settings::default();
        let widths = Widths::default();
        let protocol = Protocol {
            model: &model,
            input: &[1.0; 81],
            calibration: &[],
            schedule,
            widths,
            settings,
        };
        let error = protocol
            .run(
                protocol.rehearse(None).unwrap(),
                &mut Faulty,
                &mut Checkpoint::open(None).unwrap(),
            )
            .err()
            .unwrap();
        assert!(error.is::<Failed>() && format!("{error:#}").contains("decrypts to"));
    }
}
