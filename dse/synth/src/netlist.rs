//! A flat netlist of library cells and memories, read from Yosys's BLIF.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result, bail, ensure};
use itertools::Itertools;

use super::liberty::{Cell, Library};
use super::{Effort, Shape, buffers};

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

/// A `.gate` or `.subckt` line with its `.param` lines.
struct Instance<'t> {
    kind: &'t str,
    pins: Vec<(&'t str, &'t str)>,
    parameters: HashMap<&'t str, &'t str>,
}

/// Numbers nets as they are met.
struct Nets<'t> {
    aliases: HashMap<&'t str, &'t str>,
    numbers: HashMap<&'t str, Net>,
    names: Vec<String>,
}

impl<'t> Nets<'t> {
    fn fresh(&mut self, name: &str) -> Net {
        self.names.push(name.to_string());
        self.names.len() - 1
    }

    fn named(&mut self, name: &'t str) -> Net {
        let drivers = std::iter::successors(Some(name), |name| self.aliases.get(name).copied());
        let name = drivers.take(self.aliases.len() + 1).last().unwrap_or(name);
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name, self.names.len());
            self.fresh(name)
        })
    }

    /// Yosys lists the bits of a port lowest first.
    fn ports(&mut self, bits: impl IntoIterator<Item = (&'t str, &'t str)>) -> Ports {
        let mut ports = Ports::new();
        for (bit, net) in bits {
            ports.entry(without_index(bit).to_string()).or_default().push(self.named(net));
        }
        ports
    }
}

/// `word[3]` is a bit of `word`.
pub fn without_index(name: &str) -> &str {
    name.strip_suffix(']').and_then(|name| name.rsplit_once('[')).map_or(name, |(word, _)| word)
}

impl<'a> Netlist<'a> {
    /// Reads the first model, which is the top module, and adds the buffers that `effort` asks for.
    pub fn parse(blif: &str, library: &'a Library, effort: Effort) -> Result<Self> {
        let mut nets = Nets {
            aliases: HashMap::new(),
            numbers: HashMap::from([("$false", ZERO), ("$undef", ZERO), ("$true", ONE)]),
            names: vec!["0".into(), "1".into()],
        };
        let mut inputs = Vec::new();
        let mut outputs = Vec::new();
        let mut instances = Vec::new();
        for line in blif.lines().take_while(|&line| line != ".end") {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                [".inputs", ref bits @ ..] => inputs.extend(bits.iter().map(|&bit| (bit, bit))),
                [".outputs", ref bits @ ..] => outputs.extend(bits.iter().map(|&bit| (bit, bit))),
                [".conn", driver, driven] => drop(nets.aliases.insert(driven, driver)),
                [".gate" | ".subckt", kind, ref pins @ ..] => {
                    let pins = pins.iter().filter_map(|pin| pin.split_once('=')).collect();
                    instances.push(Instance { kind, pins, parameters: HashMap::new() });
                }
                [".param", name, value] => {
                    let owner: &mut Instance = instances.last_mut().context("stray `.param`")?;
                    owner.parameters.insert(name, value);
                }
                _ => {}
            }
        }
        let inputs = nets.ports(inputs);
        let outputs = nets.ports(outputs);
        let cells: HashMap<&str, &Cell> = library.cells.iter().map(|c| (&c.name[..], c)).collect();
        let mut gates = Vec::new();
        let mut memories = Vec::new();
        for instance in instances {
            match cells.get(instance.kind) {
                Some(cell) => gates.push(instance.gate(cell, &mut nets)),
                None => memories.push(instance.memory(&mut nets)?),
            }
        }
        let mut netlist = Self { library, names: nets.names, inputs, outputs, gates, memories };
        if let Some(budget) = effort.buffer_budget() {
            buffers::insert(&mut netlist, budget);
        }
        netlist.gates = in_order(netlist.gates, &netlist.names)?;
        Ok(netlist)
    }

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

impl<'t> Instance<'t> {
    fn gate<'a>(&self, cell: &'a Cell, nets: &mut Nets<'t>) -> Gate<'a> {
        let states = if cell.flip_flop.is_some() { 2 } else { 0 };
        let net = |signal: usize| {
            let name = cell.pins.get(signal).map(|pin| &pin.name[..]);
            match self.pins.iter().find(|&&(pin, _)| Some(pin) == name) {
                Some(&(_, net)) => nets.named(net),
                None if signal < cell.inputs => ZERO,
                None => nets.fresh(""),
            }
        };
        Gate { cell, nets: (0..cell.pins.len() + states).map(net).collect() }
    }

    fn memory(&self, nets: &mut Nets<'t>) -> Result<Memory> {
        let number = |name| u64::from_str_radix(self.parameters.get(name)?, 2).ok();
        let mut inputs = nets.ports(self.pins.iter().copied());
        let inferred = || {
            // A read and a write at one address need one port.
            let addresses = ["RD_ADDR", "WR_ADDR"].iter().filter_map(|&port| inputs.get(port));
            let bits = number("ABITS")?.max(1) as usize;
            let ports = addresses.flat_map(|nets| nets.chunks(bits)).unique().count() as u64;
            Some(Shape { depth: number("SIZE")?, width: number("WIDTH")?, ports })
        };
        let shape = Shape::of_wrapper(self.kind).or_else(inferred).with_context(|| {
            let net = self.pins.last().map_or("", |&(_, net)| net);
            format!(
                "`{net}` needs a `{}`, which has no usable cell in the library; remove latches, \
                 three-state drivers and black boxes from the design",
                self.kind
            )
        })?;
        let read_data = inputs.remove("rdata_o").or(inputs.remove("RD_DATA")).unwrap_or_default();
        Ok(Memory { shape, inputs, read_data })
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
    if let Some(name) = stuck.min_by_key(|name| name.is_empty() || name.starts_with('$')) {
        bail!("`{name}` is on or behind a combinational loop; break the loop with a register");
    }
    Ok(ordered)
}
