//! The speed-up of the five networks over Gazelle, in integer multiplications.

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Params};
use cheetah_io::output::markdown_table;
use cheetah_network::{BUILT_IN, NamedLayer, Network, built_in};
use itertools::Itertools;
use serde_json::{Value, json};

use super::gazelle::Speedups;
use crate::plot::{Bars, PlotAxis};
use crate::studies::Findings;
use crate::studies::findings::times;
use crate::table::{self, cells};
use crate::tune::{self, Counting, TuneSettings};

/// Each with the title of its table, and its label in the plot.
const COUNTINGS: [(Counting, &str, &str); 3] = [
    (Counting::Paper, "The paper's tables", "paper's tables"),
    (
        Counting::PerPartial,
        "Our plans, with a full rotation for each partial",
        "a rotation for each partial",
    ),
    (Counting::Hoisted, "Our plans, with shared and hoisted rotations", "shared and hoisted"),
];

/// The rows under the five networks, and the paper's figures that its text gives for each row:
/// from tuning alone, and with Sched-PA.
const ROWS: [(&str, [Option<f64>; 2]); 7] = [
    (BUILT_IN[0], [None, None]),
    (BUILT_IN[1], [None, None]),
    (BUILT_IN[2], [None, None]),
    (BUILT_IN[3], [Some(11.7), None]),
    (BUILT_IN[4], [Some(5.5), Some(55.6)]),
    ("harmonic mean", [Some(2.98), Some(13.5)]),
    ("largest", [Some(11.7), Some(79.6)]),
];

/// A schedule's speed-up for each of [`ROWS`].
fn column(networks: &[Speedups], schedule: AnySchedule) -> Option<Vec<f64>> {
    let mut all: Vec<f64> =
        networks.iter().map(|network| network.total(schedule)).collect::<Option<_>>()?;
    let mean = all.len() as f64 / all.iter().map(|x| x.recip()).sum::<f64>();
    all.extend([mean, all.iter().copied().fold(0.0, f64::max)]);
    Some(all)
}

/// The table of one way of counting, and its data.
fn compare(networks: &[Speedups]) -> (String, Value) {
    let columns = [AnySchedule::Ia, AnySchedule::Pa, AnySchedule::Grouped]
        .map(|schedule| column(networks, schedule));
    let cells =
        |row: usize| columns.each_ref().map(|column| column.as_ref().map(|column| column[row]));
    let baseline = |row: usize| networks.get(row).map(|network| network.gazelle[0].params);
    let rows = ROWS.iter().enumerate().map(|(row, (name, paper))| {
        let widths =
            baseline(row).map_or(String::new(), |p| format!("{}, {}", p.window_bits, p.digit_bits));
        let [tuning, pa, grouped] = cells(row);
        cells![
            "Network" => name,
            "Gazelle's W, A bits" => widths,
            "Tuning" => times(tuning),
            "Paper" => times(paper[0]),
            "With Sched-PA" => times(pa),
            "Paper" => times(paper[1]),
            "`grouped`" => times(grouped),
        ]
    });
    let data = ROWS.iter().enumerate().map(|(row, (name, paper))| {
        let [tuning, pa, grouped] = cells(row);
        json!({"name": name, "tuning": tuning, "pa": pa, "grouped": grouped, "paper_tuning": paper[0], "paper_pa": paper[1]})
    });
    (table::markdown(rows), data.collect())
}

/// Sched-PA's speed-up on `network` against baselines that decompose more than they need to.
fn sensitivity(network: &Network, settings: &TuneSettings) -> Result<String> {
    let counting = Counting::PerPartial;
    let tuned = tune::each_layer(network, settings, |layer, settings| {
        counting.tune(layer, AnySchedule::Pa, settings)
    })?;
    let row = |window_bits: u32| {
        let cell = |digit_bits| {
            let gazelle =
                tune::gazelle_within(network, counting, settings, [window_bits, digit_bits])?;
            Ok(times(tune::int_mults(&gazelle) / tune::int_mults(&tuned)))
        };
        std::iter::once(Ok(format!("W of {window_bits} bits")))
            .chain([9, 6, 4, 2].map(cell))
            .collect()
    };
    let rows: Vec<Vec<String>> = [10, 5, 3, 2].into_iter().map(row).collect::<Result<_>>()?;
    Ok(markdown_table(&["Baseline, at most", "A of 9 bits", "6", "4", "2"], rows))
}

/// `3`, or `3 to 5`.
fn span(values: impl Iterator<Item = u64>) -> String {
    let (least, most) = values.minmax().into_option().unwrap_or_default();
    if least == most { least.to_string() } else { format!("{least} to {most}") }
}

/// Why the figures differ from the paper's, with the evidence computed on `network`.
fn reasons(network: &Network, settings: &TuneSettings) -> Result<String> {
    let tuned = tune::each_layer(network, settings, |layer, settings| {
        Counting::Paper.tune(layer, AnySchedule::Pa, settings)
    })?;
    let narrowest = tune::gazelle_within(network, Counting::Paper, settings, [1, 1])?;
    let ceiling = times(tune::int_mults(&narrowest) / tune::int_mults(&tuned));
    let fits = |layer: &&NamedLayer| {
        Counting::PaperWorstCase.tune(&layer.shape, AnySchedule::Pa, settings).is_ok()
    };
    let fitting = network.layers.iter().filter(fits).count();
    let layers = network.layers.len();
    let name = &network.name;
    let gazelle = tune::gazelle(network, Counting::Paper, settings)?[0].params;
    let Params { n, t, .. } = gazelle;
    let q_bits = gazelle.q_bits();
    let windows = gazelle.windows();
    let gazelle_digits = gazelle.digits();
    let tuned_digits = span(tuned.iter().map(|layer| layer.params.digits() as u64));
    let tuned_t = span(tuned.iter().map(|layer| layer.params.t));
    Ok(format!(
        "### Why they differ\n\n\
         - **The paper does not give its baseline's parameters, and Gazelle's released ones are already near the \
         best for Sched-IA.** A rotation costs in proportion to its digits: on {name}, {gazelle_digits} for Gazelle and {tuned_digits} under Sched-PA. \
         That ratio is nearly all of the gain that the paper's tables allow. With 1-bit windows and 1-bit digits \
         in the baseline, they give {ceiling} on {name}.\n\
         - **The tables charge no rotation for a window,** though each window is a ciphertext of its own. Charging \
         them multiplies the baseline by its {windows} windows. The paper's figure then needs a baseline that decomposes far more than its \
         noise requires: see the table below.\n\
         - **The paper's noise model is not given in full.** Under its printed bounds, {fitting} of {name}'s \
         {layers} layers fit a 60-bit q. It scales them by a factor that it does not give; we add variances instead.\n\
         - **Tuning alone can lose.** The baseline has a {q_bits}-bit q at n = {n}, and a t of {t}. The tuner must take \
         a larger n for that q to be secure, and its t is {tuned_t}.\n\
         - **Gazelle's code rotates an input once for all outputs, and splits it into digits once for all \
         rotations.** Sched-PA can do neither, so against that code it loses on the large networks. `grouped` \
         shares its rotations, and wins.\n\n\
         Sched-PA's speed-up on {name}, with a full rotation for each partial, against narrower baselines:\n\n{}",
        sensitivity(network, settings)?
    ))
}

pub(super) fn section() -> Result<Findings> {
    let settings = TuneSettings::of_paper();
    let networks: Vec<Network> = BUILT_IN.into_iter().map(built_in).collect::<Result<_>>()?;
    let mut text = "The baseline is Sched-IA with Gazelle's released n = 2048, 60-bit q, t and σ, which are **below \
        128-bit security**. It keeps Gazelle's 10-bit windows (W) and 9-bit digits (A) unless a layer of the network \
        needs narrower ones. Tuned layers have 128-bit security by the 2018 table, and a 20-bit t, at which sums can wrap. The cost is integer multiplications.\n\n"
        .to_string();
    let mut bars = Bars::grouped(
        "Tuning and Sched-PA over Gazelle",
        "Network",
        PlotAxis::log("Speed-up"),
        BUILT_IN,
    );
    let mut data = Vec::new();
    for (counting, title, label) in COUNTINGS {
        let speedups: Vec<_> = networks
            .iter()
            .map(|network| Speedups::new(network, counting, &settings))
            .collect::<Result<_>>()?;
        let (table, rows) = compare(&speedups);
        text += &format!("### {title}\n\n{table}\n\n");
        bars.series(label, speedups.iter().filter_map(|network| network.total(AnySchedule::Pa)));
        data.push(json!({"counting": counting, "rows": rows}));
    }
    text += &reasons(&built_in("resnet50")?, &settings)?;
    let figures = vec![("speedups.svg".into(), bars.svg()?)];
    Ok(Findings::new(text, data).with_files(figures))
}
