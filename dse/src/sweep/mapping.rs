//! Which of the tuner's alternatives a design runs for each layer.

use std::collections::HashMap;

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Layer};
use cheetah_hdl::{Design, Run, Workload};
use cheetah_io::Failed;
use cheetah_network::Network;
use itertools::{Itertools, iproduct};

use super::Axis;
use super::space::Space;
use crate::tune::{self, Alternative, Choice, Settings};

/// A schedule, perhaps with one of its steps added or taken away, to see what that step is worth.
#[derive(Clone, Copy)]
pub struct Method {
    pub schedule: AnySchedule,
    pub alter: fn(&mut Workload),
}

impl From<AnySchedule> for Method {
    fn from(schedule: AnySchedule) -> Self {
        Self { schedule, alter: |_| {} }
    }
}

impl Method {
    /// The safe alternative that `design` runs soonest, and its work.
    fn pick<'a>(
        self,
        design: &Design,
        alternatives: &'a [Alternative],
    ) -> Result<(&'a Alternative, Workload), Failed> {
        let safe = alternatives.iter().filter_map(|alternative| {
            let mut work = Workload::under(alternative.shape, 1, self.schedule);
            (self.alter)(&mut work);
            work.digits = alternative.digits(design.chunk(&work))?;
            let cycles = if alternatives.len() > 1 { design.rough_cycles(&work) } else { 0.0 };
            Some((cycles, (alternative, work)))
        });
        safe.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, picked)| picked).ok_or_else(too_noisy)
    }

    /// The parameters and the work of `layer` on `design`.
    pub fn map(self, design: &Design, layer: &Layer, settings: &Settings) -> Result<Mapped> {
        let p = design.parameters();
        let alternatives =
            tune::alternatives(layer, self.schedule, &within(settings, p.n, p.q_bits))?;
        let (alternative, work) = self.pick(design, &alternatives)?;
        let choice = alternative.choose(design.chunk(&work)).ok_or_else(too_noisy)?;
        Ok(Mapped { choice, work })
    }
}

/// The schedules of a sweep that names none.
pub fn default_schedules() -> impl Iterator<Item = AnySchedule> {
    AnySchedule::ALL.iter().copied().filter(|schedule| schedule.facts().in_default_sweep)
}

/// A layer on a design.
#[derive(Clone, Copy)]
pub struct Mapped {
    pub choice: Choice,
    pub work: Workload,
}

fn too_noisy() -> Failed {
    Failed(
        "this design sums too few products before a rotation to stay within the noise budget; give \
         it more macs or input_slots, or a wider q"
            .into(),
    )
}

fn within(settings: &Settings, n: usize, q_bits: usize) -> Settings {
    Settings {
        max_n: settings.max_n.min(n),
        max_q_bits: settings.max_q_bits.min(q_bits as u32),
        ..*settings
    }
}

/// The layout and parameters with which `design` runs `layer` soonest: what a sweep counts for it.
pub fn choose(
    design: &Design,
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
) -> Result<Choice> {
    Ok(Method::from(schedule).map(design, layer, settings)?.choice)
}

/// A network's distinct layers: how often each occurs, and its alternatives.
type Tuned = Vec<(u64, Vec<Alternative>)>;

/// Maps networks onto the designs of a space. They are tuned once for each degree and width.
pub struct Mapper {
    pub method: Method,
    tuned: HashMap<(usize, usize), Result<Vec<Tuned>, String>>,
}

impl Mapper {
    pub fn new(method: Method, networks: &[Network], space: &Space, settings: &Settings) -> Self {
        let tune = |network: &Network, settings: &Settings| -> Result<Tuned> {
            let all = tune::each_layer(network, settings, |layer, settings| {
                tune::alternatives(layer, method.schedule, settings)
            })?;
            let kinds = || network.layers.iter().map(|layer| (layer.shape, layer.plain_bits));
            let counts = kinds().counts();
            let distinct = kinds().zip(all).unique_by(|(kind, _)| *kind);
            Ok(distinct.map(|(kind, alternatives)| (counts[&kind] as u64, alternatives)).collect())
        };
        let listed = |axis| space.list(axis).unwrap_or_default();
        let chips = iproduct!(listed(Axis::N), listed(Axis::Q_BITS));
        let tuned = chips.map(|(&n, &q_bits)| {
            let settings = within(settings, n, q_bits);
            let all: Result<_> = networks.iter().map(|network| tune(network, &settings)).collect();
            ((n, q_bits), all.map_err(|error| format!("{error:#}")))
        });
        Self { method, tuned: tuned.collect() }
    }

    /// For each network, the runs of its distinct layers on `design`, each with its count.
    pub fn runs(&self, design: &Design) -> Result<Vec<Vec<(u64, Run)>>, Failed> {
        let p = design.parameters();
        let networks = self.tuned[&(p.n, p.q_bits)].as_ref().map_err(|why| Failed(why.clone()))?;
        let run = |(count, alternatives): &(u64, Vec<Alternative>)| {
            Ok((*count, design.run(&self.method.pick(design, alternatives)?.1)))
        };
        networks.iter().map(|layers| layers.iter().map(run).collect()).collect()
    }
}
