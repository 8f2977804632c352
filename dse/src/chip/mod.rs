//! What differs between the chips. Each has one file here, which implements [`Chip`].

mod accelerator;
mod interface;
mod lane;
mod memories;
mod server;
#[cfg(test)]
mod tests;
mod way;

use anyhow::{Context, Result};
use cheetah_bfv::{AnySchedule, Layer};
use cheetah_hdl::server::Tiles;
use cheetah_hdl::{Design, Flag, Folder, Kernel};
use cheetah_io::Failed;
use cheetah_synth::costs::wires::{Floor, Wiring};
use cheetah_synth::costs::{Costs, Priced, ProcessNode};

use crate::tune::{self, Alternative, ByteCycles, Choice, TuneSettings};
pub use interface::Chip;
pub use way::{Method, Way};

/// The flags that limit the tuner, as [`TuneSettings::within`] takes them.
pub const RING: [Flag; 3] = [Flag::N, Flag::QBits, Flag::Q];

/// The chip that `design` is. A kernel that stands alone is none.
pub fn of(design: &Design) -> Option<&dyn Chip> {
    match design {
        Design::Standalone(_) => None,
        Design::Accelerator(chip) => Some(chip),
        Design::Server(chip) => Some(chip),
    }
}

/// The kernel of the chips that run `schedule`.
pub fn kernel_for(schedule: AnySchedule) -> Kernel {
    if schedule.facts().in_coefficients { Kernel::Server } else { Kernel::Accelerator }
}

/// The chip in `folder`.
pub fn in_folder(folder: &Folder) -> Result<&dyn Chip> {
    in_place(&folder.design, &folder.path)
}

/// The chip that `design` is, which was read from `place`.
pub fn in_place<'a>(design: &'a Design, place: &std::path::Path) -> Result<&'a dyn Chip> {
    of(design).with_context(|| {
        format!(
            "{} holds the {} kernel, which runs no layers; emit an accelerator with `dse verilog`",
            place.display(),
            design.kernel()
        )
    })
}

/// The long wires of any `design`, whose units lie on this `floor`.
pub fn wiring(design: &Design, floor: &Floor) -> Wiring {
    match design {
        Design::Standalone(kernel) => lane::wiring(kernel, floor),
        _ => of(design).expect("any other design is a chip").wiring(floor),
    }
}

/// The price of `design` as it would be laid out, if the technology file has the figures for that.
pub fn price(costs: &Costs, design: &Design, node: ProcessNode) -> Result<Priced> {
    Ok(laid_out(costs, costs.price_cells(design, node)?, |floor| wiring(design, floor), node))
}

/// The same for some `tiles` of a server.
pub fn price_tiles(costs: &Costs, tiles: &Tiles, node: ProcessNode) -> Result<Priced> {
    let wiring = |floor: &Floor| server::of_tiles(&tiles.server, tiles.count, floor);
    Ok(laid_out(costs, costs.price_bill(&tiles.bill(), 1.0, node)?, wiring, node))
}

fn laid_out(
    costs: &Costs,
    cells: Priced,
    wiring: impl FnOnce(&Floor) -> Wiring,
    node: ProcessNode,
) -> Priced {
    let Some(figures) = &costs.technology.layout else { return cells };
    cells.laid_out(wiring, figures, &costs.technology.sram, node)
}

/// For each of `prices`, the cheapest way on `chip` for each of some `layers`, which have these alternatives.
pub fn cheapest<'a>(
    chip: &dyn Chip,
    method: Method,
    layers: &[&'a [Alternative]],
    prices: &[ByteCycles],
) -> Result<Vec<Vec<Way<'a>>>, Failed> {
    let mut all = vec![Vec::<Way>::with_capacity(layers.len()); prices.len()];
    chip.ways(method, layers, &mut |layer, way| {
        for (ways, &prices) in all.iter_mut().zip(prices) {
            match ways.get_mut(layer) {
                None => ways.push(way),
                Some(best) if way.cost(prices) < best.cost(prices) => *best = way,
                Some(_) => {}
            }
        }
    })?;
    Ok(all)
}

/// The packing and parameters with which `chip` runs `layer`. A sweep with these `settings` counts the same.
pub fn choose(
    chip: &dyn Chip,
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Choice> {
    chip.expect(schedule)?;
    let ring = RING.map(|flag| chip.design().flag(flag));
    let alternatives = tune::alternatives(layer, schedule, &settings.within(ring))?;
    Ok(cheapest(chip, schedule.into(), &[&alternatives], &[settings.byte_cycles])?[0][0]
        .choice()?)
}

/// The same, with advice for a user who has chosen the chip.
pub fn choose_or_advise(
    chip: &dyn Chip,
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Choice> {
    choose(chip, layer, schedule, settings).with_context(|| {
        let [n, q_bits] = [Flag::N, Flag::QBits].map(|flag| chip.design().flag(flag));
        format!("on this design, which has n = {n} and a {q_bits}-bit q")
    })
}
