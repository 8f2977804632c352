//! Replaces a cell that has a constant input or an unused output by something smaller.
//!
//! ABC does this for the gates that it maps, but it never sees the adder cells.

use itertools::Itertools;

use crate::liberty::{LogicFunction, TRUTH_COLUMNS};
use crate::netlist::{Gate, NetId, Netlist, ONE, ZERO};

/// What takes the place of a cell.
#[derive(Default)]
struct Replacement<'a> {
    gates: Vec<Gate<'a>>,
    /// Outputs that need no gate, each with the net that it equals.
    wires: Vec<(NetId, NetId)>,
}

impl Replacement<'_> {
    fn area_um2(&self) -> f64 {
        self.gates.iter().map(|gate| gate.cell.area_um2).sum()
    }
}

/// `netlist` must be sorted, and stays so.
pub fn simplify(netlist: &mut Netlist) {
    // One fold can leave an earlier cell with an unused output. Each saves area, so this ends.
    while fold_once(netlist) {}
}

/// Returns whether anything was folded.
fn fold_once(netlist: &mut Netlist) -> bool {
    let used = remove_unused(netlist);
    let mut equals: Vec<NetId> = (0..netlist.names.len()).collect();
    let mut folded = false;
    for mut gate in std::mem::take(&mut netlist.gates) {
        gate.nets.iter_mut().for_each(|net| *net = equals[*net]);
        let Some(Replacement { gates, wires }) = smaller(netlist, &gate, &used) else {
            netlist.gates.push(gate);
            continue;
        };
        folded = true;
        netlist.gates.extend(gates);
        for (net, same) in wires {
            equals[net] = same;
        }
    }
    let flip_flops = netlist.gates.iter_mut().filter(|gate| gate.cell.flip_flop.is_some());
    let memories = netlist.memories.iter_mut().flat_map(|memory| memory.inputs.values_mut());
    let readers = flip_flops.map(|gate| &mut gate.nets).chain(memories);
    for net in readers.chain(netlist.outputs.values_mut()).flatten() {
        *net = equals[*net];
    }
    folded
}

/// Drops the gates on which no output, flip-flop or memory depends. Returns which nets are read.
fn remove_unused(netlist: &mut Netlist) -> Vec<bool> {
    let mut used = vec![false; netlist.names.len()];
    let flip_flops = netlist.gates.iter().filter(|gate| gate.cell.flip_flop.is_some());
    let ports = netlist.memories.iter().map(|memory| &memory.inputs).chain([&netlist.outputs]);
    let of_ports = ports.flat_map(|ports| ports.values().flatten());
    for &net in flip_flops.flat_map(Gate::inputs).chain(of_ports) {
        used[net] = true;
    }
    netlist.gates.reverse();
    netlist.gates.retain(|gate| {
        let needed = gate.cell.flip_flop.is_some() || gate.outputs().iter().any(|&net| used[net]);
        gate.inputs().iter().for_each(|&net| used[net] |= needed);
        needed
    });
    netlist.gates.reverse();
    used
}

fn smaller<'a>(netlist: &mut Netlist<'a>, gate: &Gate, used: &[bool]) -> Option<Replacement<'a>> {
    let stores = gate.cell.flip_flop.is_some() || gate.cell.gating.is_some();
    let wasteful =
        gate.inputs().iter().any(|&net| net <= ONE) || gate.outputs().iter().any(|&net| !used[net]);
    if stores || !wasteful {
        return None;
    }
    let outputs = gate.functions().filter(|&(net, _)| used[net]).collect_vec();
    let candidates = [together(netlist, gate, &outputs), apart(netlist, gate, &outputs)];
    let best =
        candidates.into_iter().flatten().min_by(|a, b| a.area_um2().total_cmp(&b.area_um2()));
    best.filter(|best| best.area_um2() < gate.cell.area_um2)
}

/// The nets on a gate's inputs that are not constant.
fn variables(gate: &Gate) -> Vec<NetId> {
    gate.inputs().iter().copied().filter(|&net| net > ONE).unique().collect()
}

/// The truth table of one of `gate`'s functions over the nets `over`. Any other net is taken as 0.
fn truth(gate: &Gate, function: &LogicFunction, over: &[NetId]) -> u64 {
    let column = |&net: &NetId| match over.iter().position(|&variable| variable == net) {
        Some(index) => TRUTH_COLUMNS[index],
        None if net == ONE => !0,
        None => 0,
    };
    function.eval(&gate.nets.iter().map(column).collect_vec())
}

/// One cell for all the outputs, such as a half adder.
fn together<'a>(
    netlist: &Netlist<'a>,
    gate: &Gate,
    outputs: &[(NetId, &LogicFunction)],
) -> Option<Replacement<'a>> {
    let mut nets = variables(gate);
    let truths = outputs.iter().map(|(_, function)| truth(gate, function, &nets)).collect_vec();
    let (cell, pins) = netlist.library.gate(nets.len(), &truths)?;
    if !pins.iter().all_unique() {
        return None;
    }
    nets.resize(cell.pins.len(), ZERO);
    for (pin, &(net, _)) in pins.into_iter().zip(outputs) {
        nets[pin] = net;
    }
    Some(Replacement { gates: vec![Gate { cell, nets }], wires: Vec::new() })
}

/// For each output a wire, a gate, or two exclusive ors.
fn apart<'a>(
    netlist: &mut Netlist<'a>,
    gate: &Gate,
    outputs: &[(NetId, &LogicFunction)],
) -> Option<Replacement<'a>> {
    let library = netlist.library;
    let [a, b, c, ..] = TRUTH_COLUMNS;
    let all = variables(gate);
    let mut replacement = Replacement::default();
    for &(output, function) in outputs {
        let whole = truth(gate, function, &all);
        let matters = |index: usize| (whole ^ whole >> (1 << index)) & !TRUTH_COLUMNS[index] != 0;
        let inputs = (0..all.len()).filter(|&index| matters(index)).map(|i| all[i]).collect_vec();
        let table = truth(gate, function, &inputs);
        match inputs[..] {
            [] => replacement.wires.push((output, if table == 0 { ZERO } else { ONE })),
            [input] if table == a => replacement.wires.push((output, input)),
            [first, second, third] if table == a ^ b ^ c => {
                let (cell, _) = library.gate(2, &[a ^ b])?;
                let half = netlist.add_net("");
                replacement.gates.push(Gate { cell, nets: vec![first, second, half] });
                replacement.gates.push(Gate { cell, nets: vec![half, third, output] });
            }
            _ => {
                let (cell, _) = library.gate(inputs.len(), &[table])?;
                replacement.gates.push(Gate { cell, nets: [inputs, vec![output]].concat() });
            }
        }
    }
    Some(replacement)
}
