//! Prices a simulation's toggles from the Liberty tables.
//!
//! A design pays for the pins and wires on its inputs and for nothing beyond its outputs, so the
//! energies of its parts add up.

use anyhow::Result;

use crate::liberty::EnergyArc;
use crate::netlist::{Gate, Net, Netlist};
use crate::sram::Sram;

/// The most cycles that one reading can cover: each needs the cycle before it too.
pub const WINDOW: u32 = 63;

/// Sums over the cycles read so far.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub cycles: u64,
    /// Charging pins and wires, the clock's apart.
    pub switching_fj: f64,
    /// Inside cells, clock pins apart.
    pub internal_fj: f64,
    /// The clock net, and what its edges cost inside flip-flops.
    pub clock_fj: f64,
    pub leakage_nw_cycles: f64,
}

pub struct Meter<'a> {
    netlist: &'a Netlist<'a>,
    clocks: Vec<Net>,
    /// C V² / 2 of each net.
    toggle_fj: Vec<f64>,
    /// A rise's and a fall's energy for each arc of each pin of each gate, in that order.
    arcs_fj: Vec<[f64; 2]>,
}

impl<'a> Meter<'a> {
    pub fn new(netlist: &'a Netlist, sram: &Sram) -> Result<Self> {
        let library = netlist.library;
        let mut pins = vec![(0, 0.0); netlist.names.len()];
        let of_gates = netlist.gates.iter().flat_map(|gate| {
            gate.inputs().iter().zip(&gate.cell.pins).map(|(net, pin)| (net, pin.capacitance_ff))
        });
        let of_memories =
            netlist.memories.iter().flat_map(|memory| memory.inputs.values().flatten());
        for (&net, ff) in of_gates.chain(of_memories.map(|net| (net, sram.pin_ff))) {
            pins[net] = (pins[net].0 + 1, pins[net].1 + ff);
        }
        let load_ff: Vec<f64> = pins.iter().map(|&(n, ff)| ff + library.wire_ff(n)).collect();

        let mut slew_ns = vec![library.reference_slew_ns(); load_ff.len()];
        for gate in &netlist.gates {
            for (pin, &net) in gate.cell.pins.iter().zip(&gate.nets).skip(gate.cell.inputs) {
                slew_ns[net] = pin.slew_ns(|from| slew_ns[gate.nets[from]], load_ff[net]);
            }
        }
        let mut arcs_fj = Vec::new();
        for gate in &netlist.gates {
            for (pin, &net) in gate.cell.pins.iter().zip(&gate.nets) {
                let load_ff = if pin.function.is_some() { load_ff[net] } else { 0.0 };
                arcs_fj.extend(pin.energies.iter().map(|arc| {
                    let slew_ns = slew_ns[arc.from.map_or(net, |from| gate.nets[from])];
                    let tables = arc.tables_fj.each_ref();
                    tables.map(|tables| tables.iter().map(|t| t.at(slew_ns, load_ff)).sum::<f64>())
                }));
            }
        }
        let toggle_fj = load_ff.iter().map(|ff| 0.5 * ff * library.volts.powi(2)).collect();
        Ok(Self { netlist, clocks: netlist.clocks()?, toggle_fj, arcs_fj })
    }

    /// Adds the last `cycles` of a simulator's history, at most `WINDOW`, to `tally`.
    pub fn read(&self, history: &[u64], cycles: u32, tally: &mut Tally) {
        let window = (1 << cycles) - 1;
        tally.cycles += u64::from(cycles);
        for (net, (&values, &fj)) in history.iter().zip(&self.toggle_fj).enumerate() {
            if self.clocks.contains(&net) {
                tally.clock_fj += 2.0 * f64::from(cycles) * fj;
            } else {
                tally.switching_fj += count((values ^ values >> 1) & window) * fj;
            }
        }
        let mut arcs_fj = &self.arcs_fj[..];
        let mut signals = Signals { window, ..Signals::default() };
        for gate in &self.netlist.gates {
            signals.load(gate, history);
            tally.leakage_nw_cycles += signals.leakage(gate);
            for (index, pin) in gate.cell.pins.iter().enumerate() {
                let prices;
                (prices, arcs_fj) = arcs_fj.split_at(pin.energies.len());
                let arcs = Arcs { arcs: &pin.energies, prices };
                if Some(index) == signals.clock {
                    // A rising edge meets the last cycle's data and state, a falling edge this one's.
                    tally.clock_fj += arcs.of_input(0, window, &signals.before)
                        + arcs.of_input(1, window, &signals.now);
                    continue;
                }
                let now = signals.now[index];
                let before = signals.before[index];
                for (edge, events) in [now & !before, before & !now].into_iter().enumerate() {
                    tally.internal_fj += match events & window {
                        0 => 0.0,
                        events if pin.function.is_some() => arcs.of_output(edge, events, &signals),
                        events => arcs.of_input(edge, events, &signals.now),
                    };
                }
            }
        }
    }
}

fn count(events: u64) -> f64 {
    f64::from(events.count_ones())
}

/// One cell's signals over a window. Data moves while the clock is high, just after its edge.
#[derive(Default)]
struct Signals {
    window: u64,
    clock: Option<usize>,
    now: Vec<u64>,
    before: Vec<u64>,
}

impl Signals {
    fn load(&mut self, gate: &Gate, history: &[u64]) {
        self.now.clear();
        self.now.extend(gate.nets.iter().map(|&net| history[net]));
        self.before.clear();
        self.before.extend(self.now.iter().map(|values| values >> 1));
        self.clock = gate.cell.clock_pin();
        if let Some(clock) = self.clock {
            self.now[clock] = !0;
            self.before[clock] = 0;
        }
    }

    /// In nW × cycles. A flip-flop spends half of each cycle with its clock low.
    fn leakage(&mut self, gate: &Gate) -> f64 {
        let in_state = |signals: &[u64]| {
            let mut sum = 0.0;
            let mut unlisted = self.window;
            for (when, nw) in &gate.cell.leakage_nw {
                let cycles = when.eval(signals) & self.window;
                sum += count(cycles) * nw;
                unlisted &= !cycles;
            }
            sum + count(unlisted) * gate.cell.default_leakage_nw
        };
        let high = in_state(&self.now);
        let Some(clock) = self.clock else { return high };
        self.now[clock] = 0;
        let low = in_state(&self.now);
        self.now[clock] = !0;
        (high + low) / 2.0
    }
}

/// A pin's energy arcs, and each one's price for a rise (edge 0) and a fall (edge 1).
struct Arcs<'a> {
    arcs: &'a [EnergyArc],
    prices: &'a [[f64; 2]],
}

impl Arcs<'_> {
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
