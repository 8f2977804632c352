//! A program: all that a host needs to run a model's layers on one design.

mod describe;
mod folder;
mod layer;
mod served;
mod vectors;
mod weights;

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::Folder;
use cheetah_io::input::{name, suggest};
use cheetah_network::Network;
use cheetah_network::onnx::Trained;
use itertools::Itertools;
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

use crate::infer::{self, Widths};
use crate::tune::{self, Settings};
use crate::{simulate, sweep};
pub use describe::{LayerEntry, Program};
use folder::Staging;
use layer::PlannedLayer;

/// The most that one layer may move through the chip's ports. The host driver holds it all.
const LAYER_BYTES: u64 = 2 << 30;

/// A model, and how to compile it.
pub struct Compiler<'a> {
    pub folder: &'a Folder,
    pub network: &'a Network,
    /// What the model stores for each layer. Without it, the weights are random.
    pub trained: Option<&'a [Trained]>,
    /// The names of the layers to compile; none for all.
    pub layers: &'a [String],
    pub schedule: AnySchedule,
    pub widths: Widths,
    pub settings: Settings,
    /// Seeds the test vectors, and random weights.
    pub seed: u64,
    /// The most that the program's files may take.
    pub max_mbytes: u64,
}

impl Compiler<'_> {
    /// Writes the program into the folder `out`.
    pub fn write(&self, out: &Path) -> Result<Program> {
        simulate::expect_accelerator(self.folder)?;
        sweep::expect_schedule(&self.folder.design, self.schedule)?;
        ensure!(
            self.folder.loads_outputs || self.schedule.facts().in_coefficients,
            "{} holds an old chip that cannot add masks; emit it again with `dse verilog`",
            self.folder.path.display()
        );
        let planned = self.plan()?;
        self.check_size(&planned)?;
        let mut staging = Staging::new(out)?;
        let mut layers = Vec::new();
        for layer in &planned {
            log::info!("layer {} of {}: {}", layers.len() + 1, planned.len(), layer.named.name);
            // A layer's files do not depend on which other layers are compiled.
            let mut rng = ChaCha20Rng::seed_from_u64(self.seed);
            rng.set_stream(layer.index as u64);
            let trained = self.trained.map(|trained| &trained[layer.index]);
            let entry = layer.write(trained, &mut rng, &mut staging);
            layers.push(entry.with_context(|| format!("layer `{}`", layer.named.name))?);
        }
        let program = Program::new(self, layers);
        staging.commit(&program)?;
        Ok(program)
    }

    /// The numbers of the layers that the user chose, in the model's order.
    fn chosen(&self) -> Result<Vec<usize>> {
        let names = self.network.layers.iter().map(|layer| layer.name.as_str()).collect_vec();
        if let Some(unknown) = self.layers.iter().find(|name| !names.contains(&name.as_str())) {
            bail!(
                "--layer: {} has no layer {}; {}",
                self.network.name,
                name::quote(unknown),
                suggest(unknown, &names)
            );
        }
        let is_chosen =
            |name: &&str| self.layers.is_empty() || self.layers.iter().any(|l| l == name);
        Ok(names.iter().positions(is_chosen).collect())
    }

    /// Tunes the chosen layers as `dse infer --rtl` does.
    fn plan(&self) -> Result<Vec<PlannedLayer<'_>>> {
        let design = &self.folder.design;
        let chosen = self.chosen()?;
        let mut network = self.network.clone();
        let with_widths = |&index: &usize| self.widths.apply(&self.network.layers[index]);
        network.layers = chosen.iter().map(with_widths).collect();
        let choices = tune::each_layer(&network, &self.settings, |layer, settings| {
            infer::rtl::tune(design, layer, self.schedule, settings)
        })?;
        let layers = itertools::izip!(chosen, network.layers, choices);
        let plan = |(index, named, choice)| PlannedLayer::new(self, index, named, choice);
        layers.map(plan).collect()
    }

    /// Refuses a program that is too large, before anything is written.
    fn check_size(&self, planned: &[PlannedLayer]) -> Result<()> {
        let mbytes = |bytes: u64| bytes.div_ceil(1_000_000);
        let smaller = match self.schedule {
            AnySchedule::Grouped | AnySchedule::Coeff => "",
            _ => ", or try --schedule grouped, whose weights are compact",
        };
        if let Some(layer) = planned.iter().find(|layer| layer.run.traffic.bytes() > LAYER_BYTES) {
            bail!(
                "layer `{}` moves {} MB through the chip's ports, and at most {} MB can be compiled; \
                 pick other layers with --layer{smaller}",
                layer.named.name,
                mbytes(layer.run.traffic.bytes()),
                LAYER_BYTES / 1_000_000
            );
        }
        let total = mbytes(planned.iter().map(PlannedLayer::file_bytes).sum());
        if total > self.max_mbytes {
            let by_size = planned.iter().sorted_by_key(|layer| layer.file_bytes()).rev();
            let about = |layer: &PlannedLayer| {
                format!("`{}` {} MB", layer.named.name, mbytes(layer.file_bytes()))
            };
            bail!(
                "the program would take about {total} MB, and --max-mbytes is {}; raise that, or pick \
                 layers with --layer{smaller}. The largest: {}",
                self.max_mbytes,
                by_size.take(3).map(about).join(", ")
            );
        }
        Ok(())
    }
}
