//! Private inference by the paper's protocol, one linear layer at a time.
//!
//! This file stands where Gazelle has a garbled circuit: it sees both parties' shares, and it
//! unmasks, rescales and runs the other operators in the clear.

mod client;
mod quantize;
mod rtl;
mod server;

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{AnySchedule, Modulus};
use cheetah_hdl::Design;
use cheetah_io::Failed;
use cheetah_network::onnx::Model;
use itertools::Itertools;

use crate::tune::{self, Choice, Settings};
use client::Client;
use quantize::Quantized;
pub use quantize::Widths;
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

/// How one layer went.
pub struct EncryptedLayer {
    pub name: String,
    pub choice: Choice,
    /// Measured on the ciphertexts that the client got back.
    pub noise_budget_bits: f64,
    pub cycles: Option<u64>,
    pub seconds: f64,
}

/// The result under encryption, and that of the same integer network without it.
pub struct Inference {
    pub logits: Vec<f64>,
    pub plain_logits: Vec<f64>,
    pub layers: Vec<EncryptedLayer>,
}

impl Inference {
    /// The first of the largest logits.
    pub fn class(&self) -> usize {
        self.logits.iter().position_min_by(|a, b| b.total_cmp(a)).unwrap_or(0)
    }
}

/// The integer network's run in the clear: each layer's parameters and sums, and the logits.
pub struct Rehearsal {
    layers: Vec<(Choice, Vec<i64>)>,
    logits: Vec<f64>,
}

impl Protocol<'_> {
    /// Runs the integer network without encryption and tunes it, for a `design` or else for the
    /// golden model. This is quick, and meets every refusal that the encrypted run would.
    pub fn rehearse(&self, design: Option<&Design>) -> Result<Rehearsal> {
        let mut layers = Vec::new();
        let mut settings = self.settings;
        settings.noise.weight_bits = self.widths.weight_bits;
        settings.activation_bits = self.widths.activation_bits;
        let logits = self.model.run(self.input, &mut |_, layer, input, weights| {
            let choice = match design {
                Some(design) => rtl::tune(design, &layer, self.schedule, &settings)?,
                None => tune::best(&layer, self.schedule, &settings)?,
            };
            let quantized = Quantized::new(layer, input, weights, self.widths)?;
            let sums = quantized.direct();
            let output = quantized.rescale(&sums);
            layers.push((choice, sums));
            Ok(output)
        })?;
        ensure!(!layers.is_empty(), "the model has no conv or dense layer to run");
        let finite = !logits.is_empty() && logits.iter().all(|logit| logit.is_finite());
        ensure!(
            finite,
            "the model's output is empty, NaN or infinite; check the model and the input"
        );
        Ok(Rehearsal { layers, logits })
    }

    /// Runs the model under encryption. A sum that differs from the rehearsal's is a failed check.
    pub fn run(&self, rehearsal: Rehearsal, engine: &mut dyn Engine) -> Result<Inference> {
        let mut layers = Vec::new();
        let mut rehearsed = rehearsal.layers.iter();
        let logits = self.model.run(self.input, &mut |name, layer, input, weights| {
            log::info!("layer {} of {}: {name}", layers.len() + 1, rehearsal.layers.len());
            let (choice, expected) = rehearsed.next().context("the rehearsal had fewer layers")?;
            let quantized = Quantized::new(layer, input, weights, self.widths)?;
            let (sums, run) = self.exchange(engine, name, *choice, &quantized)?;
            if let Some(index) = (0..sums.len()).find(|&index| sums[index] != expected[index]) {
                bail!(Failed(format!(
                    "output {index} decrypts to {}, but without encryption it is {}",
                    sums[index], expected[index]
                )));
            }
            layers.push(run);
            Ok(quantized.rescale(&sums))
        })?;
        Ok(Inference { logits, plain_logits: rehearsal.logits, layers })
    }

    /// One round: the client encrypts, the server computes and masks, the client decrypts.
    fn exchange(
        &self,
        engine: &mut dyn Engine,
        name: &str,
        choice: Choice,
        layer: &Quantized,
    ) -> Result<(Vec<i64>, EncryptedLayer)> {
        let start = Instant::now();
        let plan = choice.plan()?;
        let mut client = Client::new(&plan);
        let server = Server { plan: &plan, schedule: self.schedule, weights: &layer.weights };

        let request = client.request(&layer.input)?;
        let (response, server_share) = server.respond(engine, &request)?;
        let client_share = client.decrypt(&response)?;

        let t = Modulus::new(choice.params.t)?;
        let unmask = |(masked, mask): (&i64, &i64)| t.centre(t.reduce(masked - mask));
        let run = EncryptedLayer {
            name: name.to_string(),
            choice,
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
        let widths = Widths { weight_bits: 8, activation_bits: 8 };
        let protocol = Protocol { model: &model, input: &[1.0; 81], schedule, widths, settings };
        let error = protocol.run(protocol.rehearse(None).unwrap(), &mut Faulty).err().unwrap();
        assert!(error.is::<Failed>() && format!("{error:#}").contains("decrypts to"));
    }
}
