//! A layer with all that is decided for it.

use anyhow::{Result, ensure};
use cheetah_bfv::{AnySchedule, HintPlan, Messages, Plan};
use cheetah_hdl::{MemoryRate, Run, Widths, Workload};
use cheetah_host::ServedLayer;
use cheetah_host::accelerator::LAYER_MIB;
use cheetah_network::NamedLayer;

use super::hints::Hints;
use super::served::Served;
use crate::chip::Chip;
use crate::footprint::Footprint;
use crate::tune::{Choice, TuneSettings};

/// What client and server agree on.
pub enum LayerPlan {
    /// Under any schedule but `coeff`.
    Slots(Box<Plan>),
    /// Under `coeff`.
    Hinted(Box<HintPlan>),
}

/// A layer with all that is decided for it.
pub struct PlannedLayer {
    pub named: NamedLayer,
    /// With its own widths.
    pub settings: TuneSettings,
    pub choice: Choice,
    pub plan: LayerPlan,
    pub work: Workload,
    pub messages: Messages,
    chunk: usize,
}

impl PlannedLayer {
    /// The layer on `chip`, or else on the golden model alone.
    pub fn new(
        chip: Option<&dyn Chip>,
        named: NamedLayer,
        settings: TuneSettings,
        choice: Choice,
        schedule: AnySchedule,
    ) -> Result<Self> {
        let mut work = choice.workload(schedule);
        let messages = choice.messages(&settings.noise)?;
        let plan = if work.hinted.is_some() {
            LayerPlan::Hinted(
                HintPlan::new(choice.packing, choice.params, messages.dropped_bits[1])?.into(),
            )
        } else {
            if chip.is_some_and(Chip::has_packed_link) {
                work = work.through_link(&choice.params, &messages);
            }
            LayerPlan::Slots(choice.plan()?.into())
        };
        let chunk = chip.map_or(schedule.chunk(), |chip| chip.chunk(&work));
        Ok(Self { named, settings, choice, plan, work, messages, chunk })
    }

    /// Only its first output ciphertext or its first block, as a sample of it.
    pub fn first_output(self) -> Self {
        let plan = match self.plan {
            LayerPlan::Slots(plan) => plan.first_output(),
            LayerPlan::Hinted(plan) => {
                let plan = plan.first_block();
                return Self {
                    work: Workload::hinted(&plan),
                    plan: LayerPlan::Hinted(plan.into()),
                    ..self
                };
            }
        };
        let messages = plan.messages(self.messages.dropped_bits);
        let link = self.work.link.map(|_| Widths::new(&self.choice.params, &messages));
        let work = Workload { shape: plan.shape(), link, ..self.work };
        Self { work, plan: LayerPlan::Slots(plan.into()), messages, ..self }
    }

    /// What the cycle model counts for it on `chip`, behind this off-chip `memory`. If it would not fit
    /// this machine with the chip's streams, it is refused with this `advice`.
    pub fn run_if_it_fits(
        &self,
        chip: &dyn Chip,
        memory: Option<MemoryRate>,
        advice: &str,
    ) -> Result<Run> {
        let held = Footprint::of_exchange(&self.choice, &self.work.shape);
        // Counting the cycles of a vast layer would take long.
        held.check(advice)?;
        let run = chip.run(&self.work, memory)?;
        let mib = run.traffic.bytes().div_ceil(1 << 20);
        ensure!(
            mib <= LAYER_MIB,
            "it moves {mib} MiB through the chip's ports, and the host driver holds {LAYER_MIB}; {advice}"
        );
        (held + Footprint::of_run(&run)).check(advice)?;
        Ok(run)
    }

    /// Whether a sum can pass t/2.
    pub fn can_wrap(&self) -> bool {
        self.settings.can_wrap(&self.named.shape, self.choice.params.t)
    }

    /// What the server knows of it, if it has these `weights`.
    pub fn served<'a>(&'a self, weights: &'a [i32], hints: Hints) -> Result<Served<'a>> {
        let Self { work, chunk, messages, .. } = *self;
        Ok(match &self.plan {
            LayerPlan::Slots(plan) => {
                Served::Slots(ServedLayer { plan, work, chunk, messages, weights })
            }
            LayerPlan::Hinted(plan) => {
                let (model, hint) = hints.of(plan, weights)?;
                Served::Hinted { model, hint }
            }
        })
    }
}
