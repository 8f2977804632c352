//! `dse compile`.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::Folder;
use cheetah_network::onnx::{OnnxModel, Trained};
use cheetah_network::{Format, Network};
use clap::value_parser;

use super::console;
use super::flags::{self, ForceArgs, ModelArgs};
use crate::chip;
use crate::choices::Choices;
use crate::compile::{Compiler, LayerEntry, ProgramIndex, StoredProgram, WeightSource};
use crate::infer::OperandBits;
use crate::table::{self, cells};

/// Writes what a host needs to run a model on a design.
///
/// Each layer gets a stream with its weights, slot maps, Galois elements and test vectors.
/// The C driver in the design's folder runs the stream. --model also takes the folder of an earlier
/// program, and compiles its layers and weights again.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dse compile out/rtl --model examples/lenet5/lenet5.onnx --out out/program"
)]
pub struct Args {
    /// An accelerator, a PE or a server from `dse verilog`
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    model: ModelArgs,
    #[arg(help = flags::schedules_of_design())]
    #[arg(long, value_name = "S")]
    schedule: Option<AnySchedule>,
    /// The folder to write
    #[arg(long, value_name = "PROGRAM")]
    out: PathBuf,
    /// Compile only this layer; repeat it for more [default: all]
    #[arg(long, value_name = "NAME")]
    layer: Vec<String>,
    /// Take only the shapes of an ONNX model. Other models have no weights, and always get random ones
    #[arg(long)]
    random_weights: bool,
    /// Bits of a signed weight in every layer [default: the model's, else 8]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(2..=16))]
    weight_bits: Option<u32>,
    /// Bits of a signed activation in every layer [default: the model's, else 8]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(2..=16))]
    activation_bits: Option<u32>,
    #[command(flatten)]
    security: flags::SecurityArgs,
    /// Seeds the test vectors, and random weights
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Refuse a program that would take more megabytes than this
    #[arg(long, value_name = "MB", default_value_t = 1000)]
    max_mbytes: u64,
    #[command(flatten)]
    force: ForceArgs,
    /// Print one JSON object: that of program.json, without its list of files
    #[arg(long)]
    json: bool,
}

impl Args {
    /// The model's layers, and their weights if it has any.
    fn read_model(&self) -> Result<(Network, Option<Vec<Trained>>)> {
        let shapes = self.model.one()?;
        let model = &self.model.model[0];
        if self.random_weights {
            return Ok((shapes, None));
        }
        if Format::of(model) != Format::Onnx {
            log::warn!("{model} has only shapes, so the program gets random weights");
            return Ok((shapes, None));
        }
        let trained = OnnxModel::open(Path::new(model), &self.model.input_shape)?.trained();
        let (network, trained) = trained.map_err(|error| {
            anyhow!("{error:#}. With --random-weights, only the model's shapes are compiled")
        })?;
        Ok((network, Some(trained)))
    }
}

pub fn run(args: Args) -> Result<()> {
    let folder = Folder::open(&args.folder)?;
    let stored = match &args.model.model[..] {
        [model] => StoredProgram::find(Path::new(model))?,
        _ => None,
    };
    let read;
    let (network, weights) = match &stored {
        Some(stored) if args.random_weights => (&stored.network, WeightSource::Random),
        Some(stored) => {
            ensure!(
                args.weight_bits.is_none(),
                "--weight-bits cannot change the integers of a program; compile its model again"
            );
            (&stored.network, stored.weights())
        }
        None => {
            read = args.read_model()?;
            (&read.0, read.1.as_deref().map_or(WeightSource::Random, WeightSource::Trained))
        }
    };
    let chip = chip::in_folder(&folder)?;
    let earlier = stored.as_ref().map(|stored| stored.schedule);
    let earlier = earlier.filter(|&schedule| chip.expect(schedule).is_ok());
    let swept = Choices::of(&folder)?;
    let settings = args.security.over(swept.settings);
    let widths =
        OperandBits { weight_bits: args.weight_bits, activation_bits: args.activation_bits };
    widths.check(&settings)?;
    let compiler = Compiler {
        folder: &folder,
        network,
        weights,
        layers: &args.layer,
        choices: Choices {
            schedule: args.schedule.or(earlier).unwrap_or(swept.schedule),
            settings,
            ..swept
        },
        widths,
        seed: args.seed,
        max_mbytes: args.max_mbytes,
    };
    let program = compiler.write(args.force.at(&args.out))?;
    if args.json {
        console::print_json(&program)
    } else {
        console::print(summary(&program, &args.out))
    }
}

fn summary(program: &ProgramIndex, out: &Path) -> String {
    let row = |layer: &LayerEntry| {
        cells![
            "layer" => layer.name,
            "n" => layer.n,
            "inputs" => layer.blocks * layer.inputs,
            "outputs" => layer.blocks * layer.outputs,
            "keys" => layer.galois_elements.len(),
            "cycles" => layer.cycles,
            "MB" => format!("{:.1}", layer.bytes as f64 / 1e6),
        ]
    };
    let ProgramIndex { model, schedule, weights, layers, .. } = program;
    format!(
        "{}\n\nWrote {model} ({schedule}, {weights} weights) into {}. Start at its program.json.",
        table::text(layers.iter().map(row)),
        out.display()
    )
}
