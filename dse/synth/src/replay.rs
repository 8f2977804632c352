//! Replays a trace of port values on a mapped netlist: its golden check, and its energy.

use anyhow::{Context, Result};
use cheetah_io::Failed;
use num_bigint::BigUint;

use crate::energy::{Meter, Tally, WINDOW};
use crate::gates::Simulator;
use crate::netlist::{Net, Netlist};
use crate::sram::{Sram, Tiling};

/// The value of each port just before a rising edge. An output with none is not compared.
pub type Cycle = Vec<Option<BigUint>>;

/// Energy over some cycles, without leakage, which is a mean power.
#[derive(Clone, Copy, Default)]
pub struct Energy {
    pub cycles: u64,
    pub switching_pj: f64,
    pub internal_pj: f64,
    pub clock_pj: f64,
    pub sram_pj: f64,
    pub logic_leakage_uw: f64,
    /// How many output values were compared.
    pub checked: u64,
}

impl Energy {
    pub fn logic_pj(&self) -> f64 {
        self.switching_pj + self.internal_pj + self.clock_pj
    }
}

/// A netlist whose state carries over from one stretch of a trace to the next.
pub struct Bench<'a> {
    simulator: Simulator<'a>,
    meter: Meter<'a>,
    /// Each port's place in a cycle, and its nets.
    inputs: Vec<(usize, &'a [Net])>,
    outputs: Vec<(usize, &'a str, &'a [Net])>,
    memories: Vec<Tiling>,
    elapsed: u64,
}

impl<'a> Bench<'a> {
    /// `ports` names the values of a cycle.
    pub fn new(netlist: &'a Netlist, sram: &Sram, ports: &[&str]) -> Result<Self> {
        let column = |name: &str| {
            let column = ports.iter().position(|&port| port == name);
            column.with_context(|| format!("the design has a port `{name}` that its trace lacks"))
        };
        let inputs = netlist.inputs.iter().filter(|(name, _)| *name != "clk_i");
        let inputs = inputs.map(|(name, nets)| Ok((column(name)?, &nets[..])));
        let outputs =
            netlist.outputs.iter().map(|(name, nets)| Ok((column(name)?, &name[..], &nets[..])));
        Ok(Self {
            simulator: Simulator::new(netlist)?,
            meter: Meter::new(netlist, sram)?,
            inputs: inputs.collect::<Result<_>>()?,
            outputs: outputs.collect::<Result<_>>()?,
            memories: netlist.memories.iter().map(|each| sram.tile(each.shape)).collect(),
            elapsed: 0,
        })
    }

    /// A wrong output is a `Failed`.
    pub fn play(&mut self, cycles: &[Cycle]) -> Result<Energy> {
        let mut tally = Tally::default();
        let mut checked = 0;
        self.simulator.accesses.fill(0);
        for window in cycles.chunks(WINDOW as usize) {
            for cycle in window {
                for &(column, nets) in &self.inputs {
                    self.simulator.drive(nets, cycle[column].as_ref().unwrap_or(&BigUint::ZERO));
                }
                self.simulator.cycle();
                for &(column, port, nets) in &self.outputs {
                    let Some(expected) = &cycle[column] else { continue };
                    let found = self.simulator.value(nets);
                    let at = self.elapsed;
                    if found != *expected {
                        anyhow::bail!(Failed(format!(
                            "the mapped netlist fails the golden check: in cycle {at}, `{port}` is \
                             {found:#x}, not {expected:#x}"
                        )));
                    }
                    checked += 1;
                }
                self.elapsed += 1;
            }
            self.meter.read(&self.simulator.history, window.len() as u32, &mut tally);
        }
        let accesses = self.simulator.accesses.iter().zip(&self.memories);
        Ok(Energy {
            cycles: tally.cycles,
            switching_pj: tally.switching_fj / 1e3,
            internal_pj: tally.internal_fj / 1e3,
            clock_pj: tally.clock_fj / 1e3,
            sram_pj: accesses.fold(0.0, |sum, (&count, each)| {
                sum + count as f64 * each.access_pj + tally.cycles as f64 * each.idle_pj
            }),
            logic_leakage_uw: tally.leakage_nw_cycles / 1e3 / tally.cycles.max(1) as f64,
            checked,
        })
    }
}
