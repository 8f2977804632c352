//! The sweep's sum of modules against flat synthesis of whole designs.

use anyhow::{Context, Result};
use cheetah_hdl::Run;
use cheetah_io::output::markdown_table as table;
use cheetah_synth::Recipe;
use cheetah_synth::costs::Priced;
use itertools::Itertools;
use serde::Serialize;

use super::bench::{Audit, Report, UNSCALED, design, each, grouped, label, percent};
use super::chips::{CHIPS, Chip, LINKED};

/// Every kernel and interval, mostly at widths that the table lacks. Narrow words and short
/// polynomials are quick to synthesize, and the hardest case: their glue weighs most.
const DESIGNS: [&str; 21] = [
    "kernel: lane, n: 256, q_bits: 24, unroll: 2, digits: 2",
    "kernel: lane, n: 128, q_bits: 20, unroll: 2, digits: 1, macs: 2, ii: 2",
    "kernel: ntt, n: 1024, q_bits: 60, unroll: 2",
    "kernel: ntt, n: 256, q_bits: 24, unroll: 4, butterfly: barrett, pipeline: 2",
    "kernel: intt, n: 256, q_bits: 28, unroll: 2, ii: 2",
    "kernel: compose, q_bits: 36, digits: 2",
    "kernel: modmul, q_bits: 48",
    "kernel: modmul, q_bits: 24, unroll: 3, ii: 2",
    "kernel: butterfly, q_bits: 40, butterfly: barrett",
    "kernel: butterfly, q_bits: 54, ii: 4",
    "kernel: decompose, q_bits: 48, unroll: 2",
    "kernel: modadd, q_bits: 60, unroll: 4",
    "kernel: swap, n: 1024, q_bits: 60, unroll: 4",
    "kernel: lane, n: 512, q_bits: 30, unroll: 2, stream_words: 2, digits: 1",
    "kernel: intt, n: 512, q_bits: 44, unroll: 4, banks: 4",
    "kernel: ntt, n: 128, q_bits: 32, unroll: 8, ii: 4",
    "kernel: swap, n: 4096, q_bits: 40, unroll: 32",
    "kernel: decompose, q_bits: 60, unroll: 4, digits: 2, ii: 2",
    "kernel: ntt, n: 512, q_bits: 60, unroll: 4, ii: 4",
    "kernel: decompose, q_bits: 28, unroll: 1, digits: 4",
    "kernel: ntt, n: 4096, q_bits: 60, unroll: 2, ii: 2, butterfly: barrett",
];

/// One figure, from flat synthesis and from the sum of modules.
#[derive(Clone, Copy, Serialize)]
struct Pair {
    flat: f64,
    summed: f64,
}

#[derive(Serialize)]
struct Row {
    design: String,
    interpolated: bool,
    logic_area_um2: Pair,
    sram_area_um2: Pair,
    period_ns: Pair,
    energy_pj_per_op: Pair,
    slowest_path: Option<String>,
    /// A kernel or a lane has none.
    chip: Option<ChipWork>,
}

/// The layers that a whole chip ran.
#[derive(Serialize)]
struct ChipWork {
    layers: String,
    /// The widest q of those layers.
    q_bits: u32,
    cycles: u64,
    held_out: bool,
    /// The memories' part of the netlist's energy, without their leakage.
    sram_share: f64,
}

impl Pair {
    fn error(self) -> f64 {
        self.summed / self.flat - 1.0
    }
}

impl Row {
    fn area_um2(&self) -> Pair {
        let logic = self.logic_area_um2;
        let sram = self.sram_area_um2;
        Pair { flat: logic.flat + sram.flat, summed: logic.summed + sram.summed }
    }
}

/// The model's energy for `runs`, each of them so many times, in a replay of `cycles`. The cycles
/// that they leave over are priced as idle.
pub(super) fn summed_pj(priced: &Priced, runs: &[(f64, &Run)], cycles: u64, clock_mhz: f64) -> f64 {
    let units = priced.units.values();
    let idle_pj: f64 = units.map(|unit| unit.idle_pj + unit.leakage_w * 1e6 / clock_mhz).sum();
    let above_idle_pj = |&(times, run): &(f64, &Run)| {
        let joules: f64 = priced.energy_j(run, clock_mhz).map(|(_, joules)| joules).sum();
        times * (joules * 1e12 - run.cycles as f64 * idle_pj)
    };
    cycles as f64 * idle_pj + runs.iter().map(above_idle_pj).sum::<f64>()
}

fn compare(audit: &Audit, flags: &str) -> Result<Row> {
    let design = design(flags)?;
    let priced = audit.costs.price_cells(&design, UNSCALED)?;
    let chip = CHIPS.iter().chain(LINKED).find(|chip| chip.flags == flags);
    let (recording, layers) = match chip {
        Some(chip) => chip.record(audit, &design)?,
        None => (audit.record(&design)?, Vec::new()),
    };
    let flat = audit.synthesize(&design, Recipe::Tuned)?.replay(audit.flow, &recording)?;
    let (flat_pj, replay) =
        flat.energy_pj_per_op.zip(flat.energy.as_ref()).context("the replay gave no energy")?;

    let polynomial = chip.is_none().then(|| design.polynomial());
    let of_kernel = polynomial.iter().map(|run| (recording.polynomials, run));
    let runs = of_kernel.chain(layers.iter().map(|layer| (1.0, &layer.run))).collect_vec();
    let summed_pj = summed_pj(&priced, &runs, replay.cycles, audit.flow.clock_mhz) / replay.ops;
    let work = |chip: &Chip| ChipWork {
        layers: chip.work(),
        q_bits: layers.iter().map(|layer| layer.q_bits).max().unwrap_or_default(),
        cycles: replay.cycles,
        held_out: chip.held_out,
        sram_share: replay.sram_pj / flat_pj,
    };
    Ok(Row {
        design: label(flags),
        interpolated: priced.interpolated,
        logic_area_um2: Pair { flat: flat.logic_area_um2, summed: priced.logic_mm2() * 1e6 },
        sram_area_um2: Pair { flat: flat.sram_area_um2, summed: priced.sram_mm2() * 1e6 },
        period_ns: Pair { flat: flat.period_ns, summed: priced.period_ns },
        energy_pj_per_op: Pair { flat: flat_pj, summed: summed_pj },
        slowest_path: flat.mapped.paths.first().map(ToString::to_string),
        chip: chip.map(work),
    })
}

/// The range of each error over the kernels and lanes, and over the whole chips.
fn summary(rows: &[Row]) -> String {
    let mut lines = Vec::new();
    for (group, held_out) in
        [("kernels and lanes", None), ("other chips", Some(false)), ("held-out chips", Some(true))]
    {
        let is_in_group = |row: &&Row| row.chip.as_ref().map(|chip| chip.held_out) == held_out;
        let rows = || rows.iter().filter(is_in_group);
        for (figure, pairs) in [
            ("Logic area", rows().map(|row| row.logic_area_um2).collect_vec()),
            ("Area with SRAM", rows().map(Row::area_um2).collect()),
            ("Energy", rows().map(|row| row.energy_pj_per_op).collect()),
        ] {
            let errors = pairs.iter().map(|pair| pair.error());
            let Some((least, most)) = errors.minmax().into_option() else { continue };
            let count = pairs.len().to_string();
            lines.push(vec![format!("{figure} of {group}"), count, percent(least), percent(most)]);
        }
    }
    table(&["Error in", "Designs", "From", "To"], lines)
}

fn details(rows: &[Row]) -> String {
    let header = [
        "Design",
        "Logic µm²",
        "Error",
        "Error with SRAM",
        "pJ per op",
        "Error",
        "Period ns",
        "Model ns",
    ];
    let line = |row: &Row| {
        vec![
            format!("{}{}", row.design, if row.interpolated { " †" } else { "" }),
            grouped(row.logic_area_um2.flat),
            percent(row.logic_area_um2.error()),
            percent(row.area_um2().error()),
            format!("{:.1}", row.energy_pj_per_op.flat),
            percent(row.energy_pj_per_op.error()),
            format!("{:.2}", row.period_ns.flat),
            format!("{:.2}", row.period_ns.summed),
        ]
    };
    table(&header, rows.iter().map(line))
}

/// What each whole chip ran.
fn chips(rows: &[Row]) -> String {
    let header = ["Chip", "Held out", "Layers", "Bits of q", "Cycles", "Energy in SRAM"];
    let line = |row: &Row| {
        let chip = row.chip.as_ref()?;
        Some(vec![
            row.design.clone(),
            if chip.held_out { "yes" } else { "no" }.into(),
            chip.layers.clone(),
            chip.q_bits.to_string(),
            grouped(chip.cycles as f64),
            format!("{:.0}%", 100.0 * chip.sram_share),
        ])
    };
    table(&header, rows.iter().filter_map(line))
}

const ON_CHIPS: &str = "A whole chip runs layers of LeNet5 on random 8-bit data, under encryption \
    and with masks. Its mapped netlist replays every cycle of them, and its operation is one output \
    ciphertext. t is narrow and the parameters are insecure, so that the chips can be small. A \
    held-out chip was first measured after the last change to the cost model.";

const METHOD: &str = "None of these designs is in the cost table, but the way of counting glue was \
    developed against those that are not held out. Each was synthesized flat, and its mapped netlist passed the golden \
    check at gate level. An error is positive where the sweep's sum of modules is the larger. Both \
    sides take their SRAM figures from the technology file, so only the number of accesses is \
    checked there. † marks a sum that is interpolated in the width of q.";

pub fn report(audit: &Audit, with_chips: bool) -> Result<Report> {
    let chip_flags = CHIPS.iter().filter(|_| with_chips).map(|chip| chip.flags);
    let arguments = if with_chips { "accuracy --chips" } else { "accuracy" };
    let title = "The cost model against flat synthesis";
    report_of(audit, chip_flags.chain(DESIGNS).collect(), title, arguments)
}

/// The same for the chips with a packed link. They take turns, since each needs up to 10 GB.
pub fn links_report(audit: &Audit) -> Result<Report> {
    let designs = LINKED.iter().map(|chip| chip.flags).collect();
    let title = "Chips with a packed link against flat synthesis";
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    one_thread.install(|| report_of(audit, designs, title, "links"))
}

fn report_of(
    audit: &Audit,
    mut designs: Vec<&str>,
    title: &str,
    arguments: &str,
) -> Result<Report> {
    designs.retain(|flags| audit.takes(flags));
    if designs.is_empty() {
        return Err(audit.nothing_taken());
    }
    let rows = each(&designs, |flags| compare(audit, flags))?;
    let periods_ns = || rows.iter().map(|row| row.period_ns.flat);
    let mut paragraphs = vec![
        format!("# {title}"),
        audit.provenance(arguments),
        summary(&rows),
        format!(
            "The flat netlist meets the clock in {} of {} designs. The slowest takes {:.2} ns.",
            periods_ns().filter(|&ns| ns <= audit.flow.period_ns()).count(),
            rows.len(),
            periods_ns().fold(0.0, f64::max)
        ),
    ];
    paragraphs.extend([METHOD.into(), details(&rows)]);
    if rows.iter().any(|row| row.chip.is_some()) {
        paragraphs.extend(["## Whole chips".into(), ON_CHIPS.into(), chips(&rows)]);
    }
    Ok(Report { text: paragraphs.join("\n\n") + "\n", data: serde_json::to_value(&rows)? })
}
