//! What a design costs: power and area on standard cells, or the resources of an FPGA.

use anyhow::Result;
use cheetah_hdl::Design;
use cheetah_synth::costs::{Costs, Priced, ProcessNode};
use cheetah_synth::fpga::{Device, FpgaCosts, Resources};

use crate::chip;

/// One thing that a point costs, besides its time.
#[derive(Clone, Copy, serde::Serialize)]
pub struct Quantity {
    /// Its column.
    pub key: &'static str,
    /// What opens the name of its plot.
    pub stem: &'static str,
    /// What a sentence calls it.
    pub name: &'static str,
    /// What follows a figure.
    pub unit: &'static str,
    /// What an axis calls it.
    pub label: &'static str,
}

const fn counted(
    key: &'static str,
    stem: &'static str,
    name: &'static str,
    label: &'static str,
) -> Quantity {
    Quantity { key, stem, name, unit: name, label }
}

pub const OF_CELLS: &[Quantity] = &[
    Quantity { key: "power_w", stem: "power", name: "power", unit: "W", label: "Power (W)" },
    Quantity { key: "area_mm2", stem: "area", name: "area", unit: "mm²", label: "Area (mm²)" },
];

pub const OF_FPGAS: &[Quantity] = &[
    counted("luts", "luts", Resources::NAMES[0], "LUTs"),
    counted("flip_flops", "flip-flops", Resources::NAMES[1], "Flip-flops"),
    counted("dsps", "dsps", Resources::NAMES[2], "DSP blocks"),
    counted("block_rams", "block-rams", Resources::NAMES[3], "Block RAMs"),
];

/// A point's `latency`, and then its figure of each of its sweep's quantities.
pub(super) fn quantities(latency: f64, of_cells: [f64; 2], taken: Option<Resources>) -> Vec<f64> {
    let costs = taken.map_or(of_cells.to_vec(), |taken| taken.figures().into());
    [vec![latency], costs].concat()
}

/// The device of a sweep, with the costs of its family.
#[derive(Clone)]
pub struct Fpga {
    pub device: Device,
    pub costs: FpgaCosts,
}

/// What a design takes of a device.
#[derive(Debug, Clone, Copy)]
pub struct Taken {
    pub resources: Resources,
    /// That of the resource which it takes most of. It stands in the place of an area.
    pub share: f64,
}

/// The price of `design` on the `fpga`, or else at `node`. On an FPGA it has no area, no energy and no
/// limit to its clock.
pub fn price(
    design: &Design,
    costs: &Costs,
    node: ProcessNode,
    fpga: Option<&Fpga>,
) -> Result<(Priced, Option<Taken>)> {
    let Some(Fpga { device, costs }) = fpga else {
        return Ok((chip::price(costs, design, node)?, None));
    };
    let resources = costs.price(design);
    Ok((Priced::default(), Some(Taken { resources, share: device.share(resources) })))
}
