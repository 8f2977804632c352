//! `dse verify`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Design, Folder, Spec};
use cheetah_io::Failed;
use cheetah_io::input::name;
use cheetah_sim::{Options, Simulator};
use serde_json::json;

use super::console;
use super::flags::{self, ModelArgs};
use super::verilog::DEFAULT_FOLDER;
use crate::choices::{self, Choices};
use crate::simulate::{self, LayerCheck};
use crate::{sweep, table};

#[derive(Clone, Copy, clap::ValueEnum)]
enum SimulatorName {
    Verilator,
    Icarus,
}

/// Checks the Verilog in a folder against the golden model.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dse verify out/rtl --seed 7\n  dse verify out/rtl --model lenet5"
)]
pub struct Args {
    /// A folder from `dse verilog` [default: out/rtl, or the default design if that is missing]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
    /// Icarus is slower, and has four-state logic
    #[arg(long, value_enum, default_value = "verilator")]
    simulator: SimulatorName,
    /// Seeds operands, stalls and initial state
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write a VCD trace for GTKWave; with --model, that of the last layer
    #[arg(long, value_name = "F")]
    waves: Option<PathBuf>,
    /// Simulate every copy of each multiplier tree, not one of each kind; slow in large designs
    #[arg(long)]
    every_tree: bool,
    /// Do not hold the design to the cycle model, after an edit that changes its speed
    #[arg(long, conflicts_with = "model")]
    any_speed: bool,
    #[arg(help = format!("With --model: {}", flags::schedules_of_design()))]
    #[arg(long, value_name = "S", requires = "model")]
    schedule: Option<AnySchedule>,
    /// With --model: throttle the ports to this rate of off-chip memory, at the folder's clock [default: that of a swept point]
    #[arg(long, value_name = "RATE", requires = "model")]
    memory_gbytes_per_s: Option<f64>,
    /// With --model: run one output ciphertext of each distinct layer shape
    #[arg(long, requires = "model")]
    one_output: bool,
    /// With --model: run only the layer of this name; `dse layers` lists them
    #[arg(long, value_name = "NAME", requires = "model")]
    layer: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelArgs,
}

impl Args {
    fn kernel(&self, folder: &Folder, options: Options) -> Result<()> {
        // This comes first, since it refuses a design that does not fit.
        let simulation = simulate::compile(folder, options.clone(), None)?;
        if options.word_level {
            log::info!("Checking each kind of multiplier tree; the design itself is left for last");
            cheetah_sim::verify_trees(folder, &options)?;
        }
        log::info!("Checking {}, the last step", folder.top);
        let report = simulation.verify()?;
        let kernel = folder.design.kernel();
        if self.json {
            return console::print_json(
                &json!({"passed": true, "kernel": kernel, "seed": self.seed, "cases": report.cases, "words": report.words, "cycles": report.cycles, "parts": simulation.parts()}),
            );
        }
        console::print(format_args!(
            "{kernel}: passed. {} words in {} cases equal the golden model's (seed {}).",
            report.words, report.cases, self.seed
        ))
    }

    fn network(&self, folder: &Folder, options: Options) -> Result<()> {
        let mut network = self.model.one()?;
        if let Some(name) = &self.layer {
            network.layers.retain(|layer| &layer.name == name);
            ensure!(
                !network.layers.is_empty(),
                "{} has no layer `{name}`; `dse layers` lists its layers",
                network.name
            );
        }
        let mut choices = Choices::of(folder)?;
        let schedule = self.schedule.unwrap_or(choices.schedule);
        if let Some(rate) = self.memory_gbytes_per_s {
            let (least, most) = sweep::RATES.into_inner();
            ensure!(
                sweep::RATES.contains(&rate),
                "--memory-gbytes-per-s is {rate}, but must be from {least} to {most}"
            );
            choices.memory = Some(choices::memory_rate(folder, rate)?);
        }
        let layers = simulate::layers(
            folder,
            options,
            &network,
            Choices { schedule, ..choices },
            self.one_output,
        )?;
        if self.json {
            let skipped = &network.skipped;
            let notes = &network.notes;
            return console::print_json(
                &json!({"passed": true, "model": network.name, "schedule": schedule, "layers": layers, "skipped": skipped, "notes": notes}),
            );
        }
        console::print(table::text(layers.iter().map(LayerCheck::cells)))?;
        console::print(format_args!(
            "{}{} ({schedule}): passed. Every output equals the golden model's, and decrypts to a direct convolution.",
            network.name,
            self.layer.as_ref().map_or(String::new(), |name| format!(", layer `{name}`"))
        ))
    }
}

/// The command line as it was typed, with its seed.
fn again(seed: u64) -> String {
    let mut words: Vec<String> =
        std::env::args_os().skip(1).map(|word| name::shell(&word.to_string_lossy())).collect();
    if !words.iter().any(|word| word.starts_with("--seed")) {
        words.push(format!("--seed {seed}"));
    }
    format!("dse {}", words.join(" "))
}

pub fn run(args: Args) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = match &args.folder {
        None if !Path::new(DEFAULT_FOLDER).exists() => {
            log::info!("There is no {DEFAULT_FOLDER}, so the default design is checked");
            let design = Design::new(Spec::default())?;
            design.write(scratch.path(), design.target().usual_clock_mhz())?
        }
        path => Folder::open(path.as_deref().unwrap_or(DEFAULT_FOLDER.as_ref()))?,
    };
    let mut options = simulate::options(&folder.design);
    options.simulator = match args.simulator {
        SimulatorName::Verilator => Simulator::Verilator,
        SimulatorName::Icarus => Simulator::Icarus,
    };
    options.seed = args.seed;
    options.waves = args.waves.clone();
    options.any_speed = args.any_speed;
    options.word_level &= !args.every_tree;
    let result = if args.model.model.is_empty() {
        args.kernel(&folder, options)
    } else {
        args.network(&folder, options)
    };
    result.or_else(|error| {
        if !crate::is_failure(&error) {
            return Err(error);
        }
        if args.json {
            console::print_json(&json!({"passed": false, "error": format!("{error:#}"), "repeat": again(args.seed)}))?;
        }
        Err(Failed(format!("{error:#}\nRepeat it with: {}", again(args.seed))).into())
    })
}
