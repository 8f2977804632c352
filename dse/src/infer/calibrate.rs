//! Scales from sample inputs, which a server can have before it meets a client.

use anyhow::{Result, ensure};
use cheetah_network::NamedLayer;
use cheetah_network::onnx::OnnxModel;
use itertools::Itertools;

use super::scale::Scale;

const PROGRESS_LINES: usize = 20;

/// For each layer in the order of a run, a scale that holds its input on all `samples`.
pub fn scales(
    model: &OnnxModel,
    samples: &[Vec<f64>],
    bits_of: impl Fn(&NamedLayer) -> u32,
) -> Result<Vec<Scale>> {
    // For each layer: its width, and each sample's extremes and unit. A grid that holds those holds
    // every value of the samples, so the values need not be kept.
    let mut layers: Vec<(u32, Vec<f64>)> = Vec::new();
    for (index, sample) in samples.iter().enumerate() {
        if index % samples.len().div_ceil(PROGRESS_LINES) == 0 {
            log::info!("calibrating on {} of {}", index + 1, samples.len());
        }
        let mut place = 0;
        model.run(sample, &mut |layer, input, weights| {
            ensure!(
                input.iter().all(|value| value.is_finite()),
                "its input holds NaN or infinity on sample {} of --calibrate; check that sample",
                index + 1
            );
            if place == layers.len() {
                layers.push((bits_of(layer), Vec::new()));
            }
            let (bits, marks) = &mut layers[place];
            let extremes = input.iter().copied().minmax().into_option().unwrap_or_default();
            marks.extend([extremes.0, extremes.1, Scale::of_activations(input, *bits).unit()]);
            place += 1;
            Ok(layer.shape.float_sums(input, weights))
        })?;
    }
    Ok(layers.iter().map(|(bits, marks)| Scale::of_activations(marks, *bits).refined()).collect())
}
