//! One layer of a program, and its files.

use anyhow::Result;
use cheetah_hdl::Run;
use cheetah_io::input::name;
use cheetah_network::NamedLayer;
use rand::Rng;
use rand_chacha::ChaCha20Rng;

use super::describe::LayerEntry;
use super::vectors::{self, bytes, program};
use super::weights::WeightSource;
use crate::chip::Chip;
use crate::exchange::{Hints, PlannedLayer, Served};
use crate::footprint::Footprint;
use crate::tune::Choice;

type NamedFile = (String, Vec<u8>);

/// A layer that is to be compiled.
pub struct ProgramLayer {
    /// Its number in the model, from 0.
    pub index: usize,
    pub planned: PlannedLayer,
    pub run: Run,
}

/// A slot that holds nothing is −1.
fn slot_word(index: Option<usize>) -> u64 {
    index.map_or(u64::MAX, |index| index as u64)
}

/// The files that tell a client where each value is.
fn tables(chip: &dyn Chip, layer: &Served) -> Result<Vec<(&'static str, Vec<u8>)>> {
    Ok(match layer {
        Served::Slots(layer) => vec![
            ("input_slots", bytes(layer.plan.input_slots().map(slot_word))),
            ("output_slots", bytes(layer.plan.output_slots().map(slot_word))),
            ("output_factors", bytes(layer.plan.output_factors())),
        ],
        Served::Hinted { model, hint } => vec![
            ("input_slots", bytes(model.plan().input_slots().map(slot_word))),
            ("output_slots", bytes(model.plan().output_slots().map(slot_word))),
            ("share_order", bytes(program(chip, model)?.order().map(|index| index as u64))),
            ("hint", hint.clone()),
        ],
    })
}

impl ProgramLayer {
    /// How many like it fit in memory at once.
    pub fn copies(&self) -> usize {
        let PlannedLayer { choice, work, .. } = &self.planned;
        (Footprint::of_exchange(choice, &work.shape) + Footprint::of_run(&self.run)).copies()
    }

    /// Close to the size of its files. It leaves out the few words that open each record.
    pub fn file_bytes(&self) -> u64 {
        let Choice { shape, params, .. } = self.planned.choice;
        let layer = &self.planned.named.shape;
        let commands = self.run.traffic.weights + self.run.traffic.control;
        if let Some(sizes) = self.planned.choice.packing.planes() {
            let [inputs, outputs] =
                [sizes.channels * sizes.channel_words(), sizes.filters * sizes.outputs()];
            let tables = sizes.blocks * (2 * inputs + 2 * outputs + sizes.n);
            let tensors = layer.weight_len() + layer.input_len() + layer.output_len();
            let lines = (sizes.fan_in() + sizes.n / 4) * sizes.filters;
            let messages = self.planned.messages.bytes() + self.planned.messages.hint_bytes;
            return (8 * (tables + tensors) + lines) as u64
                + 8 * self.run.traffic.outputs
                + messages;
        }
        let slot_maps = shape.blocks * (shape.inputs / params.windows() + shape.outputs) + 1;
        let keys = 2 * shape.keys() * params.digits();
        let is_whole = self.planned.work.link.is_none();
        let whole =
            usize::from(is_whole) * (2 * shape.blocks * (shape.inputs + shape.outputs) + keys);
        let tensors = layer.weight_len() + layer.input_len() + layer.output_len();
        let messages = self.planned.messages.bytes() + self.planned.messages.answer_bits[0] / 8;
        8 * (commands + (slot_maps + 1 + whole) as u64 * shape.n as u64 + tensors as u64) + messages
    }

    /// Its entry in the program, and the name and the bytes of each of its files.
    pub fn compile(
        &self,
        chip: &dyn Chip,
        source: WeightSource,
        rng: &mut ChaCha20Rng,
    ) -> Result<(LayerEntry, Vec<NamedFile>)> {
        let NamedLayer { name, shape, .. } = &self.planned.named;
        let bits = self.planned.settings.noise.weight_bits;
        let weights = source.of(self.index, shape, bits, rng)?;
        if weights.bias.is_none() {
            log::warn!(
                "layer `{name}`: its bias is not one constant for each filter, so is left out"
            );
        }
        if self.planned.can_wrap() {
            log::warn!(
                "layer `{name}`: its sums can wrap, since the model or its sweep sets `plain_bits`"
            );
        }
        // Whoever knew the secret behind a hint could test guesses of the weights.
        let hints = if source.are_trained() { Hints::Kept } else { Hints::Seeded(rng.random()) };
        let layer = self.planned.served(&weights.integers, hints)?;
        let mut files = tables(chip, &layer)?;
        files.push((
            "weights",
            bytes(weights.integers.iter().map(|&w| i64::from(w).cast_unsigned())),
        ));
        files.push(("commands", bytes(chip.stream_file(&layer)?)));
        files.extend(vectors::of(
            chip,
            &layer,
            &weights.integers,
            self.planned.settings.activation_bits,
            rng,
        )?);
        let folder = format!("{}-{}", self.index, name::file(name));
        let bytes = files.iter().map(|(_, file)| file.len() as u64).sum();
        let files =
            files.into_iter().map(|(name, file)| (format!("{folder}/{name}.bin"), file)).collect();
        Ok((LayerEntry::new(&self.planned, self.run.cycles, weights, folder, bytes), files))
    }
}
