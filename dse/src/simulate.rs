//! Emitted RTL in a simulator: what the commands share, and a network's layers on it.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use cheetah_hdl::{Design, Flag, Folder, Kernel, Run};
use cheetah_io::output;
use cheetah_io::progress::Progress;
use cheetah_network::{NamedLayer, Network};
use cheetah_sim::{Options, Simulation};
use itertools::Itertools;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::chip::{self, Chip};
use crate::choices::Choices;
use crate::exchange::{Exchange, Hints, PlannedLayer};
use crate::table::{Cells, cells};
use crate::tune::{PAPER_PLAIN_BITS, Security, TuneSettings};

/// How `design` is best simulated: a few trees as they are, and long runs with optimized code.
pub fn options(design: &Design) -> Options {
    let kernel = design.kernel();
    let has_lanes = kernel == Kernel::Lane || chip::of(design).is_some();
    Options {
        word_level: has_lanes || design.flag(Flag::Unroll) > 2,
        optimize: !kernel.streams() && design.flag(Flag::N) > 256,
        ..Options::default()
    }
}

/// Whether a file starts as the simulators' waves do.
fn is_vcd(path: &Path) -> bool {
    let mut start = [0; 5];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut start));
    read.is_ok() && [b"$date", b"$vers"].contains(&&start)
}

/// The simulation of `folder`. It shows its progress in cycles, out of `total` if that is known.
pub fn compile(folder: &Folder, mut options: Options, total: Option<u64>) -> Result<Simulation> {
    if let Some(path) = &options.waves {
        let advice = "is not a VCD file; remove it, or give --waves another name";
        output::ensure_replaceable(path, || is_vcd(path), advice)?;
    }
    log::info!("Compiling {}, unless it is in the cache", folder.top);
    let progress = Progress::new("cycles", total);
    options.progress = Some(Arc::new(move |cycles| progress.advance(cycles)));
    let waves = options.waves.is_some();
    let simulation = Simulation::compile(folder, options)?;
    let parts = simulation.parts();
    if !parts.is_empty() {
        log::info!(
            "All copies of these modules run, from code compiled once: {}",
            parts.join(", ")
        );
        if waves {
            log::info!("note: the waves show only the ports of those modules");
        }
    }
    Ok(simulation)
}

/// A layer that has passed.
#[derive(serde::Serialize)]
pub struct LayerCheck {
    pub name: String,
    pub n: usize,
    pub q_bits: u32,
    pub digits: usize,
    /// Whether the parameters have 128 bits of security.
    secure: bool,
    /// Whether a sum can wrap.
    may_overflow_t: bool,
    /// Output ciphertexts that were run, or under `coeff` filters in each block.
    pub outputs: usize,
    pub rtl_cycles: u64,
    pub model_cycles: u64,
    /// What the cycle model counts for it.
    #[serde(skip)]
    pub run: Run,
}

impl LayerCheck {
    /// That of the cycle model, as a share of the RTL's cycles.
    pub fn error(&self) -> f64 {
        self.model_cycles as f64 / self.rtl_cycles as f64 - 1.0
    }

    pub fn cells(&self) -> Cells {
        let error = 100.0 * self.error();
        cells![
            "layer" => self.name,
            "n" => self.n,
            "q bits" => self.q_bits,
            "digits" => self.digits,
            "outputs" => self.outputs,
            "RTL cycles" => self.rtl_cycles,
            "model cycles" => self.model_cycles,
            "error" => format!("{error:+.3}%"),
        ]
    }
}

/// A layer with the parameters that a sweep would give it on `chip`.
fn plan(
    chip: &dyn Chip,
    layer: &NamedLayer,
    Choices { schedule, settings, .. }: Choices,
    one_output: bool,
) -> Result<PlannedLayer> {
    // The check holds at any t, so a small design falls back to parameters that it can run.
    let exact = settings.for_layer(layer);
    let insecure = TuneSettings { security: Security::None, ..exact };
    let narrow =
        TuneSettings { plain_bits: exact.plain_bits.or(Some(PAPER_PLAIN_BITS)), ..insecure };
    let choose = |settings: TuneSettings| {
        chip::choose(chip, &layer.shape, schedule, &settings).map(|choice| (choice, settings))
    };
    let (choice, settings) =
        choose(exact).or_else(|_| choose(insecure)).or_else(|_| choose(narrow))?;
    let planned = PlannedLayer::new(Some(chip), layer.clone(), settings, choice, schedule)?;
    let name = &layer.name;
    if settings.security != exact.security {
        log::info!(
            "note: layer `{name}` has no secure parameters on this design, so it is checked with insecure ones"
        );
    }
    if planned.can_wrap() {
        log::info!("note: the sums of layer `{name}` can wrap, and are compared modulo t");
    }
    Ok(if one_output { planned.first_output() } else { planned })
}

/// Runs a layer on random data of at most 8 bits. The cycle model has counted `run` for it.
fn check(
    simulation: &Simulation,
    layer: &PlannedLayer,
    run: Run,
    rng: &mut ChaCha20Rng,
) -> Result<LayerCheck> {
    let PlannedLayer { named, work, choice, settings, .. } = layer;
    let mut draw = |bits: u32| rng.random::<i8>() >> i8::BITS.saturating_sub(bits);
    let input =
        (0..named.shape.input_len()).map(|_| draw(settings.activation_bits).into()).collect_vec();
    let weights = (0..named.shape.weight_len())
        .map(|_| draw(settings.noise.weight_bits).into())
        .collect_vec();
    let served = layer.served(&weights, Hints::Seeded(rng.random()))?;
    let exchange = Exchange::modulo_t(Some(simulation), &served, &weights, &input, rng)?;
    Ok(LayerCheck {
        name: named.name.clone(),
        n: work.shape.n,
        q_bits: choice.params.q_bits(),
        digits: work.digits,
        secure: settings.security != Security::None,
        may_overflow_t: layer.can_wrap(),
        outputs: work.shape.blocks * work.shape.outputs,
        rtl_cycles: exchange.cycles.unwrap_or_default(),
        model_cycles: run.cycles,
        run,
    })
}

/// Runs the layers of `network` on the chip in `folder`; with `one_output`, only the first
/// output ciphertext of each distinct layer.
pub fn layers(
    folder: &Folder,
    mut options: Options,
    network: &Network,
    choices: Choices,
    one_output: bool,
) -> Result<Vec<LayerCheck>> {
    let about = |layer: &NamedLayer| format!("layer `{}`", layer.name);
    let layers = network
        .layers
        .iter()
        .enumerate()
        .unique_by(|(index, layer)| (layer.tuning_key(), (!one_output).then_some(*index)));
    let chip = chip::in_folder(folder)?;
    let smaller = if one_output { "check a smaller layer" } else { "try --one-output" };
    let count = |layer| {
        let planned = plan(chip, layer, choices, one_output)?;
        anyhow::Ok((planned.run_if_it_fits(chip, choices.memory, smaller)?, planned))
    };
    let planned: Vec<_> =
        layers.map(|(_, layer)| count(layer).with_context(|| about(layer))).try_collect()?;
    let total: u64 = planned.iter().map(|(run, _)| run.cycles).sum();
    if total > 100_000_000 && !one_output {
        log::info!("note: this is {total} cycles, which takes hours; --one-output runs a sample");
    }
    let mut rng = ChaCha20Rng::seed_from_u64(options.seed);
    options.optimize |= total > 100_000;
    let mut simulation = compile(folder, options, Some(total))?;
    simulation.memory = choices.memory;
    let count = planned.len();
    let run = |((run, layer), number): ((Run, PlannedLayer), usize)| {
        log::info!(
            "Running {}, {number} of {count}: about {} cycles",
            about(&layer.named),
            run.cycles
        );
        check(&simulation, &layer, run, &mut rng).with_context(|| about(&layer.named))
    };
    planned.into_iter().zip(1..).map(run).collect()
}
