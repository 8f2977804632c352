//! What the studies that synthesize measure with.

use anyhow::{Result, anyhow};
use cheetah_hdl::{Design, Run};
use cheetah_io::input::name;
use cheetah_synth::costs::{Costs, Priced, ProcessNode};
use cheetah_synth::design::{MeasuredDesign, Recording};
use cheetah_synth::{Flow, Recipe, VerilogSources};

use super::Only;

pub const UNSCALED: ProcessNode = ProcessNode { nm: 0, area: 1.0, power: 1.0, split_area: None };

/// A flow, and a cost table of the same library.
pub struct Audit<'a> {
    pub flow: &'a Flow,
    pub costs: &'a Costs,
    pub only: Only<'a>,
}

impl<'a> Audit<'a> {
    pub fn new(flow: &'a Flow, costs: &'a Costs, only: Only<'a>) -> Result<Self> {
        let advise = |cause| anyhow!("{cause}; run `dse characterize` on this one first");
        costs.origin.check_library(flow).map_err(advise)?;
        Ok(Self { flow, costs, only })
    }

    pub(super) fn synthesize(&self, design: &Design, recipe: Recipe) -> Result<MeasuredDesign> {
        Ok(MeasuredDesign::of(
            self.flow,
            self.flow.map(&VerilogSources::of(&design.rtl()), recipe)?,
        ))
    }

    pub(super) fn record(&self, design: &Design) -> Result<Recording> {
        let scratch = tempfile::tempdir()?;
        Recording::of(&design.write(scratch.path(), self.flow.clock_mhz)?)
    }

    /// The first paragraph of a report. `arguments` follow `dse audit`.
    pub(super) fn provenance(&self, arguments: &str) -> String {
        let Flow { library, clock_mhz, tools, .. } = self.flow;
        let command = format!("dse audit {arguments}{} --liberty FILE --out reports", self.only);
        format!(
            "Made by {} on {} at {clock_mhz} MHz, with {} and OpenSTA {}. Figures are pre-layout and \
             unscaled; [docs/costs.md](../docs/costs.md) gives the method.",
            name::code(&command),
            name::markdown(&library.name),
            name::markdown(&tools.yosys),
            name::markdown(&tools.opensta)
        )
    }
}

/// The model's energy for `runs`, each of them so many times, in a replay of `cycles`. The cycles
/// that they leave over are priced as idle.
pub fn summed_pj(priced: &Priced, runs: &[(f64, &Run)], cycles: u64, clock_mhz: f64) -> f64 {
    let units = priced.units.values();
    let idle_pj: f64 = units.map(|unit| unit.idle_pj + unit.leakage_w * 1e6 / clock_mhz).sum();
    let above_idle_pj = |&(times, run): &(f64, &Run)| {
        let joules: f64 = priced.energy_j(run, clock_mhz).map(|(_, joules)| joules).sum();
        times * (joules * 1e12 - run.cycles as f64 * idle_pj)
    };
    cycles as f64 * idle_pj + runs.iter().map(above_idle_pj).sum::<f64>()
}
