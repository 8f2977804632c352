//! `dse tune`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cheetah_bfv::{AnySchedule, Encryption, NoiseModel, Packing};
use cheetah_io::folder::Output;
use cheetah_io::input::name;
use cheetah_network::{NamedLayer, Network};
use clap::value_parser;
use itertools::{Itertools, izip};
use serde_json::{Value, json};

use super::console;
use super::flags::{self, ForceArgs, ModelArgs};
use crate::table::{self, cells};
use crate::tune::link::{LinkFigures, Totals};
use crate::tune::{self, Candidate, Counting, SearchSpace, Security, TuneSettings};

/// Chooses secure HE parameters and a packing for each layer.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse tune --model alexnet --schedule pa --plot conv3")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[arg(long, help = flags::schedules(), value_name = "S", default_value_t = AnySchedule::Pa)]
    schedule: AnySchedule,
    #[command(flatten)]
    security: flags::SecurityArgs,
    /// Bits of t for every layer [default: the file's plain_bits, else enough for the layer's worst-case sum]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(2..=60))]
    plain_bits: Option<u32>,
    /// Bits of a signed weight in every layer [default: the model's, else 8]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(1..=32))]
    weight_bits: Option<u32>,
    /// Bits of a signed activation in every layer; an unsigned one needs one more [default: the model's, else 8]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(1..=32))]
    activation_bits: Option<u32>,
    /// Largest polynomial degree, a power of two
    #[arg(long, default_value_t = TuneSettings::default().max_n)]
    n: usize,
    /// Widest modulus
    #[arg(long, value_name = "BITS", default_value_t = TuneSettings::default().max_q_bits, value_parser = value_parser!(u32).range(16..=62))]
    q_bits: u32,
    /// Accepted chance that a layer decrypts wrongly
    #[arg(long, value_name = "P", default_value = "1e-10")]
    failure_probability: f64,
    /// The client encrypts with a public key, not with its secret key
    #[arg(long)]
    public_key: bool,
    /// Ciphertexts to and from the client that a packing may take, as a multiple of the plain packing's
    #[arg(long, value_name = "X", default_value_t = TuneSettings::default().max_growth)]
    max_growth: f64,
    /// Keep `grouped` from using periodic weights
    #[arg(long)]
    full_weights: bool,
    /// The model of cost and noise
    #[arg(long, value_name = "MODEL", value_enum, default_value = "plans")]
    counting: Counting,
    /// Plot this layer's whole search space, with Gazelle and the optimum marked
    #[arg(long, value_name = "LAYER")]
    plot: Option<String>,
    /// Folder for the plot
    #[arg(long, value_name = "DIR", default_value = "out/tune", requires = "plot")]
    out: PathBuf,
    #[command(flatten)]
    force: ForceArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Args {
    fn settings(&self) -> Result<TuneSettings> {
        let nearest =
            tune::DEGREES.into_iter().min_by_key(|n| n.abs_diff(self.n)).unwrap_or(self.n);
        ensure!(
            self.n == nearest,
            "--n {} is not a power of two from 16 to 32768; the nearest is {nearest}",
            self.n
        );
        let failure_probability = self.failure_probability;
        ensure!(
            failure_probability > 0.0 && failure_probability < 1.0,
            "--failure-probability {failure_probability} is not between 0 and 1; try 1e-10"
        );
        ensure!(
            self.max_growth >= 1.0 && self.max_growth.is_finite(),
            "--max-growth {} is not a number from 1 up; try 2",
            self.max_growth
        );
        ensure!(
            self.counting.knows(self.schedule),
            "the paper's tables have no schedule `{}`; choose ia or pa",
            self.schedule
        );
        ensure!(
            !(self.full_weights && self.schedule.facts().in_coefficients),
            "the weights of `{}` are always compact; leave out --full-weights",
            self.schedule
        );
        let encryption = if self.public_key { Encryption::Public } else { Encryption::Secret };
        Ok(TuneSettings {
            security: self.security.level.unwrap_or_default(),
            security_table: self.security.table.unwrap_or_default(),
            noise: NoiseModel { encryption, failure_probability, ..NoiseModel::default() },
            max_n: self.n,
            max_q_bits: self.q_bits,
            max_growth: self.max_growth,
            periodic_weights: !self.full_weights,
            ..TuneSettings::default()
        })
    }
}

pub fn run(args: Args) -> Result<()> {
    let settings = args.settings()?;
    let mut network = args.model.one()?;
    for layer in &mut network.layers {
        layer.plain_bits = args.plain_bits.or(layer.plain_bits);
        layer.weight_bits = args.weight_bits.or(layer.weight_bits);
        layer.activation_bits = args.activation_bits.or(layer.activation_bits);
    }
    let plotted = args
        .plot
        .as_deref()
        .map(|wanted| tune::find_layer(&network, wanted).context("--plot"))
        .transpose()?;
    let points = tune::each_layer(&network, &settings, |layer, settings| {
        args.counting.tune(layer, args.schedule, settings)
    })?;
    if let Some(index) = plotted {
        plot(&args, &network, &settings, index, &points[index])?;
    }
    let warnings = warnings(&settings, &network, &points);
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    let link = |(layer, point)| LinkFigures::of(point, args.schedule, &settings.for_layer(layer));
    let links = network.layers.iter().zip(&points).map(link).collect_vec();
    let totals = Totals::of(&links);
    if !args.json {
        let totals = totals.map_or(String::new(), |totals| totals.summary());
        return console::print(summary(&args, &network, &points) + &totals);
    }
    let layers = izip!(&network.layers, &points, &links)
        .map(|(layer, point, link)| describe(&settings, layer, point, link.as_ref()));
    console::print_json(&json!({
        "name": network.name,
        "schedule": args.schedule,
        "counting": args.counting,
        "security_bits": settings.security.bits(),
        "security_table": settings.security_table,
        "failure_probability": args.failure_probability,
        "encryption": settings.noise.encryption,
        "max_growth": args.max_growth,
        "layers": layers.collect_vec(),
        "total_int_mults": whole(tune::int_mults(&points)),
        "link": totals,
        "warnings": warnings,
        "skipped": network.skipped,
        "skipped_share": network.skipped_share(),
        "notes": network.notes,
    }))
}

fn plot(
    args: &Args,
    network: &Network,
    settings: &TuneSettings,
    index: usize,
    optimum: &Candidate,
) -> Result<()> {
    let layer = &network.layers[index];
    let gazelle = tune::gazelle(network, args.counting, settings)
        .inspect_err(|error| log::info!("note: the plot has no baseline: {error:#}"))
        .ok();
    let space =
        SearchSpace::new(&layer.shape, args.schedule, args.counting, &settings.for_layer(layer))?;
    let mut title = format!("{} {}: search space of {}", network.name, layer.name, args.schedule);
    if settings.for_layer(layer).can_wrap(&layer.shape, optimum.params.t) {
        title += " (sums can wrap)";
    }
    let svg = space.plot(&title, optimum, gazelle.as_ref().map(|layers| &layers[index]))?;
    // Each plot is a kind of its own, so that those of other layers stay.
    let stem = format!("{}-{}", name::file(&layer.name), args.schedule);
    let file = format!("{stem}.svg");
    Output::open(args.force.at(&args.out), &format!("tune-{stem}"))?.write([(&file, svg)])?;
    log::info!("wrote {}", args.out.join(file).display());
    Ok(())
}

fn warnings(settings: &TuneSettings, network: &Network, points: &[Candidate]) -> Vec<String> {
    let mut warnings = Vec::new();
    let layers = network.layers.iter().zip(points);
    let wrapping = layers
        .filter(|(layer, point)| settings.for_layer(layer).can_wrap(&layer.shape, point.params.t));
    let largest_sum = |layer: &NamedLayer| settings.for_layer(layer).largest_sum(&layer.shape);
    if let Some((worst, _)) = wrapping.clone().max_by_key(|(layer, _)| largest_sum(layer)) {
        let settings = settings.for_layer(worst);
        // A sign bit, and one more in case the next prime lies beyond a power of two.
        let bits = largest_sum(worst).ilog2() + 3;
        warnings.push(format!(
            "sums can wrap: with {}-bit weights and {}-bit activations, the worst-case sum of {} of {} layers \
             passes t; `{}` needs up to {bits} bits. To rule that out, give no plain_bits",
            settings.noise.weight_bits,
            settings.activation_bits,
            wrapping.count(),
            points.len(),
            worst.name,
        ));
    }
    if settings.security == Security::None {
        warnings.push("these parameters are not secure".into());
    }
    warnings
}

/// A count that can pass 2^53, as a decimal string.
fn whole(count: f64) -> String {
    format!("{:.0}", count.ceil())
}

fn describe(
    settings: &TuneSettings,
    layer: &NamedLayer,
    point: &Candidate,
    link: Option<&LinkFigures>,
) -> Value {
    let Candidate { params, work, .. } = point;
    let settings = settings.for_layer(layer);
    let (windows, window_bits) = point
        .packing
        .map_or((params.windows(), params.window_bits), |packing| packing.windows(params));
    let plan = point.packing.map(|packing| {
        let shape = packing.shape(params.windows());
        json!({
            "layout": packing.to_string(),
            "blocks": shape.blocks,
            "inputs": shape.inputs,
            "input_rotations": shape.input_rotations,
            "output_rotations": shape.output_rotations,
            "outputs": shape.outputs,
            "weight_words": shape.weight_words,
            "galois_keys": packing.keys(),
            "client_ciphertexts": shape.exchanged(),
        })
    });
    json!({
        "name": layer.name,
        "n": params.n,
        "q": params.q.to_string(),
        "t": params.t.to_string(),
        "weight_bits": settings.noise.weight_bits,
        "activation_bits": settings.activation_bits,
        "a_dcmp_bits": params.digit_bits,
        "w_dcmp_bits": window_bits,
        "digits": params.digits(),
        "windows": windows,
        "he_mults": work.mults.ceil() as u64,
        "he_rotates": work.rotations.ceil() as u64,
        "int_mults": whole(work.int_mults()),
        "noise_budget_bits": point.margin_bits,
        "may_overflow_t": settings.can_wrap(&layer.shape, params.t),
        "plan": plan,
        "link": link,
    })
}

fn summary(args: &Args, network: &Network, points: &[Candidate]) -> String {
    let row = |(layer, point): (&NamedLayer, &Candidate)| {
        let Candidate { params, work, .. } = point;
        let of_plan = |count: &dyn Fn(Packing) -> String| point.packing.map_or("-".into(), count);
        cells![
            "layer" => layer.name,
            "n" => params.n,
            "q bits" => params.q_bits(),
            "t" => params.t,
            "A bits" => params.digit_bits,
            "W bits" => params.window_bits,
            "HE_Mult" => whole(work.mults),
            "HE_Rotate" => whole(work.rotations),
            "int mults" => format!("{:.2e}", work.int_mults()),
            "budget" => format!("{:.1}", point.margin_bits),
            "keys" => of_plan(&|packing| packing.keys().to_string()),
            "client cts" => of_plan(&|packing| packing.shape(params.windows()).exchanged().to_string()),
        ]
    };
    let total = |count: fn(&Candidate) -> f64| points.iter().map(count).sum::<f64>();
    format!(
        "{}\n\n{}, {}: {} HE_Mult, {} HE_Rotate, {:.3e} integer multiplications.\n\
         The budget is the bits of noise to spare at a failure probability of {:e} for a layer.",
        table::text(network.layers.iter().zip(points).map(row)),
        network.name,
        args.schedule,
        whole(total(|point| point.work.mults)),
        whole(total(|point| point.work.rotations)),
        tune::int_mults(points),
        args.failure_probability,
    )
}
