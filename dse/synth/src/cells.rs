//! The cells of the cost table, and how one is measured.

use anyhow::{Result, ensure};
use cheetah_hdl::Reduction;
use cheetah_hdl::internal::{Arithmetic, Cell, CellKind, Glue};
use itertools::{Itertools, iproduct};

use super::replay::Bench;
use super::{Flow, Recipe, Sources};
use crate::{Entry, Price};

/// Enough to hold the mean energy of a busy cell steady to about half a percent.
const BUSY_BEATS: usize = 504;
const IDLE_BEATS: usize = 4;

const KINDS: [CellKind; 11] = [
    CellKind::Forward(Reduction::Barrett),
    CellKind::Inverse(Reduction::Barrett),
    CellKind::Forward(Reduction::Shoup),
    CellKind::Inverse(Reduction::Shoup),
    CellKind::WideReduce,
    CellKind::Reduce,
    CellKind::Multiply,
    CellKind::WideAdd,
    CellKind::ModAdd,
    CellKind::Centre,
    CellKind::Cut,
];

/// Every cell of these forms, and the probes.
pub fn of_forms(forms: &[Arithmetic]) -> Vec<Cell> {
    let cells = iproduct!(forms, KINDS).map(|(&form, kind)| Cell::new(kind, form));
    cells.chain(Glue::ALL.iter().map(|&glue| Cell::probe(glue))).unique().collect()
}

/// Whether the generator can build this cell, which may have come from a file.
pub fn exists(cell: &Cell) -> bool {
    let Arithmetic { q_bits, ii, pipeline, .. } = cell.arithmetic;
    let in_range = (16..=62).contains(&q_bits)
        && [1, 2, 4].contains(&ii)
        && (1..=if ii == 1 { 3 } else { 1 }).contains(&pipeline);
    in_range && of_forms(&[cell.arithmetic]).contains(cell)
}

/// Synthesizes a cell, checks its netlist on real operands, and measures it busy and idle.
pub fn measure(flow: &Flow, cell: Cell) -> Result<Entry> {
    let sources = Sources::of(&cell.rtl());
    let mapped = flow.map(&sources, Recipe::Tuned)?;
    let netlist = flow.netlist(&mapped)?;
    // The pipeline fills, works, drains and rests.
    let settle = cell.latency() + 1;
    let ii = cell.arithmetic.ii;
    let trace = cell.trace(0, settle + BUSY_BEATS, settle + IDLE_BEATS);
    let ports = trace.ports.iter().map(|port| &port.name[..]).collect_vec();
    let mut bench = Bench::new(&netlist, &flow.technology.sram, &ports)?;
    let mut rest = &trace.cycles[..];
    let mut play = |beats: usize| bench.play(rest.split_off(..beats * ii).unwrap_or_default());
    let [_, busy, _, idle] = [play(settle)?, play(BUSY_BEATS)?, play(settle)?, play(IDLE_BEATS)?];
    ensure!(busy.checked >= BUSY_BEATS as u64, "the outputs of {} went unchecked", sources.top);
    let price = Price {
        area_um2: mapped.logic_area_um2(),
        period_ns: mapped.period_ns(),
        busy_pj: busy.logic_pj() / busy.cycles as f64,
        idle_pj: idle.logic_pj() / idle.cycles as f64,
        leakage_uw: busy.logic_leakage_uw,
    };
    Ok(Entry {
        rtl_hash: sources.hash,
        name: sources.top,
        price: Price::from_figures(price.figures().map(|figure| (figure * 1e4).round() / 1e4)),
        effort: mapped.effort,
        slowest_path: mapped
            .paths
            .iter()
            .take(1)
            .map(|p| format!("{} -> {}", p.from, p.to))
            .join(""),
        cell,
    })
}
