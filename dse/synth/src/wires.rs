//! The wires of a layout: their capacitance from a SPEF file, and their sums by class of net.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result};
use cheetah_io::input;
use itertools::Itertools;
use serde::Serialize;

use crate::costs::sram::Sram;
use crate::energy;
use crate::netlist::{NetId, Netlist, ONE};
use crate::replay::ReplayEnergy;

/// What a signal reaches, directly or through buffers. The first that applies counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum NetClass {
    /// A clock pin.
    Clock,
    /// A pin of a macro.
    Macro,
    /// A port of the design.
    Port,
    /// Only standard cells.
    Logic,
}

/// Sums over the nets of one class.
#[derive(Serialize)]
pub struct Wires {
    /// What the nets reach.
    pub class: NetClass,
    /// A signal has one, and one more behind each of its buffers.
    pub nets: usize,
    /// As routed.
    pub length_um: f64,
    /// As extracted.
    pub wire_ff: f64,
    /// What the library's wire-load model gives for the same nets.
    pub wire_load_ff: f64,
    /// The number of buffers on them.
    pub buffers: usize,
    /// The area of those.
    pub buffers_um2: f64,
    /// Charging the wires, without the pins on them.
    pub wire_pj_per_op: f64,
}

/// The whole capacitance of each net in a SPEF file, by its name without escapes.
pub fn read_spef(path: &Path, max_bytes: u64) -> Result<HashMap<String, f64>> {
    let text = input::text(path, max_bytes)?;
    let mut unit_ff = None;
    let mut names = HashMap::new();
    let mut nets = HashMap::new();
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| line.starts_with('*')) {
        let figure = |word: &str| word.parse::<f64>().ok().filter(|x| x.is_finite() && *x >= 0.0);
        let fault = || format!("{}:{number}: cannot read `{line}`", path.display());
        match line.split_whitespace().collect_vec()[..] {
            ["*C_UNIT", count, unit] => {
                let ff = [("FF", 1.0), ("PF", 1e3)].into_iter().find(|&(name, _)| name == unit);
                let (count, (_, ff)) = figure(count).zip(ff).with_context(fault)?;
                unit_ff = Some(count * ff);
            }
            ["*D_NET", name, total, ..] => {
                let (total, unit_ff) = figure(total).zip(unit_ff).with_context(fault)?;
                nets.insert(names.get(name).unwrap_or(&name).replace('\\', ""), total * unit_ff);
            }
            [index, name] if index[1..].parse::<u64>().is_ok() => drop(names.insert(index, name)),
            _ => {}
        }
    }
    Ok(nets)
}

/// The class of each net. A buffer's output has that of its input.
fn classes(netlist: &Netlist) -> Vec<NetClass> {
    let mut roots: Vec<NetId> = (0..netlist.names.len()).collect();
    for gate in netlist.gates.iter().filter(|gate| gate.cell.is_buffer()) {
        roots[gate.outputs()[0]] = roots[gate.inputs()[0]];
    }
    let mut classes = vec![NetClass::Logic; roots.len()];
    let ports = netlist.inputs.values().chain(netlist.outputs.values());
    ports.flatten().for_each(|&net| classes[roots[net]] = NetClass::Port);
    for memory in &netlist.memories {
        let pins = memory.inputs.values().flatten().chain(&memory.read_data);
        pins.for_each(|&net| classes[roots[net]] = NetClass::Macro);
    }
    netlist.clocks.keys().for_each(|&net| classes[roots[net]] = NetClass::Clock);
    roots.into_iter().map(|root| classes[root]).collect()
}

/// One row for each class that has a net. `spent` is a replay of this many `ops`.
pub fn by_class(
    netlist: &Netlist,
    sram: &Sram,
    lengths_um: &[f64],
    spent: &ReplayEnergy,
    ops: f64,
) -> Vec<Wires> {
    let library = netlist.library;
    let classes = classes(netlist);
    let pins = energy::pins(netlist, sram);
    let wire_load = netlist.wire_load();
    let wire_ff = |net: NetId| netlist.wires_ff.as_ref().map_or(0.0, |wires_ff| wires_ff[net]);
    let wired = (ONE + 1..classes.len()).filter(|&net| wire_ff(net) > 0.0);
    let row = |(class, nets): (NetClass, Vec<NetId>)| {
        let sum = |figure: &dyn Fn(NetId) -> f64| nets.iter().map(|&net| figure(net)).sum::<f64>();
        let gates = netlist.gates.iter().filter(|gate| classes[gate.outputs()[0]] == class);
        let buffers = gates.map(|gate| gate.cell).filter(|cell| cell.is_buffer()).collect_vec();
        let toggles = |net: NetId| spent.nets[net].toggles + spent.nets[net].clock_edges;
        let wire_fj = sum(&|net| 0.5 * wire_ff(net) * library.volts.powi(2) * toggles(net));
        Wires {
            class,
            nets: nets.len(),
            length_um: sum(&|net| lengths_um[net]),
            wire_ff: sum(&wire_ff),
            wire_load_ff: sum(&|net| wire_load.ff(pins[net].0)),
            buffers: buffers.len(),
            buffers_um2: buffers.iter().fold(0.0, |sum, cell| sum + cell.area_um2),
            wire_pj_per_op: wire_fj / 1e3 / ops,
        }
    };
    let groups = wired.into_group_map_by(|&net| classes[net]);
    groups.into_iter().sorted_by_key(|&(class, _)| class).map(row).collect()
}
