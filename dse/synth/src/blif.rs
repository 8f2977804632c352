//! Reads a netlist from Yosys's BLIF.

use std::collections::HashMap;

use anyhow::{Context, Result};
use itertools::Itertools;

use crate::liberty::{Cell, Library};
use crate::netlist::{Gate, MadeClocks, Memory, Net, Netlist, ONE, Ports, ZERO, without_index};
use crate::recipe::Effort;
use crate::sram::Shape;
use crate::{adapters, buffers, clock_gate, fold};

/// Reads the first model, which is the top module. Then it does what Yosys has left undone: it
/// builds the clock gates and, if `effort` asks for that, folds constants and adds buffers.
pub fn read<'a>(blif: &str, library: &'a Library, effort: Effort) -> Result<Netlist<'a>> {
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
    let mut clock_gates = Vec::new();
    for instance in instances {
        match cells.get(instance.kind) {
            Some(cell) => gates.push(instance.gate(cell, &mut nets)),
            None if instance.kind == clock_gate::MODULE => {
                clock_gates.push(nets.ports(instance.pins))
            }
            None => memories.push(instance.memory(&mut nets)?),
        }
    }
    let clocks = Default::default();
    let mut netlist =
        Netlist { library, names: nets.names, inputs, outputs, gates, memories, clocks };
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
        self.names.push(adapters::register_name(name).to_string());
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
