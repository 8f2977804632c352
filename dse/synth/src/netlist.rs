//! A flat netlist of library cells and memories.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

use crate::liberty::{Cell, Library};
use crate::sram::Shape;

pub type Net = usize;
pub const ZERO: Net = 0;
pub const ONE: Net = 1;

/// Nets by port name, lowest bit first.
pub type Ports = BTreeMap<String, Vec<Net>>;

pub struct Netlist<'a> {
    pub library: &'a Library,
    pub names: Vec<String>,
    pub inputs: Ports,
    pub outputs: Ports,
    /// Flip-flops first; then each gate comes after those that drive it.
    pub gates: Vec<Gate<'a>>,
    pub memories: Vec<Memory>,
}

pub struct Gate<'a> {
    pub cell: &'a Cell,
    /// A net for each of the cell's signals; open outputs and states have their own.
    pub nets: Vec<Net>,
}

pub struct Memory {
    pub shape: Shape,
    pub inputs: Ports,
    pub read_data: Vec<Net>,
}

/// `word[3]` is a bit of `word`.
pub fn without_index(name: &str) -> &str {
    name.strip_suffix(']').and_then(|name| name.rsplit_once('[')).map_or(name, |(word, _)| word)
}

impl Netlist<'_> {
    /// The inputs that clock a flip-flop or a memory.
    pub fn clocks(&self) -> Result<Vec<Net>> {
        let of_gates = self.gates.iter().filter_map(|g| Some(g.nets[g.cell.clock_pin()?]));
        let ports = self.memories.iter().flat_map(|memory| &memory.inputs);
        let of_memories = ports.filter(|(name, _)| name.to_lowercase().contains("clk"));
        let mut clocks: Vec<Net> = of_gates.chain(of_memories.flat_map(|p| p.1).copied()).collect();
        clocks.retain(|&net| net > ONE);
        clocks.sort_unstable();
        clocks.dedup();
        for &clock in &clocks {
            ensure!(
                self.inputs.values().flatten().any(|&input| input == clock),
                "`{}` is a clock that logic makes, and paths on it would go untimed; clock every \
                 register on the rising edge of an input",
                self.names[clock]
            );
        }
        Ok(clocks)
    }
}

impl Gate<'_> {
    pub fn inputs(&self) -> &[Net] {
        &self.nets[..self.cell.inputs]
    }

    pub fn outputs(&self) -> &[Net] {
        &self.nets[self.cell.inputs..self.cell.pins.len()]
    }
}

/// Flip-flops first, and then each gate after those that drive it: Kahn's topological sort.
pub fn in_order<'a>(gates: Vec<Gate<'a>>, names: &[String]) -> Result<Vec<Gate<'a>>> {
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
    if let Some(name) = stuck.min_by_key(|name| name.is_empty() || name.starts_with('$')) {
        bail!("`{name}` is on or behind a combinational loop; break the loop with a register");
    }
    Ok(ordered)
}
