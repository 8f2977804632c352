//! The headline figures: ResNet50 under the default sweep and under the configs of constraints/.

use anyhow::{Context, Result};
use cheetah_bfv::AnySchedule;
use cheetah_constraints::{RESNET50_1MS, RESNET50_10MS, RESNET50_HBM2};
use cheetah_hdl::Flag;
use cheetah_io::output::markdown_table;
use itertools::Itertools;
use serde_json::{Value, json};

use super::sweeps::{self, PAPER_SETTINGS};
use crate::number::short;
use crate::report::PAPER;
use crate::studies::Findings;
use crate::studies::designs::command;
use crate::sweep::{Point, Sweep, axis};
use crate::table::{self, Cells, cells};

/// The paper's mean count of partials for ResNet50, in its table of the accelerator's generality.
const PAPER_MEAN_PARTIALS: f64 = 50.5e3;

/// The choice of one sweep.
struct Headline {
    label: String,
    command: String,
    point: Point,
    off_chip_mj: f64,
    split_area_mm2: Option<f64>,
    core_mm2: Option<f64>,
    between_mbytes: Option<f64>,
    data: Value,
}

impl Headline {
    fn new(sweep: &Sweep, schedule: AnySchedule, remark: &str, command: &str) -> Result<Self> {
        let outcome = sweep.outcomes.iter().find(|outcome| outcome.method.schedule == schedule);
        let outcome = outcome.with_context(|| format!("no point of {schedule} is feasible"))?;
        let id = outcome.chosen;
        let point = sweep.points[id].clone();
        let limits = sweep.config.goal.limits;
        let mut data = sweep.row(id);
        data.insert("command".into(), json!(command));
        data.insert("limits".into(), json!(limits));
        data.insert("met".into(), json!(limits.hold(&point)));
        data.insert("design".into(), json!(point.design().spec()));
        let wraps = if point.may_overflow_t { " (sums can wrap)" } else { "" };
        Ok(Self {
            label: format!("`{schedule}`{remark}{wraps}"),
            command: command.into(),
            off_chip_mj: point.chip.load().off_chip_mj(&sweep.costs.technology),
            split_area_mm2: point.chip.split_area_mm2(sweep.config.node),
            core_mm2: point.chip.core_mm2(&sweep.costs.technology),
            between_mbytes: outcome.all_between().map(|steps| steps.mbytes),
            point,
            data: data.into(),
        })
    }

    /// The sweep of one schedule under a config of constraints/.
    fn of_file(schedule: AnySchedule, remark: &str, file: &str, yaml: &str) -> Result<Self> {
        let command = format!("dse sweep --schedule {schedule} --config constraints/{file}");
        Self::new(&*sweeps::sweep("resnet50", &[schedule], yaml)?, schedule, remark, &command)
    }

    fn cells(&self) -> Cells {
        let Self { point, .. } = self;
        let [split, core, between] = [self.split_area_mm2, self.core_mm2, self.between_mbytes]
            .map(|figure| figure.map_or("–".into(), short));
        let sum = |a, b| format!("{} + {}", short(a), short(b));
        cells![
            "ResNet50 at 5 nm" => self.label,
            "Chip and link, ms" => short(point.end_to_end_ms),
            "Link + keys or hint, MB" => sum(point.client_mbytes, point.key_mbytes + point.hint_mbytes),
            "Chip, ms" => short(point.latency_ms),
            "W, mean / peak" => format!("{} / {}", short(point.power_w), short(point.peak_power_w)),
            "mm² / split / core" => format!("{} / {split} / {core}", short(point.area_mm2)),
            "Ports, GB/s" => short(point.port_gbytes_per_s),
            "Chip + off-chip, mJ" => sum(point.energy_mj, self.off_chip_mj),
            "Between the layers, MB" => between,
            "Command" => format!("`{}`", self.command),
        ]
    }

    /// The command that emits its design.
    fn emit(&self) -> String {
        let design = self.point.design();
        let flags = axis::all(design).filter(|&(axis, _)| design.kernel().takes(axis));
        let flags = [(Flag::Kernel, design.flag(Flag::Kernel))].into_iter().chain(flags);
        format!("- {}: `{} --clock-mhz {}`", self.label, command(flags), self.point.clock_mhz)
    }
}

/// How much of the difference from the paper's latency is a difference in work.
fn work_compared(ours: &Point, layers: usize) -> String {
    let theirs = PAPER_MEAN_PARTIALS * layers as f64;
    let rotated = ours.chip.load().rotations;
    let [paper_ms, _, paper_mm2] = PAPER;
    let at_their_count = ours.latency_ms * theirs / rotated;
    format!(
        "The paper gives a mean of {} thousand partials for ResNet50. Its caption says for each output \
         ciphertext, but only a mean for each layer fits its latency. That makes {:.1} million over {layers} layers, \
         where `pa` at its settings rotates {:.1} million. On the paper's count our chip would take {} ms, against \
         the paper's {paper_ms}. So the smaller count is worth {:.2}×, and our whole lead in latency is {:.2}×. \
         The count does not explain the area, which is {:.0}× smaller here.",
        PAPER_MEAN_PARTIALS / 1e3,
        theirs / 1e6,
        rotated / 1e6,
        short(at_their_count),
        theirs / rotated,
        paper_ms / ours.latency_ms,
        paper_mm2 / ours.area_mm2,
    )
}

pub(super) fn section() -> Result<Findings> {
    use AnySchedule::{Coeff, Grouped, Pa};
    let default = sweeps::default_sweep()?;
    let rows = [
        Headline::new(&default, default.chosen().schedule(), "", "make")?,
        Headline::of_file(Coeff, ", narrow ports", "resnet50-1ms.yaml", RESNET50_1MS)?,
        Headline::new(&default, Grouped, "", "dse sweep --schedule grouped")?,
        Headline::of_file(Grouped, ", narrow ports", "resnet50-hbm2.yaml", RESNET50_HBM2)?,
        Headline::new(&default, Pa, "", "dse sweep --schedule pa")?,
        Headline::of_file(
            Grouped,
            ", narrow ports, 20-bit t, whole link",
            "resnet50-10ms.yaml",
            RESNET50_10MS,
        )?,
        Headline::of_file(
            Pa,
            ", the paper's settings and whole link",
            "resnet50-pa.yaml",
            PAPER_SETTINGS,
        )?,
    ];
    let [.., at_paper_settings] = &rows;
    let (header, ours) = table::split(rows.iter().map(Headline::cells));
    let [ms, watts, mm2] = PAPER.map(|figure| figure.to_string());
    let paper = ["The paper", "–", "–", &ms, &watts, &mm2, "–", "–", "–", ""].map(String::from);
    let text = format!(
        "{}\n\nAll but the last figure are of the linear layers alone. The keys or the hint cross the link once, and are in no time. The peak is the highest power of a layer. With a whole link, the host must expand the request and make the reply, and that work is in no figure. The first area is scaled by the \
         paper's factor, and the split one by separate factors for logic and SRAM. The core holds the first with room for its wires. The next section lists the \
         assumptions.\n\n{}\n\nThe designs are these.\n\n{}",
        markdown_table(&header, ours.into_iter().chain([paper.into()])),
        work_compared(&at_paper_settings.point, default.networks[0].layers.len()),
        rows.iter().map(Headline::emit).join("\n")
    );
    // Scripts know the two sweeps at the paper's settings as the first and the second.
    let data = rows.into_iter().rev().map(|row| row.data).collect_vec();
    Ok(Findings::new(text, data))
}
