//! All that a server needs to run a model for clients.

use anyhow::{Context, Result};
use cheetah_hdl::Folder;
use cheetah_io::progress::Progress;
use cheetah_network::onnx::ModelOutputs;
use cheetah_sim::Simulation;
use itertools::{Itertools, izip};

use super::integer::IntegerNetwork;
use super::protocol::Protocol;
use super::rtl::SimulatedChip;
use super::{compare, rounded};
use crate::chip;
use crate::exchange::{Hints, PlannedLayer, PublicPlan, Served};

/// A model that is ready to be served.
pub struct Service {
    /// Its circuit and its secrets.
    pub network: IntegerNetwork,
    /// The names and the shapes of its outputs, with no values.
    pub outputs: ModelOutputs,
    /// One for each layer, as a client is told it.
    pub plans: Vec<PublicPlan>,
    /// The chip that runs the layers, if the CPU does not.
    pub rtl: Option<Simulation>,
    planned: Vec<PlannedLayer>,
}

impl Service {
    /// `sample` is any input. With a `folder`, the chip in it runs the layers.
    pub(crate) fn new(
        protocol: &Protocol,
        sample: &[f64],
        folder: Option<&Folder>,
    ) -> Result<Self> {
        let (rounding, schedule) = (&protocol.rounding, protocol.schedule);
        let chip = folder.map(chip::in_folder).transpose()?;
        let mut outputs = rounding.model.run_float(sample)?;
        let fix = if outputs.all.len() > 1 { ", or choose one output with --output" } else { "" };
        let network = rounding.whole(&mut outputs).map_err(|why| {
            let model = rounding.model.path().display();
            anyhow::anyhow!("{model}: {why:#}; docs/serving.md lists what two parties can run{fix}")
        })?;
        let plain = rounded::run_whole(&network, &outputs, sample, &mut |_, it| Ok(it.direct()))?;
        for change in compare::disagreements(&plain, &outputs) {
            log::warn!("on the first sample, {change}");
        }
        let layers = network.layers.iter().map(|layer| layer.named.clone()).collect_vec();
        let choices = protocol.tune(layers.clone(), chip)?;
        let plan = |(layer, choice)| {
            let settings = rounding.settings.for_layer(&layer);
            PlannedLayer::new(chip, layer, settings, choice, schedule)
        };
        let planned: Vec<_> = izip!(layers, choices).map(plan).try_collect()?;
        Ok(Self {
            plans: planned.iter().map(|layer| PublicPlan::of(layer, schedule)).try_collect()?,
            outputs: outputs.with_values(std::iter::repeat(Vec::new())),
            rtl: folder
                .map(|folder| SimulatedChip::compile(folder, protocol.memory))
                .transpose()?
                .map(|rtl| rtl.simulation),
            network,
            planned,
        })
    }

    /// What the server holds of each layer. Hints come from the cache, or are made and kept there.
    pub fn layers(&self) -> Result<Vec<Served<'_>>> {
        let progress = Progress::new("layers", Some(self.planned.len() as u64));
        let mut all = Vec::new();
        for (planned, layer) in izip!(&self.planned, &self.network.layers) {
            let served = planned.served(&self.network.secrets[layer.step].weights, Hints::Kept);
            all.push(served.with_context(|| format!("layer `{}`", layer.named.name))?);
            progress.advance(1);
        }
        Ok(all)
    }
}
