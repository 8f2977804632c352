//! The cycle model against RTL whose ports are throttled to the rate of a slow off-chip memory.

use anyhow::Result;
use cheetah_bfv::AnySchedule::{self, Coeff, Grouped, Pa};
use cheetah_hdl::{Flag, MemoryRate};
use cheetah_io::input::name;
use cheetah_sim::Options;
use itertools::Itertools;
use serde_json::{Value, json};

use super::designs::{design, each, label};
use super::findings::{grouped, percent};
use super::{Findings, Only};
use crate::choices::Choices;
use crate::simulate::{self, LayerCheck};
use crate::table::{self, Cells, cells};

/// A design's flags, with its schedule and the layers of LeNet5 that it runs.
struct Case(&'static str, AnySchedule, &'static [&'static str]);

impl AsRef<str> for Case {
    fn as_ref(&self) -> &str {
        self.0
    }
}

const CASES: [Case; 6] = [
    Case(
        "kernel: server, pes: 4, stream_words: 16, macs: 4, bus_words: 4, out_words: 2",
        Coeff,
        ALL,
    ),
    Case(
        "kernel: server, pes: 12, stream_words: 8, macs: 2, bus_words: 24, out_words: 8, taps: 1",
        Coeff,
        ALL,
    ),
    Case(
        "kernel: server, pes: 2, stream_words: 32, macs: 8, bus_words: 8, out_words: 1, ports: direct",
        Coeff,
        ALL,
    ),
    Case(
        "pes: 2, lanes: 1, unroll: 8, digits: 1, stream_words: 4, macs: 4, bus_words: 16, link: packed",
        Grouped,
        ALL,
    ),
    Case(
        "pes: 1, lanes: 1, unroll: 8, digits: 1, stream_words: 8, macs: 2, bus_words: 64, out_words: 2",
        Grouped,
        ALL,
    ),
    Case(
        "pes: 1, lanes: 2, unroll: 8, digits: 2, stream_words: 4, bus_words: 8, link: packed",
        Pa,
        &["fc5"],
    ),
];

const ALL: &[&str] = &["conv1", "conv2", "fc3", "fc4", "fc5"];

/// The memory's rate is the ports' peak over each of these.
const SLOWDOWNS: [f64; 3] = [2.3, 7.0, 29.0];

/// A row of the table for each rate, with its data.
fn measure(&Case(flags, schedule, layers): &Case) -> Result<Vec<(Cells, Value)>> {
    let mut network = cheetah_network::built_in("lenet5")?;
    network.layers.retain(|layer| layers.contains(&&layer.name[..]));
    let scratch = tempfile::tempdir()?;
    let folder = design(flags)?.write(scratch.path(), 400.0)?;
    let peak =
        8.0 * (folder.design.flag(Flag::BusWords) + folder.design.flag(Flag::OutWords)) as f64;
    let at = |slowdown: f64| {
        let rate = MemoryRate(peak / slowdown);
        let options = Options { seed: 1, ..simulate::options(&folder.design) };
        let choices = Choices { memory: Some(rate), ..schedule.into() };
        let layers = simulate::layers(&folder, options, &network, choices, false)?;
        let sum = |figure: fn(&LayerCheck) -> u64| layers.iter().map(figure).sum::<u64>() as f64;
        let cycles = sum(|layer| layer.rtl_cycles);
        let worst = layers.iter().map(LayerCheck::error).max_by(|a, b| a.abs().total_cmp(&b.abs()));
        let row = cells![
            "Design" => format!("{}; `{schedule}`", label(flags)),
            "Bytes a cycle" => format!("{:.1}", rate.0),
            "Memory in use" => format!("{:.0}%", 100.0 * sum(|layer| layer.run.traffic.bytes()) / rate.0 / cycles),
            "RTL cycles" => grouped(cycles),
            "Error" => percent(sum(|layer| layer.model_cycles) / cycles - 1.0),
            "In the worst layer" => percent(worst.unwrap_or_default()),
        ];
        Ok((
            row,
            json!({"design": folder.design.spec(), "bytes_per_cycle": rate.0, "layers": layers}),
        ))
    };
    SLOWDOWNS.into_iter().map(at).collect()
}

pub fn report(only: Only) -> Result<Findings> {
    let cases = CASES.into_iter().filter(|case| only.takes(case.0)).collect_vec();
    if cases.is_empty() {
        return Err(only.nothing_taken("server"));
    }
    let all = each(&cases, measure)?;
    let (rows, data): (Vec<_>, Vec<_>) = all.into_iter().flatten().unzip();
    let text = format!(
        "# The cycle model behind a slow memory\n\nMade by {}. Each design runs LeNet5's layers in Verilator, on encrypted \
         random data, and under `pa` only the last. Its ports are throttled as [a sweep's memory](../docs/sweep.md#what-if) is. \
         An error is positive where the model counts more cycles.\n\n{}\n",
        name::code(&format!("dse audit memory{only} --out reports")),
        table::markdown(rows)
    );
    Ok(Findings::new(text, data))
}
