//! Reads a netlist in BLIF, as Yosys writes it.

use std::collections::HashMap;

use anyhow::{Context, Result};
use itertools::Itertools;

use crate::costs::sram::MemoryShape;
use crate::liberty::{Library, LibraryCell};
use crate::netlist::{
    Gate, MadeClocks, MemoryInstance, NetId, Netlist, ONE, PortNets, ZERO, without_index,
};
use crate::recipe::Effort;
use crate::sources::STAND_IN;
use crate::{adapters, buffers, clock_gate, fold};

/// Reads what Yosys has mapped. Then it does what Yosys has left undone: it builds the clock gates
/// and, if `effort` asks for that, folds constants and adds buffers.
pub fn read<'a>(blif: &str, library: &'a Library, effort: Effort) -> Result<Netlist<'a>> {
    let BlifModel { mut netlist, clock_gates, .. } = BlifModel::parse(blif, library, STAND_IN)?;
    let mut made = MadeClocks::new();
    for ports in &clock_gates {
        clock_gate::build(&mut netlist, ports, &mut made)?;
    }
    netlist.sort()?;
    netlist.find_clocks(&made)?;
    if let Some(budget) = effort.buffer_budget() {
        fold::simplify(&mut netlist);
        buffers::insert(&mut netlist, budget);
        netlist.sort()?;
    }
    Ok(netlist)
}

/// The first model of a file, which is the top module.
pub struct BlifModel<'a, 't> {
    /// In the file's order, and with no clocks yet.
    pub netlist: Netlist<'a>,
    /// The `.cname` of each gate, and of each memory.
    pub gate_names: Vec<&'t str>,
    pub memory_names: Vec<&'t str>,
    /// By the name that its driver gives it.
    pub nets: HashMap<&'t str, NetId>,
    clock_gates: Vec<PortNets>,
}

impl<'a, 't> BlifModel<'a, 't> {
    /// A cell is one of the platform's macros if its name starts with `macros`.
    pub fn parse(blif: &'t str, library: &'a Library, macros: &str) -> Result<Self> {
        let mut nets = Nets {
            aliases: HashMap::new(),
            numbers: HashMap::from([("$false", ZERO), ("$undef", ZERO), ("$true", ONE)]),
            names: vec!["0".into(), "1".into()],
        };
        let mut inputs = Vec::new();
        let mut outputs = Vec::new();
        let mut instances: Vec<BlifInstance> = Vec::new();
        for line in blif.lines().take_while(|&line| line != ".end") {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                [".inputs", ref bits @ ..] => inputs.extend(bits.iter().map(|&bit| (bit, bit))),
                [".outputs", ref bits @ ..] => outputs.extend(bits.iter().map(|&bit| (bit, bit))),
                [".conn", driver, driven] => drop(nets.aliases.insert(driven, driver)),
                [".gate" | ".subckt", kind, ref pins @ ..] => {
                    let pins = pins.iter().filter_map(|pin| pin.split_once('=')).collect();
                    instances.push(BlifInstance {
                        kind,
                        name: "",
                        pins,
                        parameters: HashMap::new(),
                    });
                }
                [".cname", name] => instances.last_mut().context("stray `.cname`")?.name = name,
                [".param", name, value] => {
                    let owner = instances.last_mut().context("stray `.param`")?;
                    owner.parameters.insert(name, value);
                }
                _ => {}
            }
        }
        instances.retain(|instance| {
            let mut ties = library.ties.iter().filter(|tie| tie.cell == instance.kind).peekable();
            let is_tie = ties.peek().is_some();
            for tie in ties {
                if let Some(&(_, net)) = instance.pins.iter().find(|(pin, _)| *pin == tie.pin) {
                    nets.aliases.insert(net, if tie.high { "$true" } else { "$false" });
                }
            }
            !is_tie
        });
        let inputs = nets.ports(inputs);
        let outputs = nets.ports(outputs);
        let cells = library.cells.iter().chain(&library.gating_cells);
        let cells: HashMap<&str, &LibraryCell> = cells.map(|cell| (&cell.name[..], cell)).collect();
        let mut gates = Vec::new();
        let mut memories = Vec::new();
        let mut clock_gates = Vec::new();
        for instance in instances {
            // A latch that Yosys was given is refused, since its paths would go untimed.
            let is_allowed = |cell: &&&LibraryCell| cell.gating.is_none() || macros != STAND_IN;
            match cells.get(instance.kind).filter(is_allowed) {
                Some(cell) => gates.push((instance.name, instance.gate(cell, &mut nets))),
                None if instance.kind == clock_gate::MODULE => {
                    clock_gates.push(nets.ports(instance.pins))
                }
                None => memories.push((instance.name, instance.memory(&mut nets, macros)?)),
            }
        }
        let (gate_names, gates) = gates.into_iter().unzip();
        let (memory_names, memories) = memories.into_iter().unzip();
        let Nets { names, numbers, .. } = nets;
        let clocks = Default::default();
        let netlist =
            Netlist { library, names, inputs, outputs, gates, memories, clocks, wires_ff: None };
        Ok(Self { netlist, gate_names, memory_names, nets: numbers, clock_gates })
    }
}

/// A `.gate` or `.subckt` line with its `.cname` and `.param` lines.
struct BlifInstance<'t> {
    kind: &'t str,
    name: &'t str,
    pins: Vec<(&'t str, &'t str)>,
    parameters: HashMap<&'t str, &'t str>,
}

/// Numbers nets as they are met.
struct Nets<'t> {
    aliases: HashMap<&'t str, &'t str>,
    numbers: HashMap<&'t str, NetId>,
    names: Vec<String>,
}

impl<'t> Nets<'t> {
    fn fresh(&mut self, name: &str) -> NetId {
        self.names.push(adapters::register_name(name).to_string());
        self.names.len() - 1
    }

    fn named(&mut self, name: &'t str) -> NetId {
        let drivers = std::iter::successors(Some(name), |name| self.aliases.get(name).copied());
        let name = drivers.take(self.aliases.len() + 1).last().unwrap_or(name);
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name, self.names.len());
            self.fresh(name)
        })
    }

    /// Yosys lists the bits of a port lowest first.
    fn ports(&mut self, bits: impl IntoIterator<Item = (&'t str, &'t str)>) -> PortNets {
        let mut ports = PortNets::new();
        for (bit, net) in bits {
            ports.entry(without_index(bit).to_string()).or_default().push(self.named(net));
        }
        ports
    }
}

impl<'t> BlifInstance<'t> {
    fn gate<'a>(&self, cell: &'a LibraryCell, nets: &mut Nets<'t>) -> Gate<'a> {
        let states = if cell.flip_flop.is_some() { 2 } else { 0 };
        let net = |signal: usize| {
            let name = cell.pins.get(signal).map(|pin| &pin.name[..]);
            match self.pins.iter().find(|&&(pin, _)| Some(pin) == name) {
                Some(&(_, net)) => nets.named(net),
                None if signal < cell.inputs => ZERO,
                None => nets.fresh(""),
            }
        };
        let mut nets: Vec<NetId> = (0..cell.pins.len() + states).map(net).collect();
        if let Some(gating) = cell.gating {
            nets.extend(clock_gate::states(nets[gating.enable]));
        }
        Gate { cell, nets }
    }

    fn memory(&self, nets: &mut Nets<'t>, macros: &str) -> Result<MemoryInstance> {
        let number = |name| u64::from_str_radix(self.parameters.get(name)?, 2).ok();
        let mut inputs = nets.ports(self.pins.iter().copied());
        let inferred = || {
            // A read and a write at one address need one port.
            let addresses = ["RD_ADDR", "WR_ADDR"].iter().filter_map(|&port| inputs.get(port));
            let bits = number("ABITS")?.max(1) as usize;
            let ports = addresses.flat_map(|nets| nets.chunks(bits)).unique().count() as u64;
            Some(MemoryShape { depth: number("SIZE")?, width: number("WIDTH")?, ports })
        };
        let of_macro = MemoryShape::of_macro(self.kind, macros);
        let shape = of_macro.or(MemoryShape::of_wrapper(self.kind)).or_else(inferred).with_context(|| {
            let net = self.pins.last().map_or("", |&(_, net)| net);
            format!(
                "`{net}` needs a `{}`, which has no usable cell in the library; remove latches, \
                 three-state drivers and black boxes from the design",
                self.kind
            )
        })?;
        let outputs = ["rdata_o", "rd_out", "RD_DATA"];
        let read_data = outputs.iter().find_map(|&port| inputs.remove(port)).unwrap_or_default();
        Ok(MemoryInstance { shape, is_macro: of_macro.is_some(), inputs, read_data })
    }
}
