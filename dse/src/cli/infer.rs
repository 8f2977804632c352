//! `dse infer`.

use std::path::PathBuf;

use anyhow::Result;
use cheetah_io::input::name::printable;
use cheetah_network::onnx::ModelOutput;
use itertools::Itertools;
use serde_json::{Value, json};

use super::console;
use super::model::TrainedArgs;
use crate::chip;
use crate::infer::{Checkpoint, EncryptedLayer, Inference, SimulatedChip};
use crate::table::{self, cells};

/// Values of an output that the summary lists, largest first.
const LISTED: usize = 10;

/// Checks an encrypted inference, on the golden model or on the RTL.
///
/// Linear layers run on ciphertexts, and all between them in the clear. `cheetah-infer` hides that too.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dse infer --model examples/lenet5/lenet5.onnx --input examples/lenet5/7.png"
)]
pub struct Args {
    #[command(flatten)]
    trained: TrainedArgs,
    /// A PNG or JPEG image, or a .npy array. Pixels become 0 to 1, unless the model takes integers or scales them itself
    #[arg(long, value_name = "F")]
    input: PathBuf,
    /// Keep the layers that have passed in this file, and do not run those again
    #[arg(long, value_name = "F")]
    checkpoint: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let mut trained = args.trained.load()?;
    let input = trained.reader.one(&args.input)?;
    let mut notes = trained.reader.notes.clone();
    let (protocol, folder) = (trained.protocol(), trained.folder.as_ref());
    let rehearsal = protocol.rehearse(&input, folder.map(chip::in_folder).transpose()?, &mut notes);
    notes.iter().for_each(|note| log::info!("note: {note}"));
    let rehearsal = rehearsal?;
    let checkpoint = &mut Checkpoint::open(args.checkpoint.as_deref())?;
    let rtl = folder.map(|folder| SimulatedChip::compile(folder, protocol.memory)).transpose()?;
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
        "notes": notes,
        "schedule": trained.choices.schedule,
        "calibration_files": args.trained.calibrate.len(),
        "calibration_samples": trained.calibration.len(),
        "security_bits": trained.choices.settings.security.bits(),
        "security_table": trained.choices.settings.security_table,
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
