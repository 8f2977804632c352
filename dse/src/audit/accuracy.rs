//! The sweep's sum of modules against flat synthesis of whole designs.

use anyhow::Result;
use cheetah_hdl::Design;
use cheetah_io::output::markdown_table as table;
use cheetah_synth::Recipe;
use cheetah_synth::design::Breakdown;
use itertools::Itertools;
use serde::Serialize;

use super::bench::{Audit, Report, UNSCALED, design, each, grouped, label};
use crate::cost::Priced;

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

/// These take Yosys about as long as all the others together.
const CHIPS: [&str; 2] = [
    "kernel: accelerator, n: 4096, q_bits: 60, unroll: 1, digits: 1, pes: 1, lanes: 1",
    "kernel: pe, n: 64, q_bits: 16, unroll: 2, digits: 1, lanes: 2, macs: 2",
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
    /// A chip's golden check is not a steady stream, so the model has no figure for it.
    energy_pj_per_op: Option<Pair>,
    slowest_path: Option<String>,
    #[serde(skip)]
    is_chip: bool,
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

fn percent(error: f64) -> String {
    format!("{:+.1}%", 100.0 * error)
}

/// The model's energy for one operation of a golden check. The check's polynomials are priced as
/// the sweep prices them, and its other cycles as idle.
fn summed_pj(
    design: &Design,
    priced: &Priced,
    polynomials: f64,
    check: &Breakdown,
    clock_mhz: f64,
) -> f64 {
    let polynomial = design.polynomial();
    let work_j: f64 = priced.energy_j(&polynomial, clock_mhz).map(|(_, joules)| joules).sum();
    let units = priced.units.values();
    let idle_pj: f64 = units.map(|unit| unit.idle_pj + unit.leakage_w * 1e6 / clock_mhz).sum();
    let idle_cycles = check.cycles as f64 - polynomials * polynomial.cycles as f64;
    (polynomials * work_j * 1e12 + idle_cycles * idle_pj) / check.ops
}

fn compare(audit: &Audit, flags: &str) -> Result<Row> {
    let design = design(flags)?;
    let priced = audit.costs.price(&design, UNSCALED)?;
    let recording = audit.record(&design)?;
    let flat = audit.synthesize(&design, Recipe::Tuned)?.replay(audit.flow, &recording)?;
    let is_chip = design.parameters().kernel.takes_commands();
    let energy = flat.energy_pj_per_op.zip(flat.energy.as_ref()).filter(|_| !is_chip);
    let energy_pj_per_op = energy.map(|(flat, check)| Pair {
        flat,
        summed: summed_pj(&design, &priced, recording.polynomials, check, audit.flow.clock_mhz),
    });
    Ok(Row {
        design: label(flags),
        interpolated: priced.interpolated,
        logic_area_um2: Pair { flat: flat.logic_area_um2, summed: priced.logic_mm2() * 1e6 },
        sram_area_um2: Pair { flat: flat.sram_area_um2, summed: priced.sram_mm2() * 1e6 },
        period_ns: Pair { flat: flat.period_ns, summed: priced.period_ns },
        energy_pj_per_op,
        slowest_path: flat.mapped.paths.first().map(ToString::to_string),
        is_chip,
    })
}

/// The range of each error over the kernels and lanes, and over the whole chips.
fn summary(rows: &[Row]) -> String {
    let mut lines = Vec::new();
    for (group, is_chip) in [("kernels and lanes", false), ("whole chips", true)] {
        let rows = || rows.iter().filter(|row| row.is_chip == is_chip);
        for (figure, pairs) in [
            ("Logic area", rows().map(|row| row.logic_area_um2).collect_vec()),
            ("Area with SRAM", rows().map(Row::area_um2).collect()),
            ("Energy", rows().filter_map(|row| row.energy_pj_per_op).collect()),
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
            row.energy_pj_per_op.map_or("–".into(), |pair| format!("{:.1}", pair.flat)),
            row.energy_pj_per_op.map_or("–".into(), |pair| percent(pair.error())),
            format!("{:.2}", row.period_ns.flat),
            format!("{:.2}", row.period_ns.summed),
        ]
    };
    table(&header, rows.iter().map(line))
}

const ON_CHIPS: &str = "In a whole chip, the decoder's range checks are billed one by one, and flat \
    synthesis shares logic between modules. A chip's energy is not compared, since its golden check \
    is not a steady stream.";

const METHOD: &str = "None of these designs is in the cost table, but the way of counting glue was \
    developed against them. Each was synthesized flat, and its mapped netlist passed the golden \
    check at gate level. An error is positive where the sweep's sum of modules is the larger. Both \
    sides take their SRAM figures from the technology file, so only the number of accesses is \
    checked there. † marks a sum that is interpolated in the width of q.";

pub fn report(audit: &Audit, with_chips: bool) -> Result<Report> {
    let mut designs = [if with_chips { &CHIPS[..] } else { &[] }, &DESIGNS].concat();
    designs.retain(|flags| audit.takes(flags));
    if designs.is_empty() {
        return Err(audit.nothing_taken());
    }
    let rows = each(&designs, |flags| compare(audit, flags))?;
    let periods_ns = || rows.iter().map(|row| row.period_ns.flat);
    let mut paragraphs = vec![
        "# The cost model against flat synthesis".into(),
        audit.provenance(if with_chips { "accuracy --chips" } else { "accuracy" }),
        summary(&rows),
        format!(
            "The flat netlist meets the clock in {} of {} designs. The slowest takes {:.2} ns.",
            periods_ns().filter(|&ns| ns <= audit.flow.period_ns()).count(),
            rows.len(),
            periods_ns().fold(0.0, f64::max)
        ),
    ];
    if rows.iter().any(|row| row.is_chip) {
        paragraphs.push(ON_CHIPS.into());
    }
    paragraphs.extend([METHOD.into(), details(&rows)]);
    Ok(Report { text: paragraphs.join("\n\n") + "\n", data: serde_json::to_value(&rows)? })
}
