//! Buffers for heavily loaded nets.
//!
//! ABC sees neither adder cells nor flip-flops, so its own sizing relaxes paths that are critical.
//! This rule looks at one net at a time, and so treats a module the same alone and in a design.

use crate::liberty::{LibraryCell, Pin, WireLoad};
use crate::netlist::{Gate, NetId, Netlist, ONE};

/// The largest buffer that is used, in areas of the smallest.
const LARGEST: f64 = 5.0;

/// A buffer is worth its area only if it drives at least this many pins.
const LEAST_SINKS: usize = 3;

/// A gate and one of its input pins.
type GatePin = (usize, usize);

struct BufferRule<'a> {
    wires: &'a WireLoad,
    buffers: Vec<&'a LibraryCell>,
    slew_ns: f64,
    /// The delay of the smallest buffer driving four like itself.
    unit_ns: f64,
    /// The most that one buffer may take.
    budget_ns: f64,
}

/// Buffers each net that gains by it. One buffer may take `budget` times the library's unit delay.
pub fn insert(netlist: &mut Netlist, budget: f64) {
    let library = netlist.library;
    let smallest = &library.cells[library.buffer];
    let wires = netlist.wire_load();
    let slew_ns = library.reference_slew_ns(wires);
    let unit_ns = smallest.pins[1].delay_ns(slew_ns, library.reference_load_ff(wires));
    let usable =
        |cell: &&LibraryCell| cell.is_buffer() && cell.area_um2 <= LARGEST * smallest.area_um2;
    let buffers = library.cells.iter().filter(usable).collect();
    let rule = BufferRule { wires, buffers, slew_ns, unit_ns, budget_ns: budget * unit_ns };

    // Ports and memories are taken to drive like a flip-flop.
    let (flip_flop, register) = library.register();
    let mut drivers = vec![&flip_flop.pins[register.output]; netlist.names.len()];
    let mut sinks = vec![Vec::new(); netlist.names.len()];
    for (index, gate) in netlist.gates.iter().enumerate() {
        for (number, (pin, &net)) in gate.cell.pins.iter().zip(&gate.nets).enumerate() {
            if number >= gate.cell.inputs {
                drivers[net] = pin;
            } else if !netlist.is_clock(net) {
                sinks[net].push((index, number));
            }
        }
    }
    for (net, (driver, mut sinks)) in drivers.into_iter().zip(sinks).enumerate().skip(ONE + 1) {
        while let Some((buffer, count)) = rule.choose(netlist, driver, &sinks) {
            let groups = sinks.chunks(sinks.len().div_ceil(count));
            sinks = groups.map(|group| add(netlist, buffer, net, group)).collect();
        }
    }
}

/// Moves `sinks` behind a new buffer on `net`, and returns that buffer's input.
fn add<'a>(
    netlist: &mut Netlist<'a>,
    buffer: &'a LibraryCell,
    net: NetId,
    sinks: &[GatePin],
) -> GatePin {
    let copy = netlist.add_net(&netlist.names[net].clone());
    sinks.iter().for_each(|&(gate, pin)| netlist.gates[gate].nets[pin] = copy);
    netlist.gates.push(Gate { cell: buffer, nets: vec![net, copy] });
    (netlist.gates.len() - 1, 0)
}

impl<'a> BufferRule<'a> {
    /// The row of buffers of least area that keeps the budget, if it saves half a unit delay.
    fn choose(
        &self,
        netlist: &Netlist,
        driver: &Pin,
        sinks: &[GatePin],
    ) -> Option<(&'a LibraryCell, usize)> {
        let pin_ff = |&(gate, pin): &GatePin| netlist.gates[gate].cell.pins[pin].capacitance_ff;
        let mean_ff = sinks.iter().map(pin_ff).sum::<f64>() / sinks.len() as f64;
        let delay_ns = |pin: &Pin, fanout: usize, each_ff: f64| {
            pin.delay_ns(self.slew_ns, fanout as f64 * each_ff + self.wires.ff(fanout))
        };
        let share_ns = |buffer: &LibraryCell, count| {
            delay_ns(&buffer.pins[1], sinks.len().div_ceil(count), mean_ff)
        };
        let rows = self.buffers.iter().filter_map(|&buffer| {
            let count = (1..=sinks.len() / LEAST_SINKS)
                .find(|&count| share_ns(buffer, count) <= self.budget_ns)?;
            Some((buffer, count))
        });
        let area = |&(buffer, count): &(&LibraryCell, usize)| buffer.area_um2 * count as f64;
        let (buffer, count) = rows.min_by(|a, b| area(a).total_cmp(&area(b)))?;
        let buffered_ns =
            delay_ns(driver, count, buffer.pins[0].capacitance_ff) + share_ns(buffer, count);
        (buffered_ns + 0.5 * self.unit_ns < delay_ns(driver, sinks.len(), mean_ff))
            .then_some((buffer, count))
    }
}
