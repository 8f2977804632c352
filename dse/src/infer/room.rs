//! Refuses an inference that would not fit in memory.

use anyhow::{Context, Result};
use cheetah_bfv::AnySchedule;
use cheetah_network::{NamedLayer, Network, ReadOptions};

use crate::chip::Chip;
use crate::exchange::PlannedLayer;
use crate::footprint::Footprint;
use crate::tune::{Choice, TuneSettings};

const SMALLER: &str = "run a smaller model or input";

/// The rehearsal keeps the sums of every layer.
fn tensors(layers: &[NamedLayer]) -> Footprint {
    layers.iter().map(|layer| Footprint::of_tensors(&layer.shape)).sum()
}

/// By the sizes in the file `model` alone, before any value is read or computed.
pub fn check_model(model: &str, input_shape: &[String], input: &[usize]) -> Result<()> {
    let input = Footprint::of_values(input.iter().map(|&size| size as f64).product());
    let input_shape = input_shape.to_vec();
    let options = ReadOptions { skip_unsupported: true, input_shape, ..ReadOptions::default() };
    // The run says what is wrong with a model whose layers cannot be listed.
    let layers = Network::open_with(model, &options).unwrap_or_default().layers;
    let in_clear = input + tensors(&layers);
    in_clear.check(SMALLER).with_context(|| model.to_string())?;
    layers.iter().try_for_each(|layer| {
        let held = in_clear + Footprint::of_slots(&layer.shape);
        held.check(SMALLER).with_context(|| format!("{model}: layer `{}`", layer.name))
    })
}

/// By the plan of each layer, before anything is encrypted.
pub(super) fn check_plans(
    network: &Network,
    choices: &[Choice],
    settings: &TuneSettings,
    schedule: AnySchedule,
    chip: Option<&dyn Chip>,
) -> Result<()> {
    let in_clear = tensors(&network.layers);
    let check = |layer: &NamedLayer, choice: Choice| {
        (in_clear + Footprint::of_exchange(&choice, &choice.shape)).check(SMALLER)?;
        let Some(chip) = chip else { return Ok(()) };
        let settings = settings.for_layer(layer);
        let planned = PlannedLayer::new(Some(chip), layer.clone(), settings, choice, schedule)?;
        planned.run_if_it_fits(chip, None, SMALLER).map(drop)
    };
    network.layers.iter().zip(choices).try_for_each(|(layer, &choice)| {
        check(layer, choice).with_context(|| format!("{}: layer `{}`", network.name, layer.name))
    })
}
