//! What a design is made of. The bill is counted from the netlist that is emitted.

use std::collections::BTreeMap;

use cheetah_netlist::{Activity, Counted, Glue, Module};

use crate::blocks::cell::Cell;
use crate::blocks::memory::Memory;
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
    /// A saving, in a design that never stalls. Synthesis takes from one flip-flop the multiplexer
    /// that would stall it, which the price of its cell or glue includes.
    NoStall,
}

impl From<&Counted> for Part {
    fn from(counted: &Counted) -> Self {
        match counted {
            Counted::Glue(glue) => Self::Glue(*glue),
            Counted::Stall => Self::NoStall,
            Counted::Whole(label) => {
                let part = label.read().map(Self::Cell).or_else(|| label.read().map(Self::Memory));
                part.expect("only cells and memories are priced whole")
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
        let unit = service.account.map_or(Unit::Control, Unit::from);
        let key = (unit, Part::from(counted), service.activity, service.gated);
        *counts.entry(key).or_default() += count;
    }
    let line =
        |((unit, part, activity, gated), count)| BillLine { unit, part, activity, gated, count };
    counts.into_iter().map(line).collect()
}
