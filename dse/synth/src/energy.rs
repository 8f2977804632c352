//! Prices a simulation's toggles from the Liberty tables.
//!
//! A design pays for the pins and wires on its inputs and for nothing beyond its outputs, so the
//! energies of its parts add up.

use std::ops::AddAssign;

use crate::costs::sram::Sram;
use crate::liberty::{EnergyArc, LogicFunction, MAX_INPUTS, TRUTH_COLUMNS};
use crate::netlist::{Gate, NetId, Netlist};

/// The most cycles that one reading can cover: each needs the cycle before it too.
pub const WINDOW: u32 = 63;

/// The places of the two edges in a pair of prices.
const RISE: usize = 0;
const FALL: usize = 1;

/// What a net's toggles have cost, or the sum over several nets. A cell's clock pin counts under
/// the cell's output.
#[derive(Clone, Copy, Default)]
pub struct Spent {
    /// Charging pins and wires, those of clocks apart.
    pub switching_fj: f64,
    /// Inside cells, clock pins apart.
    pub internal_fj: f64,
    /// Clock nets, and what their edges cost inside flip-flops and clock gates.
    pub clock_fj: f64,
    /// The part of the first two that glitches cause.
    pub glitch_fj: f64,
    /// Of any net but a clock.
    pub toggles: f64,
    /// The part of those that are glitches.
    pub glitch_toggles: f64,
    /// Of a clock.
    pub clock_edges: f64,
}

impl Spent {
    pub fn total_fj(&self) -> f64 {
        self.switching_fj + self.internal_fj + self.clock_fj
    }
}

impl AddAssign for Spent {
    fn add_assign(&mut self, other: Self) {
        self.switching_fj += other.switching_fj;
        self.internal_fj += other.internal_fj;
        self.clock_fj += other.clock_fj;
        self.glitch_fj += other.glitch_fj;
        self.toggles += other.toggles;
        self.glitch_toggles += other.glitch_toggles;
        self.clock_edges += other.clock_edges;
    }
}

/// Sums over the cycles read so far.
pub struct Tally {
    pub nets: Vec<Spent>,
    pub leakage_nw_cycles: f64,
}

pub struct Meter<'a> {
    netlist: &'a Netlist<'a>,
    /// For each net that is a clock, its level between pulses: all zeros or all ones.
    resting: Vec<Option<u64>>,
    /// C V² / 2 of each net.
    toggle_fj: Vec<f64>,
    /// A rise's and a fall's energy for each arc of each pin of each gate, in that order.
    arcs_fj: Vec<[f64; 2]>,
    /// What a pulse on each net costs inside its driver and inside the cells that it drives.
    pulse_fj: Vec<f64>,
}

impl<'a> Meter<'a> {
    pub fn new(netlist: &'a Netlist, sram: &Sram) -> Self {
        let library = netlist.library;
        let wires = netlist.wire_load();
        let load = |(net, (count, ff)): (NetId, (usize, f64))| {
            ff + netlist.wires_ff.as_ref().map_or_else(|| wires.ff(count), |ff| ff[net])
        };
        let load_ff: Vec<f64> = pins(netlist, sram).into_iter().enumerate().map(load).collect();

        // An ideal clock's edges are sharp, and its gate drives only a tree's first buffers.
        let is_ideal = |net| netlist.is_clock(net) && netlist.wires_ff.is_none();
        let mut slew_ns = vec![library.reference_slew_ns(wires); load_ff.len()];
        // Flip-flops come first in a netlist, but the edges of their clocks must be known.
        let tree = netlist.gates.iter().filter(|gate| netlist.is_clock(gate.outputs()[0]));
        for gate in tree.chain(&netlist.gates) {
            for (pin, &net) in gate.cell.pins.iter().zip(&gate.nets).skip(gate.cell.inputs) {
                if !is_ideal(net) {
                    slew_ns[net] = pin.slew_ns(|from| slew_ns[gate.nets[from]], load_ff[net]);
                }
            }
        }
        let mut arcs_fj = Vec::new();
        for gate in &netlist.gates {
            for (pin, &net) in gate.cell.pins.iter().zip(&gate.nets) {
                let load_ff = match pin.function {
                    Some(_) if is_ideal(net) => library.reference_load_ff(wires),
                    Some(_) => load_ff[net],
                    None => 0.0,
                };
                arcs_fj.extend(pin.energies.iter().map(|arc| {
                    let slew_ns = slew_ns[arc.from.map_or(net, |from| gate.nets[from])];
                    let tables = arc.tables_fj.each_ref();
                    tables.map(|tables| tables.iter().map(|t| t.at(slew_ns, load_ff)).sum::<f64>())
                }));
            }
        }
        let toggle_fj = load_ff.iter().map(|ff| 0.5 * ff * library.volts.powi(2)).collect();
        let mut resting = vec![None; load_ff.len()];
        for (&net, clock) in &netlist.clocks {
            resting[net] = Some(if clock.inverted { !0 } else { 0 });
        }
        let pulse_fj = price_pulses(netlist, &arcs_fj);
        Self { netlist, resting, toggle_fj, arcs_fj, pulse_fj }
    }

    pub fn empty_tally(&self) -> Tally {
        Tally { nets: vec![Spent::default(); self.toggle_fj.len()], leakage_nw_cycles: 0.0 }
    }

    /// Adds the last `cycles` of a simulator's history, at most `WINDOW`, to `tally`.
    pub fn read(&self, history: &[u64], cycles: u32, tally: &mut Tally) {
        let window = (1 << cycles) - 1;
        for (net, spent) in tally.nets.iter_mut().enumerate() {
            let values = history[net];
            if let Some(resting) = self.resting[net] {
                let edges = 2.0 * count((values >> 1 ^ resting) & window);
                spent.clock_edges += edges;
                spent.clock_fj += edges * self.toggle_fj[net];
            } else {
                let toggles = count((values ^ values >> 1) & window);
                spent.toggles += toggles;
                spent.switching_fj += toggles * self.toggle_fj[net];
            }
        }
        let mut arcs_fj = &self.arcs_fj[..];
        let mut signals = Signals::default();
        for gate in &self.netlist.gates {
            signals.load(gate, history, &self.resting);
            tally.leakage_nw_cycles += signals.leakage(gate, window);
            for (index, (pin, &net)) in gate.cell.pins.iter().zip(&gate.nets).enumerate() {
                let arcs = Arcs::take(&pin.energies, &mut arcs_fj);
                let is_output = pin.function.is_some();
                let price = |edge, events: u64, state: &[u64]| match events & window {
                    0 => 0.0,
                    events if is_output => arcs.of_output(edge, events, &signals),
                    events => arcs.of_input(edge, events, state),
                };
                let rises = signals.now[index] & !signals.before[index];
                let falls = signals.before[index] & !signals.now[index];
                let Signals { now, before, .. } = &signals;
                if self.resting[net].is_none() {
                    tally.nets[net].internal_fj +=
                        price(RISE, rises, now) + price(FALL, falls, now);
                } else {
                    let spent = &mut tally.nets[gate.outputs()[0]];
                    // A pulse's first edge meets the last cycle's data, and its second this one's.
                    spent.clock_fj += price(RISE, rises, before) + price(FALL, rises, now);
                    spent.clock_fj += price(FALL, falls, before) + price(RISE, falls, now);
                }
            }
        }
    }

    /// Adds each net's `pulses`, `weight` times over, to `tally`.
    pub fn add_glitches(&self, pulses: &[u64], weight: f64, tally: &mut Tally) {
        for (net, spent) in tally.nets.iter_mut().enumerate() {
            let pulses = pulses[net] as f64 * weight;
            let toggles = 2.0 * pulses;
            let switching_fj = toggles * self.toggle_fj[net];
            let internal_fj = pulses * self.pulse_fj[net];
            *spent += Spent {
                switching_fj,
                internal_fj,
                clock_fj: 0.0,
                glitch_fj: switching_fj + internal_fj,
                toggles,
                glitch_toggles: toggles,
                clock_edges: 0.0,
            };
        }
    }
}

/// For each net: how many pins it drives, and their capacitance.
pub fn pins(netlist: &Netlist, sram: &Sram) -> Vec<(usize, f64)> {
    let mut pins = vec![(0, 0.0); netlist.names.len()];
    let of_gates = netlist.gates.iter().flat_map(|gate| {
        gate.inputs().iter().zip(&gate.cell.pins).map(|(net, pin)| (net, pin.capacitance_ff))
    });
    let of_memories = netlist.memories.iter().flat_map(|memory| memory.inputs.values().flatten());
    for (&net, ff) in of_gates.chain(of_memories.map(|net| (net, sram.pin_ff))) {
        pins[net] = (pins[net].0 + 1, pins[net].1 + ff);
    }
    pins
}

/// What a rise and a fall of each net cost inside cells. A glitch comes while other signals are
/// still moving, so the price is the mean over all the states in which it could come.
fn price_pulses<'a>(netlist: &'a Netlist, mut arcs_fj: &'a [[f64; 2]]) -> Vec<f64> {
    let mut pulse_fj = vec![0.0; netlist.names.len()];
    for gate in &netlist.gates {
        for (pin, &net) in gate.cell.pins.iter().zip(&gate.nets) {
            let arcs = Arcs::take(&pin.energies, &mut arcs_fj);
            if pin.energies.is_empty() {
                continue;
            }
            let signals = Signals::every_state(gate, pin.function.as_ref());
            let price = |edge| match pin.function {
                Some(_) => arcs.of_output(edge, !0, &signals),
                None => arcs.of_input(edge, !0, &signals.now),
            };
            pulse_fj[net] += (price(RISE) + price(FALL)) / count(!0);
        }
    }
    pulse_fj
}

fn count(events: u64) -> f64 {
    f64::from(events.count_ones())
}

/// One cell's signals over a window. Data moves during a clock's pulse, just after its first edge.
#[derive(Default)]
struct Signals {
    now: Vec<u64>,
    before: Vec<u64>,
    /// The signals that are clocks.
    clocks: Vec<usize>,
}

impl Signals {
    fn load(&mut self, gate: &Gate, history: &[u64], resting: &[Option<u64>]) {
        self.now.clear();
        self.before.clear();
        self.clocks.clear();
        for (signal, &net) in gate.nets.iter().enumerate() {
            let values = history[net];
            // The pulse that starts a cycle was decided in the cycle before.
            self.now.push(if resting[net].is_some() { values >> 1 } else { values });
            self.before.push(resting[net].unwrap_or(values >> 1));
            self.clocks.extend(resting[net].map(|_| signal));
        }
    }

    /// Each state of a gate's inputs, equally often. An input has just moved in the states in which
    /// it decides `output`.
    fn every_state(gate: &Gate, output: Option<&LogicFunction>) -> Self {
        let cell = gate.cell;
        let stored = TRUTH_COLUMNS[MAX_INPUTS - 1];
        let mut now = TRUTH_COLUMNS[..cell.inputs].to_vec();
        now.resize(cell.pins.len(), 0);
        now.extend([stored, !stored]);
        for (signal, pin) in cell.pins.iter().enumerate() {
            if let Some(function) = &pin.function {
                now[signal] = function.eval(&now);
            }
        }
        let mut before = now.clone();
        if let Some(output) = output {
            for input in 0..cell.inputs {
                let mut flipped = now.clone();
                flipped[input] = !now[input];
                before[input] ^= output.eval(&flipped) ^ output.eval(&now);
            }
        }
        Self { now, before, clocks: Vec::new() }
    }

    /// In nW × cycles. A clock rests for the second half of each cycle.
    fn leakage(&self, gate: &Gate, window: u64) -> f64 {
        let in_state = |signals: &[u64]| {
            let mut sum = 0.0;
            let mut unlisted = window;
            for (when, nw) in &gate.cell.leakage_nw {
                let cycles = when.eval(signals) & window;
                sum += count(cycles) * nw;
                unlisted &= !cycles;
            }
            sum + count(unlisted) * gate.cell.default_leakage_nw
        };
        if self.clocks.is_empty() {
            return in_state(&self.now);
        }
        let mut at_rest = self.now.clone();
        self.clocks.iter().for_each(|&clock| at_rest[clock] = self.before[clock]);
        (in_state(&self.now) + in_state(&at_rest)) / 2.0
    }
}

/// A pin's energy arcs, and each one's price for a rise and a fall.
struct Arcs<'a> {
    arcs: &'a [EnergyArc],
    prices: &'a [[f64; 2]],
}

impl<'a> Arcs<'a> {
    /// Takes the prices of `arcs` from the front of `prices`.
    fn take(arcs: &'a [EnergyArc], prices: &mut &'a [[f64; 2]]) -> Self {
        Self { arcs, prices: prices.split_off(..arcs.len()).unwrap_or_default() }
    }

    /// Each event costs the arc whose condition holds, or else the arc that has no condition.
    fn of_input(&self, edge: usize, events: u64, signals: &[u64]) -> f64 {
        let mut sum = 0.0;
        let mut unlisted = events;
        let mut otherwise = 0.0;
        for (arc, price) in self.arcs.iter().zip(self.prices) {
            match &arc.when {
                Some(when) => {
                    let matched = when.eval(signals) & unlisted;
                    sum += count(matched) * price[edge];
                    unlisted &= !matched;
                }
                None => otherwise = price[edge],
            }
        }
        sum + count(unlisted) * otherwise
    }

    /// Each event costs one arc. Several inputs may have moved with it, so arcs share the events
    /// in proportion to how often they could have been the cause.
    fn of_output(&self, edge: usize, events: u64, signals: &Signals) -> f64 {
        let mut sum = 0.0;
        let mut shares = 0.0;
        for (arc, price) in self.arcs.iter().zip(self.prices) {
            if arc.tables_fj[edge].is_empty() {
                continue;
            }
            let moved = arc.from.map_or(!0, |from| signals.now[from] ^ signals.before[from]);
            let holds = arc.when.as_ref().map_or(!0, |when| when.eval(&signals.now));
            // The tiny share gives the plain mean where no arc's condition was met.
            let share = count(events & moved & holds) + 1e-12;
            sum += share * price[edge];
            shares += share;
        }
        if shares > 0.0 { count(events) * sum / shares } else { 0.0 }
    }
}
