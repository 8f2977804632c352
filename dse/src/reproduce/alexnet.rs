//! AlexNet's parameter search and its speed-up by layer.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_network::built_in;
use itertools::{Itertools, izip};
use serde_json::json;

use super::{Section, table, times};
use crate::plot::{Axis, Bars};
use crate::tune::{Counting, SearchSpace, Settings, Speedups};

/// The layers whose search the paper plots.
const PLOTTED: [usize; 2] = [0, 5];

pub(super) fn section() -> Result<Section> {
    let network = built_in("alexnet")?;
    let settings = Settings::of_paper();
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
        Axis::linear("Speed-up"),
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
            params.q.ilog2() + 1,
            params.window_bits,
            params.digit_bits
        );
        let [before, after] = [gazelle, tuned].map(|point| format!("{:.1}", point.margin_bits));
        vec![name.to_string(), before, after, chosen, times(tuning), times(with_pa)]
    });
    let header = [
        "Layer",
        "Gazelle's spare bits",
        "Tuned spare bits",
        "Tuned n; bits of q, W, A",
        "Tuning",
        "With Sched-PA",
    ];
    let least =
        |values: Vec<f64>| names[values.into_iter().position_min_by(f64::total_cmp).unwrap_or(0)];
    let noisy = 100.0 * (1.0 - safe as f64 / points as f64);
    let comparison = [
        [
            "Gazelle's spare bits in conv1".into(),
            "4.6".into(),
            format!("{:.1}", gazelle[0].margin_bits),
        ],
        [
            "Spare bits in conv1 after tuning".into(),
            "1".into(),
            format!("{:.1}", tuned[0].margin_bits),
        ],
        [
            "Layer with Gazelle's least budget".into(),
            "fc6".into(),
            least(gazelle.iter().map(|p| p.margin_bits).collect()).into(),
        ],
        ["Layer that gains least".into(), "fc6".into(), least(tuning.clone()).into()],
        [
            "Layer that gains most".into(),
            "conv1".into(),
            least(tuning.iter().map(|x| -x).collect()).into(),
        ],
        ["Points that are too noisy".into(), "over 99%".into(), format!("{noisy:.0}%")],
    ];
    let text = format!(
        "Counted by the paper's tables, with statistical noise (`dse tune --counting paper --plain-bits 20 --security-table 2018`). Sums can wrap at that t.\n\n{}\n\n{}\n\n\
         The share of noisy points depends on the grid, which the paper does not give. Ours has only secure \
         pairs of n and q with q above t, and one width for each number of windows or digits. Spare bits differ \
         because the paper scales worst-case bounds, where we add variances. The next section says why the \
         speed-ups are small.",
        table(&["", "Paper", "Here"], comparison.map(Vec::from)),
        table(&header, rows),
    );
    let data = layers().map(|(name, gazelle, tuned, tuning, with_pa)| {
        json!({"name": name, "gazelle_budget_bits": gazelle.margin_bits, "tuned_budget_bits": tuned.margin_bits, "tuning": tuning, "pa": with_pa})
    });
    let data = json!({"layers": data.collect_vec(), "points": points, "safe_points": safe});
    Ok(Section { key: "alexnet", title: "AlexNet's parameter search", text, figures, data })
}
