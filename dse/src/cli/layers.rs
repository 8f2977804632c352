//! `dse layers`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use cheetah_bfv::Layer;
use cheetah_io::output;
use cheetah_network::{NamedLayer, Network};
use itertools::Itertools;
use serde_json::{Value, json};

use super::console;
use super::flags::{ForceArgs, ModelArgs};

/// Lists a network's linear layers as they were read.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse layers --model model.onnx --yaml model.yaml")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Also write the network as a YAML file, for editing
    #[arg(long, value_name = "FILE")]
    yaml: Option<PathBuf>,
    #[command(flatten)]
    force: ForceArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let network = args.model.one()?;
    if let Some(path) = &args.yaml {
        let is_source = |model| path.canonicalize().ok() == std::fs::canonicalize(model).ok();
        ensure!(
            !(path.exists() && args.model.model.iter().any(is_source)),
            "{} is the model itself; give --yaml another name",
            path.display()
        );
        output::write_sealed(path, &network.to_yaml()?, args.force.is_given)?;
        log::info!("wrote {}", path.display());
    }
    if !args.json {
        return console::print(summary(&network));
    }
    console::print_json(&json!({
        "name": network.name,
        "layers": network.layers.iter().map(describe).collect_vec(),
        "total_macs": network.macs().to_string(),
        "client_ops": network.client_ops,
        "skipped": network.skipped,
        "skipped_macs": network.skipped_macs().to_string(),
        "skipped_share": network.skipped_share(),
        "notes": network.notes,
    }))
}

/// A layer's MACs are at most 2^48, so they are a JSON number; their total is a string.
fn describe(layer: &NamedLayer) -> Value {
    let name = &layer.name;
    let kind = layer.kind();
    let macs = layer.shape.macs();
    match layer.shape {
        Layer::Conv(c) => json!({
            "name": name, "kind": kind, "macs": macs, "plain_bits": layer.plain_bits,
            "weight_bits": layer.weight_bits, "activation_bits": layer.activation_bits,
            "input": [c.in_channels, c.image[0], c.image[1]], "out_channels": c.out_channels,
            "kernel": c.kernel, "stride": c.stride, "padding": c.padding, "dilation": c.dilation,
            "groups": c.groups, "output": [c.out_channels, c.output()[0], c.output()[1]],
        }),
        Layer::Dense(d) => json!({
            "name": name, "kind": kind, "macs": macs, "plain_bits": layer.plain_bits,
            "weight_bits": layer.weight_bits, "activation_bits": layer.activation_bits,
            "inputs": d.inputs, "outputs": d.outputs, "rows": d.rows,
        }),
    }
}

fn row(layer: &NamedLayer, shows_widths: bool) -> Vec<String> {
    let by = |sizes: &[usize]| sizes.iter().join("x");
    let each =
        |sizes: &[usize]| sizes.iter().take(if sizes.iter().all_equal() { 1 } else { 4 }).join(",");
    let mut row = vec![layer.name.clone(), layer.kind().to_string()];
    match layer.shape {
        Layer::Conv(c) => row.extend([
            format!("{}x{}", c.in_channels, by(&c.image)),
            format!("{}x{}", c.out_channels, by(&c.output())),
            by(&c.kernel),
            each(&c.stride),
            each(&c.padding),
            each(&c.dilation),
            c.groups.to_string(),
        ]),
        Layer::Dense(d) => {
            row.extend([by(&[d.rows, d.inputs]), by(&[d.rows, d.outputs])]);
            row.extend(vec!["-".to_string(); 5]);
        }
    }
    row.push(layer.shape.macs().to_string());
    if shows_widths {
        let cell = |bits: Option<u32>| bits.map_or("-".to_string(), |bits| bits.to_string());
        row.extend([layer.weight_bits, layer.activation_bits].map(cell));
    }
    row
}

fn summary(network: &Network) -> String {
    let mut header = vec![
        "layer", "kind", "input", "output", "kernel", "stride", "pad", "dilation", "groups", "MACs",
    ];
    let shows_widths = network.layers.iter().any(NamedLayer::has_widths);
    if shows_widths {
        header.extend(["weight bits", "activation bits"]);
    }
    let rows = network.layers.iter().map(|layer| row(layer, shows_widths)).collect_vec();
    let count = |kind| network.layers.iter().filter(|layer| layer.kind() == kind).count();
    let name = &network.name;
    let convs = count("conv");
    let dense = count("dense");
    let mut lines = vec![
        output::table(&header, &rows),
        format!("\n{name}: {convs} conv and {dense} dense layers, {} MACs", network.macs()),
    ];
    if network.client_ops.is_empty() {
        lines.push(
            "On the client: whatever lies between the layers; the model names nothing".into(),
        );
    } else {
        let mut ops = network.client_ops.iter().map(|(op, count)| format!("{op} ({count})"));
        lines.push(format!("On the client: {}", ops.join(", ")));
    }
    if !network.skipped.is_empty() {
        let mut nodes = network.skipped.iter().map(|node| format!("{} ({})", node.name, node.op));
        lines.push(format!("Left out: {}", nodes.join(", ")));
        lines.extend(network.skipped_note());
    }
    lines.join("\n")
}
