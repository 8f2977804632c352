//! A model with its layers' operands rounded to integers.

use anyhow::{Result, ensure};
use cheetah_network::NamedLayer;
use cheetah_network::onnx::{ModelOutputs, OnnxModel};

use super::calibrate;
use super::integer::IntegerNetwork;
use super::quantize::Quantized;
use super::scale::{OperandBits, Scale};
use crate::tune::TuneSettings;

/// Gives the sums of a layer, which has the widths that it was rounded to.
pub type SumsOf<'a> = dyn FnMut(&NamedLayer, &Quantized) -> Result<Vec<i64>> + 'a;

/// A model, and how it is rounded and encrypted.
#[derive(Clone, Copy)]
pub struct Rounding<'a> {
    pub model: &'a OnnxModel,
    /// Sample inputs that set the scales. With none, the secret input sets them.
    pub calibration: &'a [Vec<f64>],
    pub widths: OperandBits,
    pub settings: TuneSettings,
}

pub enum Rounded {
    /// All of it is in integers, as two parties run it. The outputs lend their names and shapes.
    Whole(IntegerNetwork, ModelOutputs),
    /// Floating point lies between the layers. Each has a scale here, or none has.
    Layers(Vec<Scale>),
}

impl Rounding<'_> {
    /// The integer network. `float` are the outputs of any run; they lose those that it lacks.
    pub fn whole(&self, float: &mut ModelOutputs) -> Result<IntegerNetwork> {
        let mut outputs = float.clone();
        let flow = self.model.dataflow(&mut outputs)?;
        let network = IntegerNetwork::new(&flow, self.calibration, self.widths, &self.settings)?;
        *float = outputs;
        Ok(network)
    }

    /// The same if there is one. If not, `notes` gets the reason.
    pub fn best(&self, float: &mut ModelOutputs, notes: &mut Vec<String>) -> Result<Rounded> {
        if !self.calibration.is_empty() {
            match self.whole(float) {
                Ok(network) => return Ok(Rounded::Whole(network, float.clone())),
                Err(why) => notes.push(format!(
                    "two parties cannot run this model: {why:#}; here, floating point lies between its layers"
                )),
            }
        }
        let bits_of =
            |layer: &NamedLayer| self.settings.for_layer(&self.widths.apply(layer)).activation_bits;
        Ok(Rounded::Layers(calibrate::scales(self.model, self.calibration, bits_of)?))
    }

    /// Runs it as it is `rounded`, on `input`.
    pub fn run(
        &self,
        rounded: &Rounded,
        input: &[f64],
        sums_of: &mut SumsOf,
    ) -> Result<ModelOutputs> {
        match rounded {
            Rounded::Whole(network, outputs) => run_whole(network, outputs, input, sums_of),
            Rounded::Layers(scales) => {
                let mut scales = scales.iter().copied();
                self.model.run(input, &mut |layer, input, weights| {
                    let (layer, scale) = (self.widths.apply(layer), scales.next());
                    ensure!(
                        scale.is_some() || self.calibration.is_empty(),
                        "the model runs more layers on the input than on the files of --calibrate; leave those out"
                    );
                    let settings = self.settings.for_layer(&layer);
                    let quantized = Quantized::new(layer.shape, input, weights, &settings, scale)?;
                    Ok(quantized.rescale(&sums_of(&layer, &quantized)?))
                })
            }
        }
    }
}

/// Runs `network` in the clear on `input`. The `outputs` lend their names and shapes.
pub fn run_whole(
    network: &IntegerNetwork,
    outputs: &ModelOutputs,
    input: &[f64],
    sums_of: &mut SumsOf,
) -> Result<ModelOutputs> {
    let IntegerNetwork { circuit, secrets, layers } = network;
    let mut layers = layers.iter();
    let layer = |step: usize, input: &[i64]| {
        let named = &layers.next().expect("each step of a layer has one").named;
        sums_of(named, &Quantized::of_integers(named.shape, input, &secrets[step]))
    };
    Ok(outputs.with_values(circuit.in_clear(secrets, input, layer)?))
}
