//! What a design is made of. The bill is counted from the netlist that is emitted.

use std::collections::BTreeMap;

use cheetah_netlist::{Activity, Counted, Glue, Module};

use crate::blocks::arith::inferred::Dsp;
use crate::blocks::cell::{Cell, CellKind};
use crate::blocks::memory::{Memory, Rom};
use crate::unit::Unit;

/// Something with a price.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    /// An arithmetic module.
    Cell(Cell),
    /// One bit of the logic between cells; [`Cell::probe`] stands for it in synthesis.
    Glue(Glue),
    /// A memory.
    Memory(Memory),
    /// A table of constants.
    Rom(Rom),
    /// A saving, in a design that never stalls. Synthesis takes from one flip-flop the multiplexer
    /// that would stall it, which the price of its cell or glue includes.
    NoStall,
}

impl Part {
    fn of(counted: &Counted) -> Option<Self> {
        match counted {
            Counted::Glue(glue) => Some(Self::Glue(*glue)),
            Counted::Stall => Some(Self::NoStall),
            Counted::Shifting => None,
            Counted::Whole(label) => {
                let part = label.read().map(Self::Cell).or_else(|| label.read().map(Self::Memory));
                part.or_else(|| label.read().map(Self::Rom))
            }
        }
    }
}

/// One line of a bill.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BillLine {
    /// Where the parts serve.
    pub unit: Unit,
    /// What they are.
    pub part: Part,
    /// How often they switch.
    pub activity: Activity,
    /// Whether their clock stops while the unit sleeps.
    pub gated: bool,
    /// How many there are.
    pub count: u64,
}

/// The bill of a top module, sorted. Parts that serve no other unit count as control.
pub(crate) fn of(top: &Module, can_stall: bool) -> Vec<BillLine> {
    let mut counts = BTreeMap::<_, u64>::new();
    for ((counted, service), &count) in &top.parts {
        if count == 0 || (can_stall && *counted == Counted::Stall) {
            continue;
        }
        let Some(part) = Part::of(counted) else { continue };
        let unit = service.account.map_or(Unit::Control, Unit::from);
        let key = (unit, part, service.activity, service.gated);
        *counts.entry(key).or_default() += count;
    }
    let line =
        |((unit, part, activity, gated), count)| BillLine { unit, part, activity, gated, count };
    counts.into_iter().map(line).collect()
}

/// Something that takes room on an FPGA, where a cell has no price of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum FabricPart {
    /// One bit of logic.
    Glue(Glue),
    /// A flip-flop of a delay line, which may go into a LUT. It is also counted as glue.
    Shifting,
    /// A product that fits one DSP block.
    Dsp,
    /// A memory.
    Memory(Memory),
    /// A table of constants.
    Rom(Rom),
}

/// Where a part lies. Logic packs into LUTs differently in each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Site {
    /// In an arithmetic module of this kind.
    Cell(CellKind),
    /// Between those, in this unit.
    Unit(Unit),
}

/// Adds the parts of so many `copies` of `module`, with each cell opened. It may itself be a `cell`.
pub(crate) fn add_fabric(
    module: &Module,
    copies: u64,
    cell: Option<CellKind>,
    all: &mut BTreeMap<(Site, FabricPart), u64>,
) {
    for ((counted, service), count) in &module.parts {
        let part = match (Part::of(counted), counted) {
            (Some(Part::Cell(inner)), _) => {
                add_fabric(&inner.opened(), copies * count, cell.or(Some(inner.kind)), all);
                continue;
            }
            (Some(Part::Glue(glue)), _) => FabricPart::Glue(glue),
            (Some(Part::Memory(memory)), _) => FabricPart::Memory(memory),
            (Some(Part::Rom(rom)), _) => FabricPart::Rom(rom),
            (_, Counted::Shifting) => FabricPart::Shifting,
            (_, Counted::Whole(label)) if label.read::<Dsp>().is_some() => FabricPart::Dsp,
            _ => continue,
        };
        let unit = service.account.map_or(Unit::Control, Unit::from);
        *all.entry((cell.map_or(Site::Unit(unit), Site::Cell), part)).or_default() +=
            copies * count;
    }
}
