//! Past the paper: what each step from `pa` to `grouped` is worth.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_hdl::Flag;
use cheetah_io::output::markdown_table;
use cheetah_network::{BUILT_IN, built_in};
use serde_json::json;

use super::sweeps::{PAPER_SETTINGS, chosen, rerun, setup};
use crate::chip::Method;
use crate::number::short;
use crate::studies::Findings;
use crate::sweep::Sweep;
use crate::table::{self, cells};

/// Each adds to the one before.
const STEPS: [(&str, Method); 3] = [
    ("Sched-PA", Method { schedule: AnySchedule::Pa, alter: |_| {} }),
    (
        "+ add first, rotate once",
        Method { schedule: AnySchedule::Pa, alter: |work| work.sums_first = true },
    ),
    ("+ periodic weights", Method { schedule: AnySchedule::Grouped, alter: |_| {} }),
];

pub(super) fn section() -> Result<Findings> {
    let (costs, config) = setup(PAPER_SETTINGS)?;
    // Adding first needs the multipliers that only the space of `grouped` has.
    let grouped = config.space(AnySchedule::Grouped);
    let macs = grouped.list(Flag::Macs).unwrap_or_default();
    let (_, summing) = setup(&format!("{PAPER_SETTINGS}macs: {macs:?}"))?;
    let summing = Sweep::run(&[built_in("resnet50")?], &[STEPS[1].1], &summing, &costs)?;
    let chips = [
        chosen("resnet50", AnySchedule::Pa)?,
        summing.chosen().clone(),
        chosen("resnet50", AnySchedule::Grouped)?,
    ];
    let mut rows = Vec::new();
    let mut data = Vec::new();
    for name in BUILT_IN {
        for (index, ((step, method), chip)) in STEPS.iter().zip(&chips).enumerate() {
            let point = rerun(chip, name, *method)?;
            let load = point.chip.load();
            let mbytes = load.total_bytes() / 1e6;
            let off_chip = load.off_chip_mj(&costs.technology);
            rows.push(cells![
                "Model" => if index == 0 { name } else { "" },
                "Step" => step,
                "Rotations" => format!("{:.0}", load.rotations),
                "Traffic MB" => short(mbytes),
                "Chip mJ" => short(point.energy_mj),
                "Off-chip mJ" => short(off_chip),
                "ms" => short(point.latency_ms),
            ]);
            data.push(json!({"name": name, "step": step, "he_rotates": load.rotations, "traffic_mbytes": mbytes,
                "energy_mj": point.energy_mj, "off_chip_mj": off_chip, "latency_ms": point.latency_ms}));
        }
    }
    let designs = STEPS.iter().zip(&chips).map(|((step, _), chip)| {
        let sizes = [Flag::Pes, Flag::Lanes, Flag::Macs, Flag::StreamWords, Flag::Unroll]
            .map(|flag| chip.design().flag(flag).to_string());
        [step.to_string()]
            .into_iter()
            .chain(sizes)
            .chain([chip.power_w, chip.area_mm2].map(short))
            .collect()
    });
    let text = format!(
        "Each step keeps those before it.\n\n\
         1. **Sched-PA** is the paper's: every partial is rotated.\n\
         2. **Add first, rotate once** keeps its packings and digits, and sums the partials that share a rotation \
         before that rotation, as GALA (NDSS 2021) does. A lane gets many multipliers for its one rotation unit. \
         Full weights still fill the ports, so the gain is in the chip's energy and size more than in time.\n\
         3. **Periodic weights** is `grouped`: interleaved channels, padded images, rotations split between inputs \
         and sums, and each weight plaintext sent as its few distinct NTT words.\n\n\
         Each step has its own chip: the one that a sweep chooses for ResNet50 under that step, at the paper's settings, within \
         {}. Sums can wrap there. All five networks run on it. Each layer takes the packing with the fewest cycles \
         there, which may not have the fewest rotations.\n\n{}\n\n{}",
        config.goal.limits,
        table::markdown(rows),
        markdown_table(
            &["Chip for", "PEs", "Lanes", "MACs", "Words", "Unroll", "W", "mm²"],
            designs
        ),
    );
    Ok(Findings::new(text, data))
}
