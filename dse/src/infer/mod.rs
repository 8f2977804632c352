//! Private inference by the paper's protocol, one linear layer at a time.
//!
//! This file stands where Gazelle has a garbled circuit: it sees both parties' shares, and it
//! unmasks, rescales and runs the other operators in the clear.

mod client;
mod compare;
pub(crate) mod quantize;
pub(crate) mod rtl;
mod server;

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{AnySchedule, Modulus};
use cheetah_hdl::Design;
use cheetah_io::Failed;
use cheetah_network::onnx::{Model, Outputs};
use cheetah_network::{NamedLayer, Network};

use crate::tune::{self, Choice, Settings};
use client::Client;
use quantize::Quantized;

pub use rtl::Rtl;
pub use server::Golden;
use server::{Engine, Server};

/// One inference that is to be run: the model, its input, and how both are encrypted.
pub struct Protocol<'a> {
    pub model: &'a Model,
    pub input: &'a [f64],
    pub schedule: AnySchedule,
    pub widths: Widths,
    pub settings: Settings,
}

/// Widths of signed integers for every layer. Without one, a layer has the model's, or the default.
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
    /// Measured on the ciphertexts that the client got back.
    pub noise_budget_bits: f64,
    pub cycles: Option<u64>,
    pub seconds: f64,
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
    choices: Vec<Choice>,
    /// Those of each layer of the integer network.
    sums: Vec<Vec<i64>>,
    plain: Outputs,
    float: Outputs,
}

impl Protocol<'_> {
    /// Runs the model and its integer network without encryption, and tunes it for a `design` or
    /// else for the golden model. This is quick, and meets every refusal that the encrypted run would.
    pub fn rehearse(&self, design: Option<&Design>) -> Result<Rehearsal> {
        let float = self.model.run_float(self.input)?;
        let mut network = Network::default();
        network.name = self.model.path().display().to_string();
        let mut sums = Vec::new();
        let plain = self.model.run(self.input, &mut |layer, input, weights| {
            let quantized = Quantized::new(layer.shape, input, weights, &self.settings_of(layer))?;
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
        let choices = tune::each_layer(&network, &self.settings, |layer, settings| match design {
            Some(design) => rtl::tune(design, layer, schedule, settings),
            None => {
                let max_q_bits = max_q_bits.min(settings.max_q_bits);
                tune::best(layer, schedule, &Settings { max_q_bits, ..*settings })
            }
        })?;
        Ok(Rehearsal { choices, sums, plain, float })
    }

    fn settings_of(&self, layer: &NamedLayer) -> Settings {
        self.settings.for_layer(&self.widths.apply(layer))
    }

    /// Runs the model under encryption. A sum that differs from the rehearsal's is a failed check.
    pub fn run(&self, rehearsal: Rehearsal, engine: &mut dyn Engine) -> Result<Inference> {
        let Rehearsal { choices, sums, plain, float } = rehearsal;
        let mut layers = Vec::new();
        let mut rehearsed = choices.iter().zip(&sums);
        let encrypted = self.model.run(self.input, &mut |layer, input, weights| {
            log::info!("layer {} of {}: {}", layers.len() + 1, choices.len(), layer.name);
            let (choice, expected) = rehearsed.next().context("the rehearsal had fewer layers")?;
            let quantized = Quantized::new(layer.shape, input, weights, &self.settings_of(layer))?;
            let (sums, run) = self.exchange(engine, layer, *choice, &quantized)?;
            if let Some(index) = (0..sums.len()).find(|&index| sums[index] != expected[index]) {
                bail!(Failed(format!(
                    "output {index} decrypts to {}, but without encryption it is {}",
                    sums[index], expected[index]
                )));
            }
            layers.push(run);
            Ok(quantized.rescale(&sums))
        })?;
        Ok(Inference { encrypted, plain, float, layers })
    }

    /// One round: the client encrypts, the server computes and masks, the client decrypts.
    fn exchange(
        &self,
        engine: &mut dyn Engine,
        layer: &NamedLayer,
        choice: Choice,
        quantized: &Quantized,
    ) -> Result<(Vec<i64>, EncryptedLayer)> {
        let start = Instant::now();
        let plan = choice.plan()?;
        let mut client = Client::new(&plan);
        let server = Server { plan: &plan, schedule: self.schedule, weights: &quantized.weights };

        let request = client.request(&quantized.input)?;
        let (response, server_share) = server.respond(engine, &request)?;
        let client_share = client.decrypt(&response)?;

        let t = Modulus::new(choice.params.t)?;
        let unmask = |(masked, mask): (&i64, &i64)| t.centre(t.reduce(masked - mask));
        let run = EncryptedLayer {
            name: layer.name.clone(),
            choice,
            settings: self.settings_of(layer),
            noise_budget_bits: client.noise_budget_bits(&response),
            cycles: engine.take_cycles(),
            seconds: start.elapsed().as_secs_f64(),
        };
        Ok((client_share.iter().zip(&server_share).map(unmask).collect(), run))
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use cheetah_bfv::{Dense, Layer};
    use itertools::Itertools;

    use super::server::{Blocks, Masks, Request};
    use super::*;

    #[test]
    fn the_client_alone_sees_only_fresh_random_values() {
        let layer = Layer::Dense(Dense { inputs: 2, outputs: 64, rows: 1 });
        let choice = tune::best(&layer, AnySchedule::Pa, &Settings::default()).unwrap();
        let plan = choice.plan().unwrap();
        let mut client = Client::new(&plan);
        let server = Server { plan: &plan, schedule: AnySchedule::Pa, weights: &[1; 128] };
        let request = client.request(&[0, 0]).unwrap();
        let shares = [(); 2].map(|()| {
            let (response, server_share) = server.respond(&mut Golden, &request).unwrap();
            assert_eq!(client.decrypt(&response).unwrap(), server_share);
            server_share
        });
        assert!(shares.iter().flatten().unique().count() > 120);
        assert!(shares[0].iter().any(|share| share.unsigned_abs() > choice.params.t / 4));
    }

    /// Forgets the mask.
    struct Faulty;

    impl Engine for Faulty {
        fn masked_sums(&mut self, server: &Server, request: &Request, _: &Masks) -> Result<Blocks> {
            Golden.masked_sums(server, request, &[])
        }
    }

    #[test]
    fn a_wrong_sum_fails_the_check() {
        let model = Model::open(Path::new("tests/networks/functions.onnx"), &[]).unwrap();
        let schedule = AnySchedule::Pa;
        let settings = Settings::default();
        let widths = Widths::default();
        let protocol = Protocol { model: &model, input: &[1.0; 81], schedule, widths, settings };
        let error = protocol.run(protocol.rehearse(None).unwrap(), &mut Faulty).err().unwrap();
        assert!(error.is::<Failed>() && format!("{error:#}").contains("decrypts to"));
    }
}
