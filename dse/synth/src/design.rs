//! Measures one whole design.

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::blocks::Trace;
use cheetah_hdl::server::Tiles;
use cheetah_hdl::{Design, Flag, Folder};
use cheetah_sim::{Options, Simulation};
use itertools::Itertools;
use serde::Serialize;

use crate::costs::sram::{MemoryShape, Sram, TiledMemory};
use crate::delays::NetDelays;
use crate::flow::{Flow, MappedDesign};
use crate::netlist::Netlist;
use crate::profile;
use crate::replay::{Cycle, ReplayBench, ReplayEnergy};

/// The version of `MeasuredDesign` as JSON.
const FORMAT: u32 = 1;

/// The cycles over which idle energy is a mean: a whole number of intervals at any II.
const IDLE_CYCLES: usize = 64;

/// Nothing here is scaled to another node.
#[derive(Serialize)]
pub struct MeasuredDesign {
    format: u32,
    /// The name of the cell library.
    pub library: String,
    /// All standard cells.
    pub logic_area_um2: f64,
    /// All memories, with the logic around their macros.
    pub sram_area_um2: f64,
    /// The slowest path.
    pub period_ns: f64,
    /// The clock that synthesis aimed for.
    pub clock_mhz: f64,
    /// Whether the slowest path fits that clock.
    pub meets_clock: bool,
    /// Glitches and leakage included.
    pub energy_pj_per_op: Option<f64>,
    /// The parts of that energy, if a check was replayed.
    pub energy: Option<Breakdown>,
    /// The netlist's own figures.
    #[serde(flatten)]
    pub mapped: MappedDesign,
    /// The memories, by shape.
    pub sram: Vec<Memories>,
    /// Holds the netlist, the scripts and the logs.
    pub folder: PathBuf,
}

/// The energy of one operation, as a mean over a whole golden check: twiddle load, fill and drain.
#[derive(Serialize)]
pub struct Breakdown {
    /// What one operation is.
    pub op: &'static str,
    /// Operations in the check.
    pub ops: f64,
    /// Cycles of the check.
    pub cycles: u64,
    /// Output values on which the mapped netlist agreed with the check.
    pub checked: u64,
    /// Charging wires and pins.
    pub switching_pj: f64,
    /// Inside the cells.
    pub internal_pj: f64,
    /// Clocking the flip-flops.
    pub clock_pj: f64,
    /// Accesses to memories.
    pub sram_pj: f64,
    /// Of logic and memories, at the flow's clock.
    pub leakage_pj: f64,
    /// The part of `switching_pj` and `internal_pj` that a simulation with no delays would miss.
    pub glitch_pj: f64,
    /// The cycles that were simulated with delays. Their glitches stand for those of all.
    pub timed_cycles: u64,
    /// Of all nets but the clocks, glitches included.
    pub toggles_per_cycle: f64,
    /// The toggles among those that are glitches.
    pub glitch_toggles_per_cycle: f64,
}

/// The mean energy of a cycle of a streaming kernel, glitches and leakage included.
#[derive(Clone, Copy, Serialize)]
pub struct CycleEnergy {
    /// With a full pipeline.
    pub busy_pj: f64,
    /// With an empty one, no beat offered, and every input at rest.
    pub idle_pj: f64,
}

/// A passing golden check of a folder's Verilog.
pub struct Recording {
    /// The ports' values in each cycle.
    pub trace: Trace,
    /// How much work it holds.
    pub polynomials: f64,
    op: &'static str,
    ops: f64,
}

impl Recording {
    /// Simulates the folder's golden check, and records it.
    pub fn of(folder: &Folder) -> Result<Self> {
        let options = Options { word_level: true, ..Options::default() };
        let (trace, polynomials) = Simulation::compile(folder, options)?.record()?;
        let kernel = folder.design.kernel();
        let op = kernel.operation();
        let each = if kernel.streams() { folder.design.flag(Flag::N) } else { 1 };
        Ok(Self { trace, polynomials, op, ops: polynomials * each as f64 })
    }

    /// The work of a server's `tiles`, with the sums that plain arithmetic gives.
    pub fn of_tiles(tiles: &Tiles) -> Self {
        let ops = tiles.products() as f64;
        Self { trace: tiles.trace(0), polynomials: 1.0, op: "product", ops }
    }

    /// The `trips` of a chip, one after another, which gave this many output ciphertexts.
    pub fn of_trips(
        design: &Design,
        trips: impl Iterator<Item = Trace>,
        outputs: usize,
    ) -> Result<Self> {
        let trace = trips.reduce(|mut all, trip| {
            all.cycles.extend(trip.cycles);
            all
        });
        let trace = trace.context("the chip made no trip")?;
        let op = design.kernel().operation();
        Ok(Self { trace, polynomials: outputs as f64, op, ops: outputs as f64 })
    }

    /// Replays it on `netlist`, which must give the same outputs.
    pub(crate) fn play(
        &self,
        netlist: &Netlist,
        delays: &NetDelays,
        sram: &Sram,
    ) -> Result<ReplayEnergy> {
        let Trace { ports, cycles } = &self.trace;
        let ports = ports.iter().map(|port| &port.name[..]).collect_vec();
        let mut bench = ReplayBench::new(netlist, delays, sram, &ports)?;
        // The first cycle has none before it to toggle from.
        let (first, rest) = cycles.split_at(cycles.len().min(1));
        bench.skip(first)?;
        let energy = bench.play(rest)?;
        ensure!(energy.checked > 0 && self.ops > 0.0, "the golden check recorded no output");
        Ok(energy)
    }

    /// The energy of one operation in a replay, and its parts.
    pub(crate) fn per_op(&self, energy: &ReplayEnergy, leakage_pj: f64) -> (f64, Breakdown) {
        let &Self { op, ops, .. } = self;
        let parts = Breakdown {
            op,
            ops,
            cycles: energy.cycles,
            checked: energy.checked,
            switching_pj: energy.logic.switching_fj / 1e3 / ops,
            internal_pj: energy.logic.internal_fj / 1e3 / ops,
            clock_pj: energy.logic.clock_fj / 1e3 / ops,
            sram_pj: energy.sram_pj / ops,
            leakage_pj: leakage_pj / ops,
            glitch_pj: energy.glitch_pj() / ops,
            timed_cycles: energy.timed_cycles,
            toggles_per_cycle: energy.logic.toggles / energy.cycles as f64,
            glitch_toggles_per_cycle: energy.logic.glitch_toggles / energy.cycles as f64,
        };
        ((energy.logic_pj() + energy.sram_pj + leakage_pj) / ops, parts)
    }

    /// The cycles from the first result to the last operand.
    fn busy(&self) -> Option<Range<usize>> {
        let valid_in = |name: &str| {
            let column = self.trace.ports.iter().position(|port| port.name == name)?;
            let is_valid = move |cycle: &Cycle| cycle[column] == Some(1u8.into());
            Some(self.trace.cycles.iter().positions(is_valid))
        };
        let busy = valid_in("m_axis_tvalid")?.next()?..valid_in("s_axis_tvalid")?.next_back()?;
        (!busy.is_empty()).then_some(busy)
    }

    /// What follows the check if nothing more is offered. It ends with the design empty, so its
    /// last cycle repeats, outputs and all.
    fn idle(&self) -> Vec<Cycle> {
        self.trace.cycles.last().into_iter().cycle().take(IDLE_CYCLES).cloned().collect()
    }
}

/// The memories of one shape.
#[derive(Serialize)]
pub struct Memories {
    /// How many the design has.
    pub count: usize,
    /// Their size.
    #[serde(flatten)]
    pub shape: MemoryShape,
    /// The figures of one.
    pub each: TiledMemory,
}

impl MeasuredDesign {
    /// Area and timing.
    pub fn of(flow: &Flow, mapped: MappedDesign) -> Self {
        let shapes = mapped.memories.iter().sorted().dedup_with_count();
        let tile =
            |(count, &shape)| Memories { count, shape, each: flow.technology.sram.tile(shape) };
        let sram = shapes.map(tile).collect_vec();
        Self {
            format: FORMAT,
            library: flow.library.name.clone(),
            logic_area_um2: mapped.logic_area_um2(),
            sram_area_um2: sram.iter().fold(0.0, |sum, m| sum + m.count as f64 * m.each.area_um2),
            period_ns: mapped.period_ns(),
            clock_mhz: flow.clock_mhz,
            meets_clock: mapped.period_ns() <= flow.period_ns(),
            energy_pj_per_op: None,
            energy: None,
            folder: mapped.folder.clone(),
            mapped,
            sram,
        }
    }

    /// Replays `recording` on the mapped netlist, which must give the same outputs, and adds the energy.
    pub fn replay(mut self, flow: &Flow, recording: &Recording) -> Result<Self> {
        let (netlist, delays) = flow.netlist(&self.mapped)?;
        let energy = recording.play(&netlist, &delays, &flow.technology.sram)?;
        profile::write(&self.folder, &netlist, &energy, recording.op, recording.ops)?;
        let (total_pj, parts) = recording.per_op(&energy, self.leakage_pj(&energy));
        self.energy_pj_per_op = Some(total_pj);
        self.energy = Some(parts);
        Ok(self)
    }

    /// The energy of one operation in its replay, and the parts of that.
    pub fn replayed(&self) -> Result<(f64, &Breakdown)> {
        self.energy_pj_per_op.zip(self.energy.as_ref()).context("the golden check was not replayed")
    }

    /// Replays the check of a streaming kernel, and then leaves the kernel idle.
    pub fn cycle_energy(&self, flow: &Flow, recording: &Recording) -> Result<CycleEnergy> {
        let Trace { ports, cycles } = &recording.trace;
        let busy = recording.busy().context("the golden check never fills the pipeline")?;
        let (netlist, delays) = flow.netlist(&self.mapped)?;
        let ports = ports.iter().map(|port| &port.name[..]).collect_vec();
        let mut bench = ReplayBench::new(&netlist, &delays, &flow.technology.sram, &ports)?;
        let mean_pj = |energy: ReplayEnergy| {
            (energy.logic_pj() + energy.sram_pj + self.leakage_pj(&energy)) / energy.cycles as f64
        };
        bench.skip(&cycles[..busy.start])?;
        let busy_pj = mean_pj(bench.play(&cycles[busy.clone()])?);
        bench.skip(&cycles[busy.end..])?;
        Ok(CycleEnergy { busy_pj, idle_pj: mean_pj(bench.play(&recording.idle())?) })
    }

    /// What the memories leak in `cycles`.
    pub fn sram_leakage_pj(&self, cycles: u64) -> f64 {
        let sram_uw: f64 = self.sram.iter().map(|m| m.count as f64 * m.each.leakage_uw).sum();
        sram_uw * cycles as f64 / self.clock_mhz
    }

    fn leakage_pj(&self, energy: &ReplayEnergy) -> f64 {
        let logic_pj = energy.logic_leakage_uw * energy.cycles as f64 / self.clock_mhz;
        logic_pj + self.sram_leakage_pj(energy.cycles)
    }
}
