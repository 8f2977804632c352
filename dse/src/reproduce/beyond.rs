//! Past the paper: ResNet50 within two sets of limits, and what each step from `pa` to `grouped` is worth.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_io::Failed;
use cheetah_network::BUILT_IN;
use itertools::Itertools;
use serde_json::json;

use super::hardware::{PAPER_CLOCK, chosen, rerun, setup};
use super::{Section, table};
use crate::sweep::{Axis, Method, Point, short};

const LIMITED: [(AnySchedule, &str, &str); 2] = [
    (AnySchedule::Pa, "resnet50-pa.yaml", cheetah_constraints::RESNET50_PA),
    (AnySchedule::Grouped, "resnet50-10ms.yaml", cheetah_constraints::RESNET50_10MS),
];

/// Each adds to the one before.
const STEPS: [(&str, Method); 3] = [
    ("Sched-PA", Method { schedule: AnySchedule::Pa, alter: |_| {} }),
    (
        "+ add first, rotate once",
        Method { schedule: AnySchedule::Pa, alter: |work| work.sums_first = true },
    ),
    ("+ periodic weights", Method { schedule: AnySchedule::Grouped, alter: |_| {} }),
];

/// The flags with which `dse verilog` emits `point`.
fn flags(point: &Point) -> String {
    let p = point.chip.design.parameters();
    Axis::ALL
        .iter()
        .map(|axis| format!("--{} {}", axis.name().replace('_', "-"), axis.of(p)))
        .join(" ")
}

pub(super) fn limited() -> Result<Section> {
    let mut rows = Vec::new();
    let mut data = Vec::new();
    let mut designs = Vec::new();
    for (schedule, file, yaml) in LIMITED {
        let (costs, mut config) = setup(yaml)?;
        let limits = config.goal.limits;
        let point = match chosen("resnet50", schedule.into(), &config, &costs) {
            // If no point is quick enough, give the quickest point within the other limits.
            Err(error) if error.is::<Failed>() => {
                config.goal.limits.latency_ms = None;
                config.goal.budget.latency_ms = None;
                chosen("resnet50", schedule.into(), &config, &costs)?
            }
            other => other?,
        };
        let mut row = vec![format!("`{schedule}`, {file}"), limits.to_string()];
        row.extend(point.bounded().into_iter().chain([point.io_gbytes_per_s]).map(short));
        rows.push(row);
        designs.push(format!("- `{schedule}`: `dse verilog {} --out out/rtl`", flags(&point)));
        data.push(json!({"schedule": schedule, "limits": limits, "met": limits.hold(&point), "latency_ms": point.latency_ms,
            "power_w": point.power_w, "area_mm2": point.area_mm2, "io_gbytes_per_s": point.io_gbytes_per_s,
            "port_gbytes_per_s": point.port_gbytes_per_s(), "design": point.chip.design.parameters()}));
    }
    let text = format!(
        "Each row is the choice of `dse sweep --schedule S --config constraints/FILE`, on the assumptions above. \
         Both files keep to the paper's clock and power, and to a fifth of its area. The second also narrows the \
         ports to what one stack of HBM2 carries.\n\n{}\n\n{}",
        table(&["Sweep", "Limits", "ms", "W", "mm²", "Peak GB/s", "Mean GB/s"], rows),
        designs.join("\n")
    );
    Ok(Section {
        key: "targets",
        title: "Past the paper: ResNet50 within its power",
        text,
        figures: Vec::new(),
        data: json!(data),
    })
}

pub(super) fn steps() -> Result<Section> {
    let (costs, config) = setup(PAPER_CLOCK)?;
    // Adding first needs the multipliers that only the space of `grouped` has.
    let grouped = config.space(AnySchedule::Grouped);
    let macs = grouped.list(Axis::MACS).unwrap_or_default();
    let (_, summing) = setup(&format!("{PAPER_CLOCK}\nmacs: {macs:?}"))?;
    let configs = [&config, &summing, &config];
    let chips = STEPS
        .iter()
        .zip(configs)
        .map(|((_, method), config)| chosen("resnet50", *method, config, &costs));
    let chips: Vec<_> = chips.try_collect()?;
    let mut rows = Vec::new();
    let mut data = Vec::new();
    for name in BUILT_IN {
        for (index, ((step, method), chip)) in STEPS.iter().zip(&chips).enumerate() {
            let point = rerun(chip, name, *method, &costs)?;
            let load = point.chip.load();
            let mbytes = load.total_bytes() / 1e6;
            let off_chip = load.off_chip_mj(&costs.technology);
            let mut row =
                vec![if index == 0 { name.to_string() } else { String::new() }, step.to_string()];
            row.push(format!("{:.0}", load.rotations));
            row.extend([mbytes, point.energy_mj, off_chip, point.latency_ms].map(short));
            rows.push(row);
            data.push(json!({"name": name, "step": step, "he_rotates": load.rotations, "traffic_mbytes": mbytes,
                "energy_mj": point.energy_mj, "off_chip_mj": off_chip, "latency_ms": point.latency_ms}));
        }
    }
    let designs = STEPS.iter().zip(&chips).map(|((step, _), chip)| {
        let p = chip.chip.design.parameters();
        let sizes = [p.pes, p.lanes, p.macs, p.stream_words, p.unroll].map(|size| size.to_string());
        [step.to_string()]
            .into_iter()
            .chain(sizes)
            .chain([chip.power_w, chip.area_mm2].map(short))
            .collect()
    });
    let text = format!(
        "Each step keeps those before it.\n\n\
         1. **Sched-PA** is the paper's: every partial is rotated.\n\
         2. **Add first, rotate once** keeps its layouts and digits, and sums the partials that share a rotation \
         before that rotation, as GALA (NDSS 2021) does. A lane gets many multipliers for its one rotation unit. \
         Full weights still fill the ports, so the gain is in the chip's energy and size more than in time.\n\
         3. **Periodic weights** is `grouped`: interleaved channels, padded images, rotations split between inputs \
         and sums, and each weight plaintext sent as its few distinct NTT words.\n\n\
         Each step has its own chip: the one that a sweep chooses for ResNet50 under that step, at the paper's clock, within \
         {} and {}. All five networks run on it. Each layer takes the layout with the fewest cycles \
         there, which may not have the fewest rotations.\n\n{}\n\n{}",
        config.goal.budget,
        config.goal.limits,
        table(&["Model", "Step", "Rotations", "Traffic MB", "Chip mJ", "Off-chip mJ", "ms"], rows),
        table(&["Chip for", "PEs", "Lanes", "MACs", "Words", "Unroll", "W", "mm²"], designs),
    );
    Ok(Section {
        key: "steps",
        title: "Past the paper: what each step is worth",
        text,
        figures: Vec::new(),
        data: json!(data),
    })
}
