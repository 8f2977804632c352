//! The figures for a technology file that follow from the layouts.
//!
//! A kernel with no memory gives the area and the energy of logic. What the larger layouts have
//! beyond that, and beyond their clock trees, is laid to their buses. The slowest gives the period.

use anyhow::Result;
use cheetah_synth::costs::Costs;
use cheetah_synth::costs::layout_figures::{Buses, ClockTree, Latency, LayoutFigures, Logic};
use cheetah_synth::design::{Breakdown, MeasuredDesign};
use cheetah_synth::placed::{CellRole, NetClass, Wires};
use itertools::Itertools;
use serde::Serialize;

use super::measured::{LaidOut, Purpose};
use crate::chip;
use crate::layout::Layout;
use crate::studies::bench::UNSCALED;

#[derive(Serialize)]
pub(super) struct Derived {
    pub logic: Logic,
    pub clock_tree: ClockTree,
    pub ff_per_mm: f64,
    pub reach: f64,
    pub repeaters_um2_per_mm: f64,
    pub pj_per_bit_mm: f64,
}

/// A layout beside the synthesis of the same design.
struct BesideFlat<'a> {
    row: &'a LaidOut,
    flat: &'a MeasuredDesign,
    flat_pj: f64,
    flat_energy: &'a Breakdown,
}

impl<'a> BesideFlat<'a> {
    fn of(row: &'a LaidOut) -> Option<Self> {
        let flat = row.synthesized.as_ref()?;
        let (flat_pj, flat_energy) = flat.replayed().ok()?;
        Some(Self { row, flat, flat_pj, flat_energy })
    }
}

fn um2(layout: &Layout, role: CellRole) -> f64 {
    layout.areas_um2.get(&role).copied().unwrap_or_default()
}

fn logic_pj(energy: &Breakdown) -> f64 {
    energy.switching_pj + energy.internal_pj
}

/// A figure, summed over all wires but those of the clock.
fn of_signals(layout: &Layout, figure: fn(&Wires) -> f64) -> f64 {
    layout.wires.iter().filter(|wires| wires.class != NetClass::Clock).map(figure).sum()
}

/// The mean of `figure`, so that a small layout weighs as much as a large one.
fn mean<T>(samples: &[T], figure: impl Fn(&T) -> f64) -> f64 {
    samples.iter().map(figure).sum::<f64>() / samples.len() as f64
}

/// The spans of all wires of a design's buses, and of all bits that one operation moves, in mm.
fn spans(costs: &Costs, given: &LayoutFigures, row: &LaidOut) -> Result<(f64, f64)> {
    let cells = costs.price_cells(&row.design, UNSCALED)?;
    let at = |pj_per_bit_mm| {
        let buses = Buses { reach: 1.0, pj_per_bit_mm, ..given.buses };
        let figures = LayoutFigures { buses, ..given.clone() };
        cells.clone().laid_out(
            |floor| chip::wiring(&row.design, floor),
            &figures,
            &costs.technology.sram,
            UNSCALED,
        )
    };
    let pj = |rate| row.pj_per_op(&at(rate));
    Ok((at(0.0).bus_mm, pj(1.0) - pj(0.0)))
}

/// The factor on a design's period in synthesis, beyond the delay that the model gives its buses.
fn period_factor(costs: &Costs, given: &LayoutFigures, sample: &BesideFlat) -> Result<f64> {
    let BesideFlat { row, flat, .. } = sample;
    let logic_ns = costs.price_cells(&row.design, UNSCALED)?.period_ns * given.logic.period;
    let bus_ns = row.model.period_ns - logic_ns;
    Ok((row.layout.period_ns - bus_ns) / flat.period_ns)
}

/// `None` if `rows` lack a layout that is needed.
pub(super) fn figures(costs: &Costs, rows: &[LaidOut]) -> Result<Option<Derived>> {
    let with = |purpose| {
        rows.iter().filter(|row| row.purpose == purpose).filter_map(BesideFlat::of).collect_vec()
    };
    let (plain, large) = (with(Purpose::Logic), with(Purpose::Buses));
    let (Some(given), [plain], [_, ..]) = (&costs.technology.layout, &plain[..], &large[..]) else {
        return Ok(None);
    };
    let routed = &plain.row.layout;
    // One placement can be lucky, and a clock must be met by all.
    let periods = large.iter().chain([plain]).map(|sample| period_factor(costs, given, sample));
    let logic = Logic {
        area: (routed.cell_area_um2 - um2(routed, CellRole::ClockTree)) / plain.flat.logic_area_um2,
        energy: logic_pj(&routed.energy) / logic_pj(plain.flat_energy),
        period: periods.process_results(|all| all.fold(0.0, f64::max))?,
    };
    let routed_ff = of_signals(routed, |wires| wires.wire_ff);
    let ff_per_mm = 1e3 * routed_ff / of_signals(routed, |wires| wires.length_um);
    let over_wire_load = routed_ff / of_signals(routed, |wires| wires.wire_load_ff);

    let flip_flop = &costs.technology.sram.flip_flop;
    let flip_flops = |layout: &Layout| um2(layout, CellRole::FlipFlops) / flip_flop.area_um2;
    let latency_ns = |layout: &Layout| layout.clock_latency_ns.map_or(0.0, |[_, most]| most);
    let latency = Latency {
        ns_per_doubling: latency_ns(routed) / flip_flops(routed).log2(),
        ns_per_root: mean(&large, |each| {
            latency_ns(&each.row.layout) / flip_flops(&each.row.layout).sqrt()
        }),
    };
    let clock_tree = ClockTree {
        um2_per_flip_flop: mean(&large, |each| {
            let layout = &each.row.layout;
            um2(layout, CellRole::ClockTree) / flip_flops(layout)
        }),
        energy: mean(&large, |each| {
            let layout = &each.row.layout;
            let Breakdown { clock_pj, ops, cycles, .. } = layout.energy;
            clock_pj * ops / cycles as f64 / flip_flops(layout) / flip_flop.idle_pj
        }),
        latency: Some(latency),
    };

    let of_buses = |sample: &BesideFlat| {
        let layout = &sample.row.layout;
        let (wire_spans, bit_spans) = spans(costs, given, sample.row)?;
        let usual_ff = over_wire_load * of_signals(layout, |wires| wires.wire_load_ff);
        let mm = (of_signals(layout, |wires| wires.wire_ff) - usual_ff) / ff_per_mm;
        let usual_um2 = sample.flat.logic_area_um2 * logic.area + sample.flat.sram_area_um2;
        let repeaters_um2 = layout.cell_area_um2 - um2(layout, CellRole::ClockTree) - usual_um2;
        let tree_pj = layout.energy.clock_pj * (1.0 - 1.0 / clock_tree.energy);
        let usual_pj = sample.flat_pj + (logic.energy - 1.0) * logic_pj(sample.flat_energy);
        let pj = layout.energy_pj_per_op - tree_pj - usual_pj;
        anyhow::Ok([mm / wire_spans, repeaters_um2 / wire_spans, pj / bit_spans])
    };
    let for_a_span: Vec<_> = large.iter().map(of_buses).try_collect()?;
    let [reach, repeaters_um2, pj] = [0, 1, 2].map(|index| mean(&for_a_span, |each| each[index]));
    Ok(Some(Derived {
        logic,
        clock_tree,
        ff_per_mm,
        reach,
        repeaters_um2_per_mm: repeaters_um2 / reach,
        pj_per_bit_mm: pj / reach,
    }))
}
