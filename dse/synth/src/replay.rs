//! Replays a trace of port values on a mapped netlist: its golden check, and its energy.

use anyhow::{Context, Result, ensure};
use cheetah_io::Failed;
use num_bigint::BigUint;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::costs::sram::{Sram, TiledMemory};
use crate::delays::NetDelays;
use crate::energy::{Meter, Spent, WINDOW};
use crate::gates::{GateSimulator, MemoryUse};
use crate::glitches::GlitchCounter;
use crate::netlist::{NetId, Netlist};

/// The most cycles of one stretch that are simulated with delays. reports/measurements.md gives the error.
pub const TIMED_CYCLES: usize = 2048;

/// The value of each port just before a rising edge. An output with none is not compared.
pub type Cycle = Vec<Option<BigUint>>;

/// Energy over some cycles, without leakage, which is a mean power.
pub struct ReplayEnergy {
    pub cycles: u64,
    /// How many of them were simulated with delays.
    pub timed_cycles: u64,
    /// By each net, and by all of them.
    pub nets: Vec<Spent>,
    pub logic: Spent,
    pub sram_pj: f64,
    pub logic_leakage_uw: f64,
    /// How many output values were compared.
    pub checked: u64,
}

impl ReplayEnergy {
    pub fn logic_pj(&self) -> f64 {
        self.logic.total_fj() / 1e3
    }

    pub fn glitch_pj(&self) -> f64 {
        self.logic.glitch_fj / 1e3
    }
}

/// A netlist whose state carries over from one stretch of a trace to the next.
pub struct ReplayBench<'a> {
    simulator: GateSimulator<'a>,
    counter: GlitchCounter<'a>,
    meter: Meter<'a>,
    /// Each port's place in a cycle, and its nets.
    inputs: Vec<(usize, &'a [NetId])>,
    outputs: Vec<(usize, &'a str, &'a [NetId])>,
    memories: Vec<TiledMemory>,
    elapsed: u64,
    /// What an error calls the netlist.
    kind: &'static str,
}

impl<'a> ReplayBench<'a> {
    /// `ports` names the values of a cycle.
    pub fn new(
        netlist: &'a Netlist,
        delays: &'a NetDelays,
        sram: &Sram,
        ports: &[&str],
    ) -> Result<Self> {
        let column = |name: &str| {
            let column = ports.iter().position(|&port| port == name);
            column.with_context(|| format!("the design has a port `{name}` that its trace lacks"))
        };
        let inputs = netlist.inputs.iter().filter(|(name, _)| *name != "clk_i");
        let inputs = inputs.map(|(name, nets)| Ok((column(name)?, &nets[..])));
        let outputs =
            netlist.outputs.iter().map(|(name, nets)| Ok((column(name)?, &name[..], &nets[..])));
        Ok(Self {
            simulator: GateSimulator::new(netlist)?,
            counter: GlitchCounter::new(netlist, delays),
            meter: Meter::new(netlist, sram),
            inputs: inputs.collect::<Result<_>>()?,
            outputs: outputs.collect::<Result<_>>()?,
            memories: netlist.memories.iter().map(|each| each.price(sram)).collect(),
            elapsed: 0,
            kind: if netlist.wires_ff.is_some() { "laid-out" } else { "mapped" },
        })
    }

    /// Plays and checks cycles whose energy is of no interest.
    pub fn skip(&mut self, cycles: &[Cycle]) -> Result<()> {
        cycles.iter().try_for_each(|cycle| self.step(cycle).map(drop))
    }

    /// Plays, checks and prices every cycle. A wrong output is a `Failed`.
    pub fn play(&mut self, cycles: &[Cycle]) -> Result<ReplayEnergy> {
        self.play_timing(cycles, &sample(cycles.len(), TIMED_CYCLES, 0))
    }

    /// The glitches of the cycles at `timed`, which is sorted, stand for those of all.
    pub fn play_timing(&mut self, cycles: &[Cycle], timed: &[usize]) -> Result<ReplayEnergy> {
        let mut tally = self.meter.empty_tally();
        let mut checked = 0;
        self.simulator.memory_use.fill(MemoryUse::default());
        let mut index = 0;
        for window in cycles.chunks(WINDOW as usize) {
            for cycle in window {
                checked += self.step(cycle)?;
                if timed.binary_search(&index).is_ok() {
                    self.counter.add_cycle(&self.simulator.history);
                }
                index += 1;
            }
            self.meter.read(&self.simulator.history, window.len() as u32, &mut tally);
        }
        let weight = cycles.len() as f64 / timed.len().max(1) as f64;
        self.meter.add_glitches(&self.counter.take_pulses(), weight, &mut tally);
        let mut logic = Spent::default();
        tally.nets.iter().for_each(|&spent| logic += spent);
        let mut sram_pj = 0.0;
        for (used, each) in self.simulator.memory_use.iter().zip(&self.memories) {
            sram_pj +=
                used.accesses as f64 * each.access_pj + used.clock_edges as f64 * each.idle_pj;
        }
        Ok(ReplayEnergy {
            cycles: cycles.len() as u64,
            timed_cycles: timed.len() as u64,
            nets: tally.nets,
            logic,
            sram_pj,
            logic_leakage_uw: tally.leakage_nw_cycles / 1e3 / cycles.len().max(1) as f64,
            checked,
        })
    }

    /// Plays one cycle, and returns how many outputs it compared.
    fn step(&mut self, cycle: &Cycle) -> Result<u64> {
        for &(column, nets) in &self.inputs {
            self.simulator.drive(nets, cycle[column].as_ref().unwrap_or(&BigUint::ZERO));
        }
        self.simulator.cycle();
        let mut checked = 0;
        for &(column, port, nets) in &self.outputs {
            let Some(expected) = &cycle[column] else { continue };
            let found = self.simulator.value(nets);
            ensure!(
                found == *expected,
                Failed(format!(
                    "the {} netlist fails the golden check: in cycle {}, `{port}` is \
                     {found:#x}, not {expected:#x}",
                    self.kind, self.elapsed
                ))
            );
            checked += 1;
        }
        self.elapsed += 1;
        Ok(checked)
    }
}

/// At most `most` of `cycles`: one at random from each of as many equal parts. So every phase of a
/// run has its share, and no rhythm of the design can hide.
pub fn sample(cycles: usize, most: usize, seed: u64) -> Vec<usize> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let parts = most.min(cycles);
    let start = |part: usize| part * cycles / parts;
    (0..parts).map(|part| random.random_range(start(part)..start(part + 1))).collect()
}
