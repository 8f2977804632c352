//! Each schedule's choice, layer by layer: layers.csv and its plots.

use anyhow::Result;
use cheetah_io::input::name;
use itertools::{Itertools, iproduct, izip};
use serde_json::{Map, Value, json};

use super::figures::color;
use super::summary::load_json;
use crate::number::rounded;
use crate::plot::{Bars, NamedSvg, Plot, PlotAxis, Style};
use crate::sweep::{self, LayerRun, ScheduleSweep, Sweep};

/// A plot of more layers has a dot for each, and no names.
const MOST_BARS: usize = 100;

/// The column that each plot shows, what ends its file's name, what its title calls it, and its axis.
const PLOTS: [[&str; 4]; 4] = [
    ["latency_ms", "time", "time", "Time on the chip (ms)"],
    ["energy_mj", "energy", "energy", "Energy on the chip (mJ)"],
    ["client_mbytes", "link", "bytes on the link", "To and from the client (MB)"],
    ["off_chip_mbytes", "off-chip", "off-chip bytes", "Through the chip's ports (MB)"],
];

/// The columns that a layer has in sweep.json too.
const FIGURES: [&str; 9] = [
    "latency_ms",
    "energy_mj",
    "client_mbytes",
    "power_w",
    "cycles",
    "io_gbytes_per_s",
    "off_chip_mj",
    "key_mbytes",
    "hint_mbytes",
];

type Row = Map<String, Value>;

/// Those of the network at `index`.
fn rows(sweep: &Sweep, outcome: &ScheduleSweep, index: usize) -> Vec<Row> {
    let (network, point) = (&sweep.networks[index], &sweep.points[outcome.chosen]);
    let row = |(layer, LayerRun { load, .. }): (&cheetah_network::NamedLayer, &LayerRun)| {
        let mut figures = load_json(sweep, point, load);
        let names = [
            ("schedule", json!(outcome.method.schedule)),
            ("point", json!(outcome.chosen)),
            ("model", json!(name::cell(&network.name))),
            ("name", json!(name::cell(&layer.name))),
        ];
        let figures = FIGURES.map(|key| (key, figures.swap_remove(key).unwrap_or_default()));
        let bytes = ("off_chip_mbytes", json!(rounded(load.total_bytes() / 1e6)));
        names
            .into_iter()
            .chain(figures)
            .chain([bytes])
            .map(|(key, value)| (key.into(), value))
            .collect()
    };
    network.layers.iter().zip(&outcome.layers[index]).map(row).collect()
}

/// One column of the network at `index`, which has these `rows` for each schedule.
fn plot(
    sweep: &Sweep,
    index: usize,
    rows: &[Vec<Row>],
    [key, stem, noun, label]: [&str; 4],
) -> Result<NamedSvg> {
    let network = &sweep.networks[index];
    let schedules = sweep.outcomes.iter().map(|outcome| outcome.method.schedule).collect_vec();
    let only = if let [only] = schedules[..] { format!(", {only}") } else { String::new() };
    let title = format!("{}{only}: {noun} by layer", sweep.subject_of(&network.name));
    let figures =
        |rows: &[Row]| rows.iter().map(|row| row[key].as_f64().unwrap_or_default()).collect_vec();
    let series = izip!(schedules, rows).map(|(it, rows)| (it.name(), color(it), figures(rows)));
    let y = PlotAxis::log(label);
    let svg = if network.layers.len() <= MOST_BARS {
        let mut bars = Bars::grouped(&title, "", y, network.layers.iter().map(|layer| &layer.name));
        series.for_each(|(name, color, values)| _ = bars.colored(name, color, values));
        bars.svg()?
    } else {
        let mut plot = Plot::new(&title, PlotAxis::linear("Number of the layer"), y);
        for (name, color, values) in series {
            plot.series(name, Style::Dots, color, (1..).map(f64::from).zip(values));
        }
        plot.svg()?
    };
    let model = match sweep.networks.len() {
        1 => String::new(),
        _ => format!("-{}-{}", index + 1, name::file(&network.name)),
    };
    Ok((format!("layers-{stem}{model}.svg"), svg))
}

/// The text of layers.csv, and the plots.
pub fn files(sweep: &Sweep) -> Result<(String, Vec<NamedSvg>)> {
    let of_network = |index| sweep.outcomes.iter().map(|it| rows(sweep, it, index)).collect_vec();
    let all = (0..sweep.networks.len()).map(of_network).collect_vec();
    let is_known =
        |((_, rows), [key, ..]): &((usize, &Vec<Vec<Row>>), [&str; 4])| !rows[0][0][*key].is_null();
    let plots = iproduct!(all.iter().enumerate(), PLOTS).filter(is_known);
    let plots = plots.map(|((index, rows), what)| plot(sweep, index, rows, what)).try_collect()?;
    Ok((sweep::csv(all.into_iter().flatten().flatten())?, plots))
}
