//! Emitted RTL in a simulator: what the commands share, and a network's layers on it.

pub mod served;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use cheetah_bfv::{AnySchedule, Ciphertext, Messages, Modulus, Plan, SecretKey};
use cheetah_hdl::{Design, Folder, Run, Workload};
use cheetah_io::Failed;
use cheetah_io::progress::Progress;
use cheetah_network::{NamedLayer, Network};
use cheetah_sim::{Options, Simulation};
use itertools::Itertools;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::sweep;
use crate::tune::{PAPER_PLAIN_BITS, Security, Settings};

/// Refuses a folder whose design cannot run a network.
pub fn expect_accelerator(folder: &Folder) -> Result<()> {
    let kernel = folder.design.parameters().kernel;
    ensure!(
        kernel.runs_layers(),
        "{} holds the {kernel} kernel, which runs no layers; emit an accelerator with `dse verilog`",
        folder.path.display()
    );
    Ok(())
}

/// How `design` is best simulated: a few trees as they are, and long runs with optimized code.
pub fn options(design: &Design) -> Options {
    let p = design.parameters();
    let mut options = Options::default();
    options.word_level =
        p.unroll > 2 || p.kernel == cheetah_hdl::Kernel::Lane || p.kernel.runs_layers();
    options.optimize = !p.kernel.streams() && p.n > 256;
    options
}

/// The simulation of `folder`. It shows its progress in cycles, out of `total` if that is known.
pub fn compile(folder: &Folder, mut options: Options, total: Option<u64>) -> Result<Simulation> {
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
    /// Output ciphertexts that were run.
    pub outputs: usize,
    pub rtl_cycles: u64,
    pub model_cycles: u64,
    /// What the cycle model counts for it.
    #[serde(skip)]
    pub run: Run,
}

/// A layer with the parameters that a sweep would give it on the design.
struct PlannedLayer<'a> {
    layer: &'a NamedLayer,
    plan: Plan,
    work: Workload,
    /// Only with a packed link.
    messages: Option<Messages>,
    secure: bool,
    can_wrap: bool,
}

impl<'a> PlannedLayer<'a> {
    fn new(
        folder: &Folder,
        layer: &'a NamedLayer,
        schedule: AnySchedule,
        one_output: bool,
    ) -> Result<Self> {
        let design = &folder.design;
        // The check holds at any t, so a small design falls back to parameters that it can run.
        let exact = Settings::default().for_layer(layer);
        let insecure = Settings { security: Security::None, ..exact };
        let narrow =
            Settings { plain_bits: layer.plain_bits.or(Some(PAPER_PLAIN_BITS)), ..insecure };
        let choose = |settings: Settings| {
            sweep::choose(design, &layer.shape, schedule, &settings)
                .map(|choice| (choice, settings))
        };
        let (choice, settings) =
            choose(exact).or_else(|_| choose(insecure)).or_else(|_| choose(narrow))?;
        let secure = settings.security != Security::None;
        let can_wrap = settings.can_wrap(&layer.shape, choice.params.t);
        if !secure {
            log::info!(
                "note: layer `{}` has no secure parameters on this design, so it is checked with insecure ones",
                layer.name
            );
        }
        if can_wrap {
            log::info!(
                "note: the sums of layer `{}` can wrap, and are compared modulo t",
                layer.name
            );
        }
        let (mut work, messages) = choice.workload(design, schedule, &settings)?;
        work.masked &= folder.loads_outputs;
        if one_output {
            ensure!(
                messages.is_none(),
                "a packed link runs only whole layers; pick one with --layer, in place of --one-output"
            );
            work.shape.blocks = 1;
            work.shape.outputs = 1;
        }
        Ok(Self { layer, plan: choice.plan()?, work, messages, secure, can_wrap })
    }

    /// Encrypts random data of at most 8 bits, runs it under a mask, and compares with the golden
    /// model and with plain sums.
    fn run(&self, simulation: &Simulation, rng: &mut ChaCha20Rng) -> Result<LayerCheck> {
        let Self { plan, work, .. } = self;
        let shape = &self.layer.shape;
        let mut draw = |bits: Option<u32>| {
            rng.random::<i8>() >> bits.map_or(0, |bits| i8::BITS.saturating_sub(bits))
        };
        let input: Vec<i64> =
            (0..shape.input_len()).map(|_| draw(self.layer.activation_bits).into()).collect();
        let tensor = (0..shape.weight_len()).map(|_| draw(self.layer.weight_bits)).collect_vec();
        let rtl_cycles = match &self.messages {
            Some(messages) => {
                served::check(simulation, (plan, work, messages), &input, &tensor, rng)?
            }
            None => self.check(simulation, &input, &tensor, rng)?,
        };
        let run = simulation.design().run(work);
        Ok(LayerCheck {
            name: self.layer.name.clone(),
            n: work.shape.n,
            q_bits: plan.context().ring().modulus().bits(),
            digits: work.digits,
            secure: self.secure,
            may_overflow_t: self.can_wrap,
            outputs: work.shape.blocks * work.shape.outputs,
            rtl_cycles,
            model_cycles: run.cycles,
            run,
        })
    }

    /// That comparison on an accelerator. Returns the cycles.
    fn check(
        &self,
        simulation: &Simulation,
        input: &[i64],
        tensor: &[i8],
        rng: &mut ChaCha20Rng,
    ) -> Result<u64> {
        let Self { plan, work, .. } = self;
        let shape = &self.layer.shape;
        let secret = SecretKey::generate(plan.context(), rng);
        let keys: Vec<_> = plan
            .key_elements()
            .into_iter()
            .map(|element| secret.galois_key(element, rng))
            .try_collect()?;
        let encrypt = |block| {
            anyhow::Ok(
                plan.pack(input, block)?
                    .iter()
                    .map(|plaintext| secret.encrypt(plaintext, rng))
                    .collect(),
            )
        };
        let inputs: Vec<Vec<Ciphertext>> = (0..work.shape.blocks).map(encrypt).try_collect()?;
        let no_bias = vec![0; shape.weight_len() / shape.fan_in()];
        let mask = work.masked.then(|| plan.mask(&no_bias, rng)).transpose()?;
        let outcome = match &mask {
            Some(mask) => {
                simulation.masked_layer(plan, work, tensor, &inputs, &keys, &mask.plaintexts)?
            }
            None => simulation.layer(plan, work, tensor, &inputs, &keys)?,
        };

        let weights = plan.weights(tensor)?;
        let t = Modulus::new(plan.context().params().t)?;
        let design = simulation.design();
        for (block, outputs) in outcome.result.iter().enumerate() {
            let (terms, _) = plan.rotate_inputs(&inputs[block], &keys)?;
            for (output, found) in outputs.iter().enumerate() {
                let (mut expected, _) =
                    weights.run_output(block, output, &terms, &keys, design.chunk(work))?;
                if let Some(mask) = &mask {
                    let ring = plan.context().ring();
                    expected = ring.add_plain(&expected, &mask.plaintexts[block][output]);
                }
                let words =
                    found.words().into_iter().flatten().zip(expected.words().into_iter().flatten());
                let fail = |problem: String| {
                    Err(Failed(format!("accelerator: block {block}, output {output}: {problem}"))
                        .into())
                };
                if let Some((word, (found, expected))) =
                    words.enumerate().find(|(_, (a, b))| a != b)
                {
                    return fail(format!(
                        "word {word} is {found}, but the golden model gives {expected}"
                    ));
                }
                for (index, share) in plan.unpack_one(block, output, &secret.decrypt(found)) {
                    let server_share = mask.as_ref().map_or(0, |mask| mask.share[index]);
                    let value = t.centre(t.reduce(share - server_share));
                    let direct = t.centre(t.reduce(shape.output_value(input, tensor, index)));
                    if value != direct {
                        return fail(format!(
                            "value {index} decrypts to {value}, but a direct convolution gives {direct}"
                        ));
                    }
                }
            }
        }
        Ok(outcome.cycles)
    }
}

/// Runs the layers of `network` on the accelerator in `folder`; with `one_output`, only the first
/// output ciphertext of each distinct layer.
pub fn layers(
    folder: &Folder,
    mut options: Options,
    network: &Network,
    schedule: AnySchedule,
    one_output: bool,
) -> Result<Vec<LayerCheck>> {
    let about = |layer: &NamedLayer| format!("layer `{}`", layer.name);
    let layers = network
        .layers
        .iter()
        .enumerate()
        .unique_by(|(index, layer)| (layer.tuning_key(), (!one_output).then_some(*index)));
    let plan = |(_, layer)| {
        PlannedLayer::new(folder, layer, schedule, one_output).with_context(|| about(layer))
    };
    let planned: Vec<PlannedLayer> = layers.map(plan).try_collect()?;
    let cycles = planned.iter().map(|each| folder.design.run(&each.work).cycles).collect_vec();
    let total: u64 = cycles.iter().sum();
    if total > 100_000_000 && !one_output {
        log::info!("note: this is {total} cycles, which takes hours; --one-output runs a sample");
    }
    let mut rng = ChaCha20Rng::seed_from_u64(options.seed);
    options.optimize |= total > 100_000;
    let simulation = compile(folder, options, Some(total))?;
    let run = |(each, cycles): (&PlannedLayer, u64)| {
        log::info!("Running {}: about {cycles} cycles", about(each.layer));
        each.run(&simulation, &mut rng).with_context(|| about(each.layer))
    };
    planned.iter().zip(cycles).map(run).collect()
}
