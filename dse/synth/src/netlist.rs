//! A flat netlist of library cells and memories.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use itertools::Itertools;

use crate::costs::sram::{MemoryShape, Sram, TiledMemory};
use crate::liberty::{Library, LibraryCell, LogicFunction, WireLoad};

pub type NetId = usize;
pub const ZERO: NetId = 0;
pub const ONE: NetId = 1;

/// The net that has this level.
pub fn constant(high: bool) -> NetId {
    if high { ONE } else { ZERO }
}

/// Nets by port name, lowest bit first.
pub type PortNets = BTreeMap<String, Vec<NetId>>;

pub struct Netlist<'a> {
    pub library: &'a Library,
    pub names: Vec<String>,
    pub inputs: PortNets,
    pub outputs: PortNets,
    /// Flip-flops first; then each gate comes after those that drive it.
    pub gates: Vec<Gate<'a>>,
    pub memories: Vec<MemoryInstance>,
    pub clocks: BTreeMap<NetId, Clock>,
    /// The capacitance of each net's wire, once it is laid out. Its clocks are then real too.
    pub wires_ff: Option<Vec<f64>>,
}

/// A net that carries a clock: an input, or what a clock gate makes of one.
#[derive(Clone, Copy)]
pub struct Clock {
    /// The input that it comes from.
    pub root: NetId,
    /// Whether it rests high, and falls when its root rises.
    pub inverted: bool,
}

/// For each clock that a gate makes: the clock that it is made from, and whether it is inverted.
pub type MadeClocks = BTreeMap<NetId, (NetId, bool)>;

pub struct Gate<'a> {
    pub cell: &'a LibraryCell,
    /// A net for each of the cell's signals; open outputs and states have their own.
    pub nets: Vec<NetId>,
}

pub struct MemoryInstance {
    pub shape: MemoryShape,
    /// Whether it is one of the platform's macros, with that macro's pins, and not a whole memory.
    pub is_macro: bool,
    pub inputs: PortNets,
    pub read_data: Vec<NetId>,
}

/// `word[3]` is a bit of `word`.
pub fn without_index(name: &str) -> &str {
    name.strip_suffix(']').and_then(|name| name.rsplit_once('[')).map_or(name, |(word, _)| word)
}

impl<'a> Netlist<'a> {
    pub fn add_net(&mut self, name: &str) -> NetId {
        self.names.push(name.to_string());
        self.names.len() - 1
    }

    /// The model that the library chooses for the area of these gates.
    pub fn wire_load(&self) -> &'a WireLoad {
        self.library.wire_loads.for_area(self.gates.iter().map(|gate| gate.cell.area_um2).sum())
    }

    /// Puts the flip-flops first, and then each gate after those that drive it.
    pub fn sort(&mut self) -> Result<()> {
        self.gates = in_order(std::mem::take(&mut self.gates), &self.names)?;
        Ok(())
    }

    /// Fills `clocks`. Each must come from an input, directly or by way of clock gates.
    pub fn find_clocks(&mut self, made: &MadeClocks) -> Result<()> {
        // Later versions of Yosys make a latch of a flip-flop's set and reset, and no clock.
        let is_unclocked =
            |gate: &&Gate| gate.cell.clock_pin().is_some_and(|pin| gate.nets[pin] <= ONE);
        if let Some(gate) = self.gates.iter().find(is_unclocked) {
            bail!(
                "`{}` is stored with no clock, and paths through it would go untimed; remove latches \
                 from the design",
                self.names[gate.outputs()[0]]
            );
        }
        let of_gates = self.gates.iter().filter_map(|gate| Some(gate.nets[gate.cell.clock_pin()?]));
        let of_memories = self.memories.iter().flat_map(MemoryInstance::clocks);
        let of_made = made.iter().flat_map(|(&net, &(parent, _))| [net, parent]);
        for net in of_gates.chain(of_memories).chain(of_made).filter(|&net| net > ONE).unique() {
            // A ring of clock gates is a combinational loop, which `sort` has refused.
            let line = std::iter::successors(Some(net), |net| Some(made.get(net)?.0));
            let root = line.take(made.len() + 1).last().unwrap_or(net);
            ensure!(
                self.inputs.values().flatten().any(|&input| input == root),
                "`{}` is a clock that logic makes, and paths on it would go untimed; clock every \
                 register on the rising edge of an input, or of a `clock_gate` behind one",
                self.names[root]
            );
            let inverted = made.get(&net).is_some_and(|&(_, inverted)| inverted);
            self.clocks.insert(net, Clock { root, inverted });
        }
        Ok(())
    }

    pub fn is_clock(&self, net: NetId) -> bool {
        self.clocks.contains_key(&net)
    }

    /// The gates between registers: neither flip-flops nor parts of a clock gate.
    pub fn logic(&self) -> impl Iterator<Item = &Gate<'a>> {
        let is_clocked = |gate: &Gate| gate.inputs().iter().any(|&net| self.is_clock(net));
        self.gates.iter().filter(move |gate| gate.cell.flip_flop.is_none() && !is_clocked(gate))
    }
}

impl MemoryInstance {
    /// The logic around a macro is not in its price, as that logic is in the netlist.
    pub fn price(&self, sram: &Sram) -> TiledMemory {
        let bare = sram.bare_macro(self.shape).filter(|_| self.is_macro);
        bare.unwrap_or_else(|| sram.tile(self.shape))
    }

    pub fn clocks(&self) -> impl Iterator<Item = NetId> {
        let ports = self.inputs.iter().filter(|(name, _)| name.to_lowercase().contains("clk"));
        ports.flat_map(|(_, nets)| nets).copied()
    }
}

/// Whether the designer named this net, and not Yosys.
pub fn is_named(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('$')
}

impl Gate<'_> {
    pub fn inputs(&self) -> &[NetId] {
        &self.nets[..self.cell.inputs]
    }

    /// Each output's net and function.
    pub fn functions(&self) -> impl Iterator<Item = (NetId, &LogicFunction)> {
        let functions = self.cell.pins.iter().filter_map(|pin| pin.function.as_ref());
        self.outputs().iter().copied().zip(functions)
    }

    pub fn outputs(&self) -> &[NetId] {
        &self.nets[self.cell.inputs..self.cell.pins.len()]
    }
}

/// Kahn's topological sort.
fn in_order<'a>(gates: Vec<Gate<'a>>, names: &[String]) -> Result<Vec<Gate<'a>>> {
    let (mut ordered, logic): (Vec<_>, Vec<_>) =
        gates.into_iter().partition(|gate| gate.cell.flip_flop.is_some());
    let mut computed = vec![false; names.len()];
    logic.iter().flat_map(Gate::outputs).for_each(|&net| computed[net] = true);
    let mut readers = vec![Vec::new(); names.len()];
    let mut waiting = vec![0; logic.len()];
    for (index, gate) in logic.iter().enumerate() {
        for &net in gate.inputs().iter().filter(|&&net| computed[net]) {
            readers[net].push(index);
            waiting[index] += 1;
        }
    }
    let mut ready: Vec<usize> = (0..logic.len()).filter(|&index| waiting[index] == 0).collect();
    let mut logic: Vec<Option<Gate>> = logic.into_iter().map(Some).collect();
    while let Some(gate) = ready.pop().and_then(|index| logic[index].take()) {
        for reader in gate.outputs().iter().flat_map(|&net| std::mem::take(&mut readers[net])) {
            waiting[reader] -= 1;
            ready.extend((waiting[reader] == 0).then_some(reader));
        }
        ordered.push(gate);
    }
    let stuck = logic.iter().flatten().flat_map(Gate::outputs).map(|&net| &names[net]);
    if let Some(name) = stuck.min_by_key(|name| !is_named(name)) {
        bail!("`{name}` is on or behind a combinational loop; break the loop with a register");
    }
    Ok(ordered)
}
