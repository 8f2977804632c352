//! Counts the pulses that a simulation with no delays misses.
//!
//! Given every net's value before a clock edge and after it, a cycle can be simulated alone. So
//! this takes any cycles of a run, 64 at a time. Each net has one sorted list of the times at which
//! it toggles in those cycles. A gate's list follows from those of its inputs, so one pass in the
//! netlist's order does it all, with no queue of events.
//!
//! Delays are inertial: an output that is told to go back before it has moved does not move.

use crate::delays::NetDelays;
use crate::liberty::MAX_INPUTS;
use crate::netlist::{NetId, Netlist};

/// The cycle's number in its batch, and below it `TIME_BITS` of picoseconds from the clock edge.
type Time = u32;

const BATCH: u32 = u64::BITS;
const TIME_BITS: u32 = Time::BITS - BATCH.ilog2();

/// Ends each list.
const NEVER: Time = Time::MAX;

/// The last time in a cycle, about 67 µs. Later events happen then, and it is short of `NEVER`.
const LATEST_PS: u32 = (1 << TIME_BITS) - 2;

/// One output of a gate.
struct GateOutput {
    net: NetId,
    truth: u64,
    fan_in: usize,
    inputs: [u32; MAX_INPUTS],
}

pub struct GlitchCounter<'a> {
    delays: &'a NetDelays,
    /// The nets that move at most once in a cycle: inputs, flip-flops and read data.
    launched: Vec<NetId>,
    outputs: Vec<GateOutput>,
    batch: Batch,
    /// For each net, its pairs of toggles that left no trace in the settled values.
    pulses: Vec<u64>,
}

struct Batch {
    cycles: u32,
    /// For each net, bit c is its value as cycle c of the batch starts.
    before: Vec<u64>,
    /// The same, once that cycle has settled.
    after: Vec<u64>,
    /// Every net's list, one after another, and where each starts.
    times: Vec<Time>,
    starts: Vec<usize>,
}

impl<'a> GlitchCounter<'a> {
    pub fn new(netlist: &Netlist, delays: &'a NetDelays) -> Self {
        let nets = netlist.names.len();
        let mut is_launched = vec![true; nets];
        let mut outputs = Vec::new();
        for gate in netlist.logic() {
            let inputs = std::array::from_fn(|i| gate.inputs().get(i).map_or(0, |&net| net as u32));
            for (net, function) in gate.functions() {
                is_launched[net] = false;
                let truth = gate.cell.truth_table(function);
                outputs.push(GateOutput { net, truth, fan_in: gate.cell.inputs, inputs });
            }
        }
        let batch = Batch {
            cycles: 0,
            before: vec![0; nets],
            after: vec![0; nets],
            times: Vec::new(),
            starts: vec![0; nets],
        };
        let launched = (0..nets).filter(|&net| is_launched[net]).collect();
        Self { delays, launched, outputs, batch, pulses: vec![0; nets] }
    }

    /// Takes in the last cycle of a simulator's history.
    pub fn add_cycle(&mut self, history: &[u64]) {
        let Batch { before, after, .. } = &mut self.batch;
        for net in 0..history.len() {
            before[net] = before[net] << 1 | (history[net] >> 1 & 1);
            after[net] = after[net] << 1 | (history[net] & 1);
        }
        self.batch.cycles += 1;
        if self.batch.cycles == BATCH {
            self.simulate();
        }
    }

    /// The pulses on each net, in the cycles that were added since the last call.
    pub fn take_pulses(&mut self) -> Vec<u64> {
        self.simulate();
        let zeros = vec![0; self.pulses.len()];
        std::mem::replace(&mut self.pulses, zeros)
    }

    fn simulate(&mut self) {
        let batch = &mut self.batch;
        if batch.cycles == 0 {
            return;
        }
        batch.times.clear();
        for &net in &self.launched {
            batch.launch(net, self.delays.of(net));
        }
        for output in &self.outputs {
            let delays = self.delays.of(output.net);
            let toggles = match output.fan_in {
                1 => batch.propagate::<1>(output, delays),
                2 => batch.propagate::<2>(output, delays),
                3 => batch.propagate::<3>(output, delays),
                4 => batch.propagate::<4>(output, delays),
                5 => batch.propagate::<5>(output, delays),
                _ => batch.propagate::<MAX_INPUTS>(output, delays),
            };
            let settled = u64::from(batch.changes(output.net).count_ones());
            // Before the first cycle of a run, the nets have values that no gate gave them.
            self.pulses[output.net] += (toggles as u64).saturating_sub(settled) / 2;
        }
        batch.cycles = 0;
    }
}

impl Batch {
    /// The cycles that leave `net` changed.
    fn changes(&self, net: NetId) -> u64 {
        (self.before[net] ^ self.after[net]) & (u64::MAX >> (BATCH - self.cycles))
    }

    fn launch(&mut self, net: NetId, delays: &[u32]) {
        self.starts[net] = self.times.len();
        let mut changes = self.changes(net);
        while changes != 0 {
            let cycle = changes.trailing_zeros();
            let delay = delays[(self.after[net] >> cycle & 1) as usize];
            self.times.push(cycle << TIME_BITS | delay.min(LATEST_PS));
            changes &= changes - 1;
        }
        self.times.push(NEVER);
    }

    /// Merges the lists of `N` inputs into that of their output, and returns its length.
    fn propagate<const N: usize>(&mut self, output: &GateOutput, delays: &[u32]) -> usize {
        let times = &mut self.times;
        let start = times.len();
        self.starts[output.net] = start;
        let inputs: [NetId; N] = std::array::from_fn(|pin| output.inputs[pin] as NetId);
        let before = inputs.map(|net| self.before[net]);
        let mut places = inputs.map(|net| self.starts[net]);
        let mut next = places.map(|place| times[place]);
        let mut cycle = BATCH;
        let mut row = 0;
        // When the output last moved, or is due to.
        let mut due = 0;
        loop {
            let now = next.into_iter().fold(NEVER, Time::min);
            if now == NEVER {
                break;
            }
            if now >> TIME_BITS != cycle {
                cycle = now >> TIME_BITS;
                row = (0..N).fold(0, |row, pin| row | ((before[pin] >> cycle & 1) as usize) << pin);
            }
            let mut moved = 0;
            for pin in 0..N {
                let moves = usize::from(next[pin] == now);
                moved |= moves << pin;
                places[pin] += moves;
                next[pin] = times[places[pin]];
            }
            let was = output.truth >> row;
            row ^= moved;
            if (output.truth >> row ^ was) & 1 == 0 {
                continue;
            }
            if due > now {
                times.pop();
                due = 0;
                continue;
            }
            // Of inputs that move together, the quickest arc counts, as in Verilog.
            let mut delay = LATEST_PS;
            while moved != 0 {
                delay = delay.min(delays[(moved.trailing_zeros() as usize) << N | row]);
                moved &= moved - 1;
            }
            due = now.saturating_add(delay).min(cycle << TIME_BITS | LATEST_PS);
            times.push(due);
        }
        times.push(NEVER);
        times.len() - start - 1
    }
}
