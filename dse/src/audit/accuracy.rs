//! The sweep's sum of modules against flat synthesis of whole designs.

use anyhow::Result;
use cheetah_hdl::Design;
use cheetah_io::output::markdown_table as table;
use cheetah_synth::{Flow, Recipe};
use itertools::Itertools;
use serde::Serialize;

use super::{Report, UNSCALED, each, grouped, provenance, record, synthesize, verdict};
use crate::cost::Costs;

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

/// These take Yosys about as long as all the others together, and have no target.
const CHIPS: [&str; 2] = [
    "kernel: accelerator, n: 4096, q_bits: 60, unroll: 1, digits: 1, pes: 1, lanes: 1",
    "kernel: pe, n: 64, q_bits: 16, unroll: 2, digits: 1, lanes: 2, macs: 2",
];

const AREA_TARGET: f64 = 0.05;
const ENERGY_TARGET: f64 = 0.10;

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
}

impl Pair {
    fn error(self) -> f64 {
        self.summed / self.flat - 1.0
    }
}

fn compare(flow: &Flow, costs: &Costs, flags: &str, design: Design) -> Result<Row> {
    let priced = costs.price(&design, UNSCALED)?;
    let recording = record(flow, &design)?;
    let flat = synthesize(flow, &design, Recipe::Tuned)?.replay(flow, &recording)?;
    let steady = !design.parameters().kernel.takes_commands();
    let energy = flat.energy_pj_per_op.zip(flat.energy.as_ref()).filter(|_| steady);
    let energy_pj_per_op = energy.map(|(flat, check)| {
        // The check's polynomials as the sweep prices them, and its other cycles as idle.
        let each = design.polynomial();
        let count = recording.polynomials;
        let work_pj: f64 =
            priced.energy_j(&each, flow.clock_mhz).map(|(_, joules)| joules * 1e12).sum();
        let units = priced.units.values();
        let idle_pj: f64 =
            units.map(|unit| unit.idle_pj + unit.leakage_w * 1e6 / flow.clock_mhz).sum();
        let idle_cycles = check.cycles as f64 - count * each.cycles as f64;
        Pair { flat, summed: (count * work_pj + idle_cycles * idle_pj) / check.ops }
    });
    Ok(Row {
        design: flags.replace("kernel: ", "").replace(": ", " "),
        interpolated: priced.interpolated,
        logic_area_um2: Pair { flat: flat.logic_area_um2, summed: priced.logic_mm2() * 1e6 },
        sram_area_um2: Pair { flat: flat.sram_area_um2, summed: priced.sram_mm2() * 1e6 },
        period_ns: Pair { flat: flat.period_ns, summed: priced.period_ns },
        energy_pj_per_op,
        slowest_path: flat.mapped.paths.first().map(|path| format!("{} -> {}", path.from, path.to)),
    })
}

pub fn report(flow: &Flow, costs: &Costs, with_chips: bool) -> Result<Report> {
    let designs = [if with_chips { &CHIPS[..] } else { &[] }, &DESIGNS].concat();
    let all = each(&designs, |flags, design| compare(flow, costs, flags, design))?;
    let whole = |row: &Row| {
        let logic = row.logic_area_um2;
        let sram = row.sram_area_um2;
        Pair { flat: logic.flat + sram.flat, summed: logic.summed + sram.summed }
    };
    let percent = |pair: Pair| format!("{:+.1}%", 100.0 * pair.error());
    let lines = all.iter().map(|row| {
        vec![
            format!("{}{}", row.design, if row.interpolated { " †" } else { "" }),
            grouped(row.logic_area_um2.flat),
            percent(row.logic_area_um2),
            percent(whole(row)),
            row.energy_pj_per_op.map_or("–".into(), |pair| format!("{:.1}", pair.flat)),
            row.energy_pj_per_op.map_or("–".into(), percent),
            format!("{:.2}", row.period_ns.flat),
            format!("{:.2}", row.period_ns.summed),
        ]
    });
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
    let (chips, rows) = all.split_at(all.len() - DESIGNS.len());
    let score = |what: &str, target: f64, pairs: Vec<Pair>| {
        let within = pairs.iter().filter(|pair| pair.error().abs() <= target).count();
        let worst =
            pairs.iter().copied().max_by(|a, b| a.error().abs().total_cmp(&b.error().abs()));
        vec![
            format!("{what} within {:.0}%", 100.0 * target),
            format!("{within} of {}", pairs.len()),
            worst.map_or("–".into(), percent),
            verdict(within == pairs.len()),
        ]
    };
    let in_time = all.iter().filter(|row| row.period_ns.flat <= 1e3 / flow.clock_mhz).count();
    let slowest_ns = all.iter().map(|row| row.period_ns.flat).fold(0.0, f64::max);
    let scores = [
        score("Logic area", AREA_TARGET, rows.iter().map(|row| row.logic_area_um2).collect()),
        score("Area with SRAM", AREA_TARGET, rows.iter().map(whole).collect()),
        score(
            "Energy",
            ENERGY_TARGET,
            rows.iter().filter_map(|row| row.energy_pj_per_op).collect(),
        ),
        vec![
            "The flat netlist meets the clock".into(),
            format!("{in_time} of {}", all.len()),
            format!("{slowest_ns:.2} ns"),
            verdict(in_time == all.len()),
        ],
    ];
    let on_chips = if chips.is_empty() {
        String::new()
    } else {
        format!(
            "\n\nThe area and energy targets are for kernels and lanes. In the whole chips the error in logic area is {}: \
             the decoder's range checks are billed one by one, and flat synthesis shares logic between modules. Their \
             energy is not compared, since a chip's golden check is not a steady stream.",
            chips.iter().map(|row| percent(row.logic_area_um2)).join(" and ")
        )
    };
    let text = format!(
        "# The cost model against flat synthesis\n\n{}\n\n{}{on_chips}\n\n\
         None of these designs is in the cost table, but the way of counting glue was developed against them. Each was synthesized flat, and its mapped netlist passed \
         the golden check at gate level. An error is positive where the sweep's sum of modules is the larger. \
         Both sides take their SRAM figures from the technology file, so only the number of accesses is \
         checked there. † marks a sum that is interpolated in the width of q.\n\n{}\n",
        provenance(flow, if with_chips { "accuracy --chips" } else { "accuracy" }),
        table(&["Target", "Designs", "Worst", ""], scores),
        table(&header, lines),
    );
    Ok(Report { text, data: serde_json::to_value(&all)? })
}
