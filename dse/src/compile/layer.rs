//! One layer of a program, and its files.

use anyhow::Result;
use cheetah_bfv::Messages;
use cheetah_hdl::{Design, Run, Workload};
use cheetah_host::internal::stream_file;
use cheetah_io::input::name;
use cheetah_network::NamedLayer;
use cheetah_network::onnx::Trained;
use rand_chacha::ChaCha20Rng;

use super::describe::LayerEntry;
use super::folder::Staging;
use super::weights::Weights;
use super::{Compiler, served, vectors};
use crate::tune::{Choice, Settings};

/// A layer with all that is decided for it.
pub struct PlannedLayer<'a> {
    design: &'a Design,
    /// Its number in the model, from 0.
    pub index: usize,
    pub named: NamedLayer,
    /// With its own widths.
    pub settings: Settings,
    pub choice: Choice,
    work: Workload,
    /// Only with a packed link.
    pub messages: Option<Messages>,
    pub run: Run,
}

/// A slot that holds nothing is −1.
fn slot_word(index: Option<usize>) -> u64 {
    index.map_or(u64::MAX, |index| index as u64)
}

impl<'a> PlannedLayer<'a> {
    pub fn new(
        compiler: &Compiler<'a>,
        index: usize,
        named: NamedLayer,
        choice: Choice,
    ) -> Result<Self> {
        let design = &compiler.folder.design;
        let settings = compiler.settings.for_layer(&named);
        let (work, messages) = choice.workload(design, compiler.schedule, &settings)?;
        let run = design.try_run(&work)?;
        Ok(Self { design, index, named, settings, choice, work, messages, run })
    }

    /// Products that an accelerator sums before each rotation.
    pub fn chunk(&self) -> usize {
        self.design.chunk(&self.work)
    }

    /// Close to the size of its files. It leaves out the few words that open each record.
    pub fn file_bytes(&self) -> u64 {
        let Choice { shape, params, .. } = self.choice;
        let layer = &self.named.shape;
        let commands = self.run.traffic.weights + self.run.traffic.control;
        let slot_maps = shape.blocks * (shape.inputs / params.windows() + shape.outputs) + 1;
        let keys = 2 * shape.keys() * params.digits();
        let vectors = shape.blocks * (2 * shape.inputs + 3 * shape.outputs) + keys + 1;
        let tensors = layer.weight_len() + layer.input_len() + 2 * layer.output_len();
        if let Some(messages) = self.messages {
            return 8 * (commands + (slot_maps * shape.n + tensors) as u64) + messages.bytes();
        }
        8 * (commands + (slot_maps + vectors) as u64 * shape.n as u64 + tensors as u64)
    }

    pub fn write(
        &self,
        trained: Option<&Trained>,
        rng: &mut ChaCha20Rng,
        staging: &mut Staging,
    ) -> Result<LayerEntry> {
        let NamedLayer { name, shape, .. } = &self.named;
        let bits = self.settings.noise.weight_bits;
        let weights = match trained {
            Some(trained) => Weights::rounded(shape, trained, bits)?,
            None => Weights::random(shape, bits, rng),
        };
        if weights.bias.is_none() {
            log::warn!(
                "layer `{name}`: its bias is not one constant for each filter, so is left out"
            );
        }
        if self.settings.can_wrap(shape, self.choice.params.t) {
            log::warn!("layer `{name}`: its sums can wrap, since the model sets its `plain_bits`");
        }
        let plan = self.choice.plan()?;
        let integers = &weights.integers;
        let folder = format!("{}-{}", self.index, name::file(name));
        let mut bytes = 0;
        let mut add_bytes = |name: &str, file: Vec<u8>| {
            bytes += file.len() as u64;
            staging.add(format!("{folder}/{name}.bin"), &file)
        };
        if let Some(messages) = &self.messages {
            let files =
                served::files(self.design, self, (&plan, &self.work, messages), integers, rng)?;
            files.into_iter().try_for_each(|(name, file)| add_bytes(name, file))?;
        }
        let mut add = |name: &str, words: Vec<u64>| add_bytes(name, served::bytes(&words));
        add("input_slots", plan.input_slots().map(slot_word).collect())?;
        add("output_slots", plan.output_slots().map(slot_word).collect())?;
        add("output_factors", plan.output_factors().collect())?;
        add("weights", integers.iter().map(|&w| i64::from(w).cast_unsigned()).collect())?;
        if self.design.parameters().kernel.takes_commands() {
            add("commands", stream_file(self.design, &plan, &self.work, integers)?)?;
        }
        if self.messages.is_none() {
            for (name, words) in vectors::of(self, &plan, integers, rng)? {
                add(&format!("test/{name}"), words)?;
            }
        }
        Ok(LayerEntry::new(self, &plan, weights, folder, bytes))
    }
}
