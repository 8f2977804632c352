//! `dse infer`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::Folder;
use cheetah_io::input::name::printable;
use cheetah_network::onnx::{ModelOutput, OnnxModel};
use cheetah_network::sample::{Channels, Preprocessing, SampleReader};
use clap::value_parser;
use itertools::Itertools;
use serde_json::{Value, json};

use super::{console, flags};
use crate::chip::{self, Chip};
use crate::infer::{Checkpoint, EncryptedLayer, Inference, OperandBits, Protocol, SimulatedChip};
use crate::table::{self, cells};

/// Values of an output that the summary lists, largest first.
const LISTED: usize = 10;

/// Runs a private inference, on the golden model or on the RTL.
///
/// Linear layers run on ciphertexts. Joining the shares, rescaling and all other operators run in the clear,
/// where Gazelle has a garbled circuit.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dse infer --model examples/lenet5/lenet5.onnx --input examples/lenet5/7.png"
)]
pub struct Args {
    /// A trained ONNX model, in floating point or quantized
    #[arg(long, value_name = "F.onnx")]
    model: PathBuf,
    /// A PNG or JPEG image, or a .npy array. Pixels become 0 to 1, unless the model takes integers or scales them itself
    #[arg(long, value_name = "F")]
    input: PathBuf,
    /// Take each layer's scale from these sample inputs; an array may stack several. Without them the secret input sets it, which suits only a local check
    #[arg(long, value_name = "F", num_args = 1..)]
    calibrate: Vec<PathBuf>,
    /// Run the linear layers in Verilator, on the accelerator or server that `dse verilog` wrote here
    #[arg(long, value_name = "DIR")]
    rtl: Option<PathBuf>,
    /// Keep the layers that have passed in this file, and do not run those again
    #[arg(long, value_name = "F")]
    checkpoint: Option<PathBuf>,
    #[arg(help = format!("{} [default: coeff; on an accelerator grouped, or pa if a lane has one MAC unit]", flags::schedules()))]
    #[arg(long, value_name = "S")]
    schedule: Option<AnySchedule>,
    #[command(flatten)]
    security: flags::SecurityArgs,
    /// Bits of a signed weight in every layer [default: the model's, else 8]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(2..=16))]
    weight_bits: Option<u32>,
    /// Bits of an activation in every layer; it is unsigned where none is negative [default: the model's, else 8]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(2..=16))]
    activation_bits: Option<u32>,
    /// The output that is the model's answer, if it has several
    #[arg(long, value_name = "NAME")]
    output: Option<String>,
    /// Sizes that the model leaves open, as 1x3x224x224 or SYMBOL=128
    #[arg(long, value_name = "SIZES")]
    input_shape: Vec<String>,
    #[command(flatten)]
    preprocessing: PreprocessingArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// What is done to the input, and to the files of --calibrate.
#[derive(clap::Args)]
struct PreprocessingArgs {
    /// Crop an image to the model's proportions, about its centre, and scale it to the model's size
    #[arg(long)]
    resize: bool,
    /// Where the model has its channels, if its shape does not show it: first (all red, then green, then blue) or last
    #[arg(long, value_name = "first|last")]
    channels: Option<Channels>,
    /// Turn x into 1 - x first, as for a dark digit on white paper
    #[arg(long)]
    invert: bool,
    /// Subtract this: one value, or one for each channel, each feature or each value. Pixels are 0 to 1 here
    #[arg(long, value_name = "X,..", value_delimiter = ',', allow_hyphen_values = true)]
    mean: Vec<f64>,
    /// Then divide by this, which is given in the same way
    #[arg(long, value_name = "X,..", value_delimiter = ',')]
    std: Vec<f64>,
}

pub fn run(args: Args) -> Result<()> {
    ensure!(
        args.model.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("onnx")),
        "{} is not a .onnx file; an inference needs trained weights, which only ONNX carries",
        args.model.display()
    );
    let mut model = OnnxModel::open(&args.model, &args.input_shape)?;
    if let Some(name) = &args.output {
        model.choose_output(name)?;
    }
    let shape = model.input_shape()?;
    crate::infer::room::check_model(&args.model.to_string_lossy(), &args.input_shape, &shape)?;
    let PreprocessingArgs { resize, channels, invert, mean, std } = args.preprocessing;
    let preprocessing = Preprocessing { resize, channels, invert, mean, std };
    let mut reader = SampleReader::new(model.input()?, preprocessing);
    let input = reader.one(&args.input)?;
    let stacks = args.calibrate.iter().map(|path| reader.stack(path));
    let calibration: Vec<_> = stacks.flatten_ok().try_collect()?;
    reader.notes.iter().for_each(|note| log::info!("note: {note}"));
    let folder = args.rtl.as_deref().map(Folder::open).transpose()?;
    let chip = folder.as_ref().map(chip::in_folder).transpose()?;
    let schedule = args.schedule.unwrap_or(chip.map_or(AnySchedule::Coeff, Chip::usual_schedule));
    let protocol = Protocol {
        model: &model,
        input: &input,
        calibration: &calibration,
        schedule,
        widths: OperandBits {
            weight_bits: args.weight_bits,
            activation_bits: args.activation_bits,
        },
        settings: args.security.settings(),
    };
    let rehearsal = protocol.rehearse(chip)?;
    let checkpoint = &mut Checkpoint::open(args.checkpoint.as_deref())?;
    let rtl = folder.as_ref().map(SimulatedChip::compile).transpose()?;
    let inference = protocol.run(rehearsal, rtl.as_ref(), checkpoint)?;
    let warnings = inference.warnings();
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    if !args.json {
        return console::print(summary(&inference));
    }
    let Inference { encrypted, plain, float, .. } = &inference;
    let outputs = encrypted.all.iter().zip(&float.all).map(|(output, float)| {
        json!({
            "name": output.name,
            "shape": output.shape,
            "before_softmax": output.before_softmax,
            "values": output.values,
            "float_values": float.values,
        })
    });
    console::print_json(&json!({
        "class": encrypted.class(),
        "float_class": float.class(),
        "output": encrypted.answer().name,
        "logits": encrypted.answer().values,
        "plain_logits": plain.answer().values,
        "float_logits": float.answer().values,
        "outputs": outputs.collect_vec(),
        "warnings": warnings,
        "notes": reader.notes,
        "schedule": schedule,
        "calibration_files": args.calibrate.len(),
        "calibration_samples": calibration.len(),
        "security_bits": args.security.level.bits(),
        "security_table": args.security.table,
        "layers": inference.layers.iter().map(describe).collect_vec(),
    }))
}

fn describe(layer: &EncryptedLayer) -> Value {
    let params = layer.choice.params;
    let counts = layer.choice.packing.counts(params.windows(), layer.choice.chunk);
    json!({
        "name": layer.name,
        "n": params.n,
        "q": params.q.to_string(),
        "t": params.t.to_string(),
        "weight_bits": layer.settings.noise.weight_bits,
        "activation_bits": layer.settings.activation_bits,
        "he_mults": counts.mults,
        "he_rotates": counts.rotations,
        "request_bytes": layer.measured.request_bytes,
        "reply_bytes": layer.measured.reply_bytes,
        "hint_bytes": layer.measured.hint_bytes,
        "noise_budget_bits": layer.measured.noise_budget_bits,
        "rtl_cycles": layer.measured.cycles.map(|cycles| cycles.rtl),
        "model_cycles": layer.measured.cycles.map(|cycles| cycles.model),
        "seconds": layer.measured.seconds,
        "hint_seconds": layer.measured.hint_seconds,
        "client_seconds": layer.measured.client_seconds,
        "server_seconds": layer.measured.server_seconds,
    })
}

fn summary(inference: &Inference) -> String {
    let row = |layer: &EncryptedLayer| {
        let params = layer.choice.params;
        let counts = layer.choice.packing.counts(params.windows(), layer.choice.chunk);
        cells![
            "layer" => layer.name,
            "n" => params.n,
            "q bits" => params.q_bits(),
            "t bits" => (params.t - 1).ilog2() + 1,
            "mults" => counts.mults,
            "rotations" => counts.rotations,
            "budget bits" => format!("{:.1}", layer.measured.noise_budget_bits),
            "RTL cycles" => layer.measured.cycles.map_or("-".into(), |cycles| cycles.rtl.to_string()),
            "seconds" => format!("{:.2}", layer.measured.seconds),
        ]
    };
    let Inference { encrypted, float, .. } = inference;
    let mbytes = |bytes: fn(&EncryptedLayer) -> usize| {
        inference.layers.iter().map(bytes).sum::<usize>() as f64 / 1e6
    };
    let mut lines = vec![
        table::text(inference.layers.iter().map(row)),
        "\nEvery sum equals that of the unencrypted integer network.".to_string(),
        format!(
            "The client sent {:.2} MB, keys included, and got {:.2} MB. The hint, which it fetches once, has {:.2} MB.",
            mbytes(|layer| layer.measured.request_bytes),
            mbytes(|layer| layer.measured.reply_bytes),
            mbytes(|layer| layer.measured.hint_bytes)
        ),
    ];
    let cycles = inference.layers.iter().filter_map(|layer| layer.measured.cycles);
    let (rtl, model) = cycles.fold((0, 0), |sum, each| (sum.0 + each.rtl, sum.1 + each.model));
    if rtl > 0 {
        lines.push(format!("The RTL took {rtl} cycles, and the cycle model gives {model}."));
    }
    for (output, float) in encrypted.all.iter().zip(&float.all) {
        let is_logits = encrypted.class().is_some() && output.name == encrypted.answer().name;
        let mut label = if is_logits { "logits".to_string() } else { printable(&output.name) };
        if is_logits && encrypted.all.len() > 1 && output.name != label {
            label += &format!(" of {}", printable(&output.name));
        } else if !is_logits && output.before_softmax {
            label += ", before its Softmax";
        }
        lines.push(largest_values(&label, output, float));
    }
    lines.extend(encrypted.class().map(|class| format!("class: {class}")));
    lines.join("\n")
}

/// The largest values of an output, and under them the floating-point model's at the same places.
fn largest_values(label: &str, output: &ModelOutput, float: &ModelOutput) -> String {
    let ranked = output.values.iter().enumerate().sorted_by(|a, b| b.1.total_cmp(a.1));
    let places = ranked.take(LISTED).map(|(place, _)| place).collect_vec();
    let list =
        |values: &[f64]| places.iter().map(|&i| format!("[{i}] {:.2}", values[i])).join("  ");
    format!("{label}: {}\n  in floating point: {}", list(&output.values), list(&float.values))
}
