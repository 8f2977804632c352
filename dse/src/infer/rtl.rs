//! The server's arithmetic on an emitted accelerator, in Verilator.

use anyhow::{Context, Result};
use cheetah_bfv::{AnySchedule, Ciphertext, Layer, NttPoly, Ring};
use cheetah_hdl::{Design, Folder, Parameters, Workload};
use cheetah_sim::{Outcome, Simulation};

use super::server::{Blocks, Engine, Request, Server};
use crate::tune::{Choice, Settings};
use crate::{simulate, sweep};

/// The parameters that a sweep counts for this layer on this design.
pub fn tune(
    design: &Design,
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
) -> Result<Choice> {
    sweep::choose(design, layer, schedule, settings).with_context(|| {
        let Parameters { n, q_bits, .. } = design.parameters();
        format!(
            "the design has n = {n} and a {q_bits}-bit q; emit a larger one, \
             or try this one with fewer --weight-bits or --security none"
        )
    })
}

/// A compiled accelerator.
pub struct Rtl {
    simulation: Simulation,
    cycles: u64,
}

impl Rtl {
    pub fn compile(folder: &Folder) -> Result<Self> {
        let mut options = simulate::options(&folder.design);
        options.optimize = true;
        Ok(Self { simulation: simulate::compile(folder, options, None)?, cycles: 0 })
    }

    fn count<T>(&mut self, outcome: cheetah_sim::Result<Outcome<T>>) -> Result<T> {
        let outcome = outcome?;
        self.cycles += outcome.cycles;
        Ok(outcome.result)
    }
}

impl Engine for Rtl {
    fn product(&mut self, server: &Server, request: &Request) -> Result<Blocks> {
        let Server { plan, schedule, weights } = *server;
        let work = Workload::under(plan.shape(), plan.context().params().digits(), schedule);
        log::info!("  about {} cycles", self.simulation.design().run(&work).cycles);
        self.count(self.simulation.layer(plan, &work, weights, &request.inputs, &request.keys))
    }

    fn add_plain(
        &mut self,
        ring: &Ring,
        to: &[Ciphertext],
        plain: &[NttPoly],
    ) -> Result<Vec<Ciphertext>> {
        self.count(self.simulation.add_plain(ring, to, plain))
    }

    fn take_cycles(&mut self) -> Option<u64> {
        Some(std::mem::take(&mut self.cycles))
    }
}
