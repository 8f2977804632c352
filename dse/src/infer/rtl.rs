//! The server's work on an emitted chip, in Verilator.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cheetah_bfv::{AnySchedule, Layer, Request};
use cheetah_hdl::{ClientLink, Design, Folder, Parameters, Workload};
use cheetah_sim::Simulation;
use cheetah_synth::cache;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::checkpoint::Cycles;
use super::server::{Engine, Masks, Response, Server};
use crate::simulate::served;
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

/// A compiled accelerator or server.
pub struct Rtl {
    simulation: Simulation,
    /// As in [`Folder`].
    loads_outputs: bool,
    /// A hash of its Verilog.
    digest: String,
}

impl Rtl {
    pub fn compile(folder: &Folder) -> Result<Self> {
        let mut options = simulate::options(&folder.design);
        options.optimize = true;
        let loads_outputs = folder.loads_outputs;
        if !loads_outputs && folder.design.parameters().kernel.takes_commands() {
            log::info!(
                "note: this old chip adds masks in a second trip; emit it again to save that"
            );
        }
        let read = |path: &PathBuf| {
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
        };
        let digest = cache::hash(folder.sources.iter().map(read).collect::<Result<Vec<_>>>()?);
        Ok(Self { simulation: simulate::compile(folder, options, None)?, loads_outputs, digest })
    }

    /// The model's cycles for `work`, which it also tells of.
    fn announce(&self, work: &Workload) -> Cycles {
        let model = self.simulation.design().run(work).cycles;
        log::info!("  about {model} cycles");
        Cycles { rtl: 0, model }
    }

    /// A chip with a packed link does all of it.
    fn packed(&self, server: &Server, request: &[u8]) -> Result<Response> {
        let Server { plan, messages, schedule, weights } = *server;
        let work = Workload::packed(&plan.packing(), &plan.context().params(), messages, schedule);
        let cycles = self.announce(&work);
        let seed = ChaCha20Rng::from_os_rng().random();
        let outcome =
            served::reply(&self.simulation, (plan, &work, messages), weights, request, &seed)?;
        let cycles = Some(Cycles { rtl: outcome.cycles, ..cycles });
        Ok(Response { reply: outcome.result, share: plan.seeded_share(&seed)?, cycles })
    }

    /// Any other only sums and masks.
    fn whole(&self, server: &Server, request: &[u8]) -> Result<Response> {
        let Server { plan, schedule, weights, .. } = *server;
        let mut work = Workload::under(plan.shape(), plan.context().params().digits(), schedule);
        work.masked &= self.loads_outputs;
        let mut cycles = self.announce(&work);
        let masked_sums = |Request { inputs, keys, .. }: &Request, masks: &Masks| {
            if work.masked {
                let masked =
                    self.simulation.masked_layer(plan, &work, weights, inputs, keys, masks)?;
                cycles.rtl = masked.cycles;
                return Ok(masked.result);
            }
            let sums = self.simulation.layer(plan, &work, weights, inputs, keys)?;
            let ring = plan.context().ring();
            let masked = self.simulation.add_plain(ring, &sums.result.concat(), &masks.concat())?;
            cycles.rtl = sums.cycles + masked.cycles;
            Ok(masked.result.chunks(work.shape.outputs).map(<[_]>::to_vec).collect())
        };
        let response = server.respond_in_software(request, masked_sums)?;
        Ok(Response { cycles: Some(cycles), ..response })
    }
}

impl Engine for Rtl {
    fn respond(&mut self, server: &Server, request: &[u8]) -> Result<Response> {
        let is_packed = self.simulation.design().parameters().link == ClientLink::Packed;
        let respond = if is_packed { Self::packed } else { Self::whole };
        respond(self, server, request)
    }

    fn identity(&self) -> String {
        self.digest.clone()
    }
}
