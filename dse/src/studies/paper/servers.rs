//! Other networks under `coeff`, each on a server that is chosen for it.

use anyhow::{Result, bail};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::Design;
use cheetah_network::{BUILT_IN, Network, built_in};
use itertools::Itertools;
use serde_json::{Value, json};

use super::sweeps;
use crate::number::short;
use crate::studies::Findings;
use crate::sweep::Sweep;
use crate::table::{self, Cells, cells};

/// The ports of `constraints/resnet50-1ms.yaml`, and its power and area as a budget.
const CONFIG: &str = "limits: {io_gbytes_per_s: 256}\nbudget: {power_w: 8, area_mm2: 8}";

fn mobilenet_v2() -> Result<Network> {
    let scratch = tempfile::tempdir()?;
    let path = scratch.path().join("mobilenetv2.yaml");
    std::fs::write(&path, cheetah_constraints::MOBILENET_V2)?;
    Network::open(&path.to_string_lossy())
}

fn row(network: Network) -> Result<(Cells, Value)> {
    let (costs, config) = sweeps::setup(CONFIG)?;
    let name = network.name.clone();
    let sweep = Sweep::run(&[network], &[AnySchedule::Coeff.into()], &config, &costs)?;
    let point = sweep.chosen();
    let Design::Server(p) = point.design() else { bail!("`coeff` runs on a server") };
    let [_, weights, ..] = point.chip.load().bytes;
    let cells = cells![
        "Network" => name,
        "Places × filters × MACs" => format!("{} × {} × {}", p.stream_words, p.pes, p.macs),
        "Bits of q" => p.q_bits,
        "Chip, ms" => short(point.latency_ms),
        "mJ" => short(point.energy_mj),
        "W" => short(point.power_w),
        "mm²" => short(point.area_mm2),
        "Link, MB" => short(point.client_mbytes),
        "Hint, MB" => short(point.hint_mbytes),
        "Weights, MB" => short(weights / 1e6),
        "Chip and link, ms" => short(point.end_to_end_ms),
        "Between layers, MB" => sweep.chosen_outcome().all_between().map_or("–".into(), |it| short(it.mbytes)),
    ];
    let mut data = sweep.row(sweep.chosen);
    data.insert("network".into(), json!(name));
    Ok((cells, data.into()))
}

pub(super) fn section() -> Result<Findings> {
    let mut networks: Vec<_> = BUILT_IN.into_iter().map(built_in).try_collect()?;
    networks.push(mobilenet_v2()?);
    let (rows, data): (Vec<_>, Vec<_>) = networks.into_iter().map(row).collect::<Result<_>>()?;
    let text = format!(
        "Each network has the server that `dse sweep --schedule coeff` chooses for it at 5 nm, with this \
         config. No sum can wrap. The link includes the public keys, and the weights are what crosses \
         the port in one inference, with their blinds. MobileNetV2 is `constraints/mobilenetv2.yaml`.\n\n```yaml\n{CONFIG}\n```\n\n{}",
        table::markdown(rows)
    );
    Ok(Findings::new(text, data))
}
