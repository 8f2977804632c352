//! The sweep's sum of modules against flat synthesis of whole designs.

mod chips;

use anyhow::Result;
use cheetah_synth::Recipe;
use itertools::Itertools;
use serde::Serialize;

use crate::studies::bench::{UNSCALED, summed_pj};
use crate::studies::designs::{design, each, label};
use crate::studies::findings::{grouped, percent, yes_or_no};
use crate::studies::{Audit, Findings};
use crate::table::{self, Cells, cells};
use chips::{CHIPS, ChipCase, LINKED};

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
struct FlatAndSummed {
    flat: f64,
    summed: f64,
}

#[derive(Serialize)]
struct Comparison {
    design: String,
    interpolated: bool,
    logic_area_um2: FlatAndSummed,
    sram_area_um2: FlatAndSummed,
    period_ns: FlatAndSummed,
    energy_pj_per_op: FlatAndSummed,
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

impl FlatAndSummed {
    fn error(self) -> f64 {
        self.summed / self.flat - 1.0
    }
}

impl Comparison {
    fn area_um2(&self) -> FlatAndSummed {
        let logic = self.logic_area_um2;
        let sram = self.sram_area_um2;
        FlatAndSummed { flat: logic.flat + sram.flat, summed: logic.summed + sram.summed }
    }
}

fn compare(audit: &Audit, flags: &str) -> Result<Comparison> {
    let design = design(flags)?;
    let priced = audit.costs.price_cells(&design, UNSCALED)?;
    let chip = CHIPS.iter().chain(LINKED).find(|chip| chip.flags == flags);
    let (recording, layers) = match chip {
        Some(chip) => chip.record(audit, &design)?,
        None => (audit.record(&design)?, Vec::new()),
    };
    let flat = audit.synthesize(&design, Recipe::Tuned)?.replay(audit.flow, &recording)?;
    let (flat_pj, replay) = flat.replayed()?;

    let polynomial = chip.is_none().then(|| design.polynomial());
    let of_kernel = polynomial.iter().map(|run| (recording.polynomials, run));
    let runs = of_kernel.chain(layers.iter().map(|layer| (1.0, &layer.run))).collect_vec();
    let summed_pj = summed_pj(&priced, &runs, replay.cycles, audit.flow.clock_mhz) / replay.ops;
    let work = |chip: &ChipCase| ChipWork {
        layers: chip.work(),
        q_bits: layers.iter().map(|layer| layer.q_bits).max().unwrap_or_default(),
        cycles: replay.cycles,
        held_out: chip.held_out,
        sram_share: replay.sram_pj / flat_pj,
    };
    Ok(Comparison {
        design: label(flags),
        interpolated: priced.interpolated,
        logic_area_um2: FlatAndSummed {
            flat: flat.logic_area_um2,
            summed: priced.logic_mm2() * 1e6,
        },
        sram_area_um2: FlatAndSummed { flat: flat.sram_area_um2, summed: priced.sram_mm2() * 1e6 },
        period_ns: FlatAndSummed { flat: flat.period_ns, summed: priced.period_ns },
        energy_pj_per_op: FlatAndSummed { flat: flat_pj, summed: summed_pj },
        slowest_path: flat.mapped.paths.first().map(ToString::to_string),
        chip: chip.map(work),
    })
}

/// The range of each error over the kernels and lanes, and over the whole chips.
fn summary(rows: &[Comparison]) -> String {
    let mut lines = Vec::new();
    for (group, held_out) in
        [("kernels and lanes", None), ("other chips", Some(false)), ("held-out chips", Some(true))]
    {
        let is_in_group =
            |row: &&Comparison| row.chip.as_ref().map(|chip| chip.held_out) == held_out;
        let rows = || rows.iter().filter(is_in_group);
        for (figure, pairs) in [
            ("Logic area", rows().map(|row| row.logic_area_um2).collect_vec()),
            ("Area with SRAM", rows().map(Comparison::area_um2).collect()),
            ("Energy", rows().map(|row| row.energy_pj_per_op).collect()),
        ] {
            let errors = pairs.iter().map(|pair| pair.error());
            let Some((least, most)) = errors.minmax().into_option() else { continue };
            lines.push(cells![
                "Error in" => format!("{figure} of {group}"),
                "Designs" => pairs.len(),
                "From" => percent(least),
                "To" => percent(most),
            ]);
        }
    }
    table::markdown(lines)
}

fn details(row: &Comparison) -> Cells {
    cells![
        "Design" => format!("{}{}", row.design, if row.interpolated { " †" } else { "" }),
        "Logic µm²" => grouped(row.logic_area_um2.flat),
        "Error" => percent(row.logic_area_um2.error()),
        "Error with SRAM" => percent(row.area_um2().error()),
        "pJ per op" => format!("{:.1}", row.energy_pj_per_op.flat),
        "Error" => percent(row.energy_pj_per_op.error()),
        "Period ns" => format!("{:.2}", row.period_ns.flat),
        "Model ns" => format!("{:.2}", row.period_ns.summed),
    ]
}

/// What a whole chip ran.
fn chip_work(row: &Comparison) -> Option<Cells> {
    let chip = row.chip.as_ref()?;
    Some(cells![
        "Chip" => row.design,
        "Held out" => yes_or_no(chip.held_out),
        "Layers" => chip.layers,
        "Bits of q" => chip.q_bits,
        "Cycles" => grouped(chip.cycles as f64),
        "Energy in SRAM" => format!("{:.0}%", 100.0 * chip.sram_share),
    ])
}

const ON_CHIPS: &str = "A whole chip runs layers of LeNet5 on random 8-bit data, under encryption. \
    Its mapped netlist replays every cycle of them, and its operation is one output \
    ciphertext, or in a server one filter of a block. An accelerator has a narrow t and insecure \
    parameters, so that it can be small. A \
    held-out chip was first measured after the last change to the cost model.";

const METHOD: &str = "None of these designs is in the cost table, but the way of counting glue was \
    developed against those that are not held out. Each was synthesized flat, and its mapped netlist passed the golden \
    check at gate level. An error is positive where the sweep's sum of modules is the larger. Both \
    sides take their SRAM figures from the technology file, so only the number of accesses is \
    checked there. † marks a sum that is interpolated in the width of q.";

pub fn report(audit: &Audit, with_chips: bool) -> Result<Findings> {
    let chip_flags = CHIPS.iter().filter(|_| with_chips).map(|chip| chip.flags);
    let arguments = if with_chips { "accuracy --chips" } else { "accuracy" };
    let title = "The cost model against flat synthesis";
    report_of(audit, chip_flags.chain(DESIGNS).collect(), title, arguments)
}

/// The same for the chips with a packed link. They take turns, to spare memory.
pub fn links_report(audit: &Audit) -> Result<Findings> {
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
) -> Result<Findings> {
    designs.retain(|flags| audit.only.takes(flags));
    if designs.is_empty() {
        return Err(audit.only.nothing_taken("modmul"));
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
    paragraphs.extend([METHOD.into(), table::markdown(rows.iter().map(details))]);
    if rows.iter().any(|row| row.chip.is_some()) {
        paragraphs.extend([
            "## Whole chips".into(),
            ON_CHIPS.into(),
            table::markdown(rows.iter().filter_map(chip_work)),
        ]);
    }
    Ok(Findings::new(paragraphs.join("\n\n") + "\n", serde_json::to_value(&rows)?))
}
