//! AlexNet's parameter search and its speed-up by layer.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_network::built_in;
use itertools::{Itertools, izip};
use serde_json::json;

use super::gazelle::Speedups;
use crate::plot::{Bars, PlotAxis};
use crate::studies::Findings;
use crate::studies::findings::times;
use crate::table::{self, cells};
use crate::tune::{Counting, SearchSpace, TuneSettings};

/// The layers whose search the paper plots.
const PLOTTED: [usize; 2] = [0, 5];

pub(super) fn section() -> Result<Findings> {
    let network = built_in("alexnet")?;
    let settings = TuneSettings::of_paper();
    let speedups = Speedups::new(&network, Counting::Paper, &settings)?;
    let gazelle = &speedups.gazelle;
    let tuned = speedups.tuned(AnySchedule::Ia);
    let [tuning, with_pa] =
        [AnySchedule::Ia, AnySchedule::Pa].map(|schedule| speedups.by_layer(schedule));
    let names = network.layers.iter().map(|layer| layer.name.as_str()).collect_vec();

    let mut figures = Vec::new();
    let mut points = 0;
    let mut safe = 0;
    for index in PLOTTED {
        let space = SearchSpace::new(
            &network.layers[index].shape,
            AnySchedule::Ia,
            Counting::Paper,
            &settings,
        )?;
        let title = format!("AlexNet {} (the paper's Layer{index}), Sched-IA", names[index]);
        figures.push((
            format!("alexnet-{}.svg", names[index]),
            space.plot(&title, &tuned[index], Some(&gazelle[index]))?,
        ));
        points += space.points;
        safe += space.safe_points;
    }
    let mut bars = Bars::grouped(
        "AlexNet: speed-up over Gazelle",
        "Layer",
        PlotAxis::linear("Speed-up"),
        names.clone(),
    );
    bars.series("tuning", tuning.clone()).series("tuning and Sched-PA", with_pa.clone());
    figures.push(("alexnet-speedup.svg".into(), bars.svg()?));

    let layers = || izip!(&names, gazelle, tuned, &tuning, &with_pa);
    let rows = layers().map(|(name, gazelle, tuned, &tuning, &with_pa)| {
        let params = tuned.params;
        let chosen = format!(
            "{}, {}, {}, {}",
            params.n,
            params.q_bits(),
            params.window_bits,
            params.digit_bits
        );
        cells![
            "Layer" => name,
            "Gazelle's spare bits" => format!("{:.1}", gazelle.margin_bits),
            "Tuned spare bits" => format!("{:.1}", tuned.margin_bits),
            "Tuned n; bits of q, W, A" => chosen,
            "Tuning" => times(tuning),
            "With Sched-PA" => times(with_pa),
        ]
    });
    let least =
        |values: Vec<f64>| names[values.into_iter().position_min_by(f64::total_cmp).unwrap_or(0)];
    let noisy = 100.0 * (1.0 - safe as f64 / points as f64);
    let spare_bits = gazelle.iter().map(|point| point.margin_bits).collect();
    let comparison = [
        ["Gazelle's spare bits in conv1", "4.6", &format!("{:.1}", gazelle[0].margin_bits)],
        ["Spare bits in conv1 after tuning", "1", &format!("{:.1}", tuned[0].margin_bits)],
        ["Layer with Gazelle's least budget", "fc6", least(spare_bits)],
        ["Layer that gains least", "fc6", least(tuning.clone())],
        ["Layer that gains most", "conv1", least(tuning.iter().map(|x| -x).collect())],
        ["Points that are too noisy", "over 99%", &format!("{noisy:.0}%")],
    ]
    .map(|[figure, paper, here]| cells!["" => figure, "Paper" => paper, "Here" => here]);
    let text = format!(
        "Counted by the paper's tables, with statistical noise (`dse tune --counting paper --plain-bits 20 --security-table 2018`). Sums can wrap at that t.\n\n{}\n\n{}\n\n\
         The share of noisy points depends on the grid, which the paper does not give. Ours has only secure \
         pairs of n and q with q above t, and one width for each number of windows or digits. Spare bits differ \
         because the paper scales worst-case bounds, where we add variances. The next section says why the \
         speed-ups are small.",
        table::markdown(comparison),
        table::markdown(rows),
    );
    let data = layers().map(|(name, gazelle, tuned, tuning, with_pa)| {
        json!({"name": name, "gazelle_budget_bits": gazelle.margin_bits, "tuned_budget_bits": tuned.margin_bits, "tuning": tuning, "pa": with_pa})
    });
    let data = json!({"layers": data.collect_vec(), "points": points, "safe_points": safe});
    Ok(Findings::new(text, data).with_files(figures))
}
