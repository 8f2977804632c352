//! A program: all that a host needs to run a model's layers on one design.

mod describe;
mod folder;
mod layer;
mod stored;
mod vectors;
mod weights;

use anyhow::{Context, Result, bail};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::Folder;
use cheetah_hdl::stream_file;
use cheetah_io::folder::Destination;
use cheetah_network::Network;
use itertools::Itertools;
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;
use serde_json::json;

use crate::chip::{self, Chip};
use crate::choices::Choices;
use crate::exchange::PlannedLayer;
use crate::infer::OperandBits;
use crate::tune;
use describe::FORMAT;
pub use describe::{LayerEntry, ProgramIndex};
use layer::ProgramLayer;
pub use stored::StoredProgram;
pub use weights::WeightSource;

/// Layers differ in size, so with fewer in a batch, threads would wait for its largest.
const LAYERS_FOR_A_THREAD: usize = 4;

/// A model, and how to compile it.
pub struct Compiler<'a> {
    pub folder: &'a Folder,
    pub network: &'a Network,
    pub weights: WeightSource<'a>,
    /// The names of the layers to compile; none for all.
    pub layers: &'a [String],
    pub choices: Choices,
    pub widths: OperandBits,
    /// Seeds the test vectors, and random weights.
    pub seed: u64,
    /// The most that the program's files may take.
    pub max_mbytes: u64,
}

impl Compiler<'_> {
    /// Writes the program into a folder.
    pub fn write(&self, to: Destination) -> Result<ProgramIndex> {
        let chip = chip::in_folder(self.folder)?;
        chip.expect(self.choices.schedule)?;
        let output = folder::output(to)?;
        let planned = self.plan(chip)?;
        self.check_size(&planned)?;
        let mut staging = output.stage()?;
        let mut layers = Vec::new();
        let compile = |layer: &ProgramLayer| {
            // A layer's files do not depend on which other layers are compiled.
            let mut rng = ChaCha20Rng::seed_from_u64(self.seed);
            rng.set_stream(layer.index as u64);
            let compiled = layer.compile(chip, self.weights, &mut rng);
            compiled.with_context(|| format!("layer `{}`", layer.planned.named.name))
        };
        let most = LAYERS_FOR_A_THREAD * rayon::current_num_threads();
        let at_once = planned.iter().map(ProgramLayer::copies).fold(most, usize::min).max(1);
        for batch in planned.chunks(at_once) {
            for (number, layer) in (layers.len() + 1..).zip(batch) {
                log::info!("layer {number} of {}: {}", planned.len(), layer.planned.named.name);
            }
            for compiled in batch.par_iter().with_max_len(1).map(compile).collect::<Vec<_>>() {
                let (entry, files) = compiled?;
                files.into_iter().try_for_each(|(name, bytes)| staging.add(name, &bytes))?;
                layers.push(entry);
            }
        }
        let program = self.describe(layers);
        folder::commit(staging, &program)?;
        Ok(program)
    }

    fn describe(&self, layers: Vec<LayerEntry>) -> ProgramIndex {
        let parameters = self.folder.design.spec();
        ProgramIndex {
            format: FORMAT,
            generator: concat!("cheetah-rtl ", env!("CARGO_PKG_VERSION")),
            model: self.network.name.clone(),
            weights: if self.weights.are_trained() { "trained" } else { "random" },
            schedule: self.choices.schedule,
            security_bits: json!(self.choices.settings.security.bits()),
            security_table: self.choices.settings.security_table,
            seed: self.seed.to_string(),
            geometry: format!("{:016x}", stream_file::geometry(&parameters)),
            parameters,
            layers,
        }
    }

    /// The numbers of the layers that the user chose, in the model's order.
    fn chosen(&self) -> Result<Vec<usize>> {
        if self.layers.is_empty() {
            return Ok((0..self.network.layers.len()).collect());
        }
        let found = self.layers.iter().map(|name| tune::find_layer(self.network, name));
        found.process_results(|all| all.sorted().dedup().collect()).context("--layer")
    }

    /// Tunes the chosen layers as `dse infer --rtl` does.
    fn plan(&self, chip: &dyn Chip) -> Result<Vec<ProgramLayer>> {
        let chosen = self.chosen()?;
        let mut network = self.network.clone();
        let with_widths = |&index: &usize| self.widths.apply(&self.network.layers[index]);
        network.layers = chosen.iter().map(with_widths).collect();
        let choices = tune::each_layer(&network, &self.choices.settings, |layer, settings| {
            chip::choose_or_advise(chip, layer, self.choices.schedule, settings)
        })?;
        let layers = itertools::izip!(chosen, network.layers, choices);
        let plan = |(index, named, choice)| {
            let settings = self.choices.settings.for_layer(&named);
            let planned =
                PlannedLayer::new(Some(chip), named, settings, choice, self.choices.schedule)?;
            let advice = format!("pick other layers with --layer{}", self.smaller());
            let run = planned.run_if_it_fits(chip, self.choices.memory, &advice);
            let run = run.with_context(|| format!("layer `{}`", planned.named.name))?;
            Ok(ProgramLayer { index, run, planned })
        };
        layers.map(plan).collect()
    }

    /// More advice for a program that is too large.
    fn smaller(&self) -> &'static str {
        match self.choices.schedule {
            AnySchedule::Grouped | AnySchedule::Coeff => "",
            _ => ", or try --schedule grouped, whose weights are compact",
        }
    }

    /// Refuses a program that is too large, before anything is written.
    fn check_size(&self, planned: &[ProgramLayer]) -> Result<()> {
        let mbytes = |bytes: u64| bytes.div_ceil(1_000_000);
        let smaller = self.smaller();
        let total = mbytes(planned.iter().map(ProgramLayer::file_bytes).sum());
        if total > self.max_mbytes {
            let by_size = planned.iter().sorted_by_key(|layer| layer.file_bytes()).rev();
            let about = |layer: &ProgramLayer| {
                format!("`{}` {} MB", layer.planned.named.name, mbytes(layer.file_bytes()))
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
