//! The server's work on an emitted chip, in Verilator.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cheetah_bfv::{AnySchedule, Layer, Request};
use cheetah_hdl::{Design, Folder, Parameters, Workload};
use cheetah_host::Program;
use cheetah_sim::Simulation;
use cheetah_synth::cache;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::checkpoint::Cycles;
use super::server::{Engine, Masks, Response, Server};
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

    /// A server chip does all of it.
    fn on_server(&self, server: &Server, request: &[u8]) -> Result<Response> {
        let Server { plan, messages, weights, .. } = *server;
        let cycles =
            self.announce(&Workload::served(&plan.layout(), &plan.context().params(), messages));
        let program = Program::new(self.simulation.design(), plan, messages, weights)?;
        let seed = ChaCha20Rng::from_os_rng().random();
        let outcome = self.simulation.serve(&program, request, &seed)?;
        let cycles = Some(Cycles { rtl: outcome.cycles, ..cycles });
        Ok(Response { reply: outcome.result, share: plan.seeded_share(&seed)?, cycles })
    }

    /// An accelerator only sums and masks.
    fn on_accelerator(&self, server: &Server, request: &[u8]) -> Result<Response> {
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
        let respond = if server.schedule.facts().in_coefficients {
            Self::on_server
        } else {
            Self::on_accelerator
        };
        respond(self, server, request)
    }

    fn identity(&self) -> String {
        self.digest.clone()
    }
}
