//! The server's arithmetic on an emitted accelerator, in Verilator.

use anyhow::{Context, Result};
use cheetah_bfv::{AnySchedule, Layer, Request};
use cheetah_hdl::{Design, Folder, Parameters, Workload};
use cheetah_sim::{Outcome, Simulation};

use super::server::{Blocks, Engine, Masks, Server};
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
    /// As in [`Folder`].
    loads_outputs: bool,
    cycles: u64,
}

impl Rtl {
    pub fn compile(folder: &Folder) -> Result<Self> {
        let mut options = simulate::options(&folder.design);
        options.optimize = true;
        let loads_outputs = folder.loads_outputs;
        if !loads_outputs {
            log::info!(
                "note: this old chip adds masks in a second trip; emit it again to save that"
            );
        }
        Ok(Self { simulation: simulate::compile(folder, options, None)?, loads_outputs, cycles: 0 })
    }

    fn count<T>(&mut self, outcome: cheetah_sim::Result<Outcome<T>>) -> Result<T> {
        let outcome = outcome?;
        self.cycles += outcome.cycles;
        Ok(outcome.result)
    }
}

impl Engine for Rtl {
    fn masked_sums(&mut self, server: &Server, request: &Request, masks: &Masks) -> Result<Blocks> {
        let Server { plan, schedule, weights } = *server;
        let mut work = Workload::under(plan.shape(), plan.context().params().digits(), schedule);
        work.masked &= self.loads_outputs;
        log::info!("  about {} cycles", self.simulation.design().run(&work).cycles);
        let Request { inputs, keys, .. } = request;
        if work.masked {
            let masked = self.simulation.masked_layer(plan, &work, weights, inputs, keys, masks);
            return self.count(masked);
        }
        let ring = plan.context().ring();
        let sums = self.count(self.simulation.layer(plan, &work, weights, inputs, keys))?;
        let masked =
            self.count(self.simulation.add_plain(ring, &sums.concat(), &masks.concat()))?;
        Ok(masked.chunks(work.shape.outputs).map(<[_]>::to_vec).collect())
    }

    fn take_cycles(&mut self) -> Option<u64> {
        Some(std::mem::take(&mut self.cycles))
    }
}
