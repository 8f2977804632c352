//! The explorer: evaluates designs for some networks, and finds their fronts.

mod config;
mod folder;
pub mod front;
mod goal;
pub mod kernels;
mod mapping;
mod point;
mod search;
mod space;
#[cfg(test)]
mod tests;

use anyhow::{Result, bail};
use cheetah_hdl::{Kernel, Run};
use cheetah_io::Failed;
use cheetah_network::Network;
use itertools::Itertools;

use crate::cost::Costs;
use crate::tune;
pub use config::Config;
pub use folder::{point, write};
pub use kernels::KernelPoint;
use mapping::Mapper;
pub use mapping::{Mapped, Method, choose};
pub use point::{Load, PARTS, Point, TIMES, TRAFFIC, rounded, short};
use search::{Found, Refusal, Search};
pub use space::Axis;

/// A finished sweep. The id of a point is its index.
pub struct Sweep<'a> {
    pub networks: &'a [Network],
    pub config: &'a Config,
    pub costs: &'a Costs,
    /// Every feasible point that was evaluated, by schedule and then by latency.
    pub points: Vec<Point>,
    /// Those that no other beats in latency, power and area together.
    pub pareto: Vec<usize>,
    pub chosen: usize,
    pub outcomes: Vec<Outcome>,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

/// The part of a sweep that one schedule has. A schedule with no feasible point has none.
pub struct Outcome {
    pub method: Method,
    pub ids: std::ops::Range<usize>,
    pub chosen: usize,
    /// Designs that were evaluated.
    pub designs: usize,
    /// Whether those were all the designs of the space.
    pub exhaustive: bool,
}

/// One layer of a network on the design of a point.
pub struct LayerRun {
    pub mapped: Mapped,
    pub run: Run,
    pub load: Load,
}

impl Found {
    /// Why no point is feasible. Only a space with no design to price is bad input.
    fn failure(&self, config: &Config) -> anyhow::Error {
        if let Some([best, _]) = config.goal.leaders(&self.points) {
            let limits = config.goal.limits;
            let closest = &self.points[best];
            let count = self.designs;
            return Failed(format!(
                "none of {count} designs is within {limits}; the closest takes {closest}. Loosen \
                 `limits`, or widen the space"
            ))
            .into();
        }
        match self.refused.last_key_value() {
            Some((Refusal::Untunable | Refusal::Slow, (_, why))) => Failed(why.clone()).into(),
            Some((Refusal::Unpriced, (_, why))) => anyhow::anyhow!("{why}"),
            other => {
                let why = other.map_or("", |(_, (_, why))| why);
                anyhow::anyhow!("no combination of the listed values can be built: {why}")
            }
        }
    }
}

impl<'a> Sweep<'a> {
    pub fn run(
        networks: &'a [Network],
        methods: &[Method],
        config: &'a Config,
        costs: &'a Costs,
    ) -> Result<Self> {
        let mut sweep = Self {
            networks,
            config,
            costs,
            points: Vec::new(),
            pareto: Vec::new(),
            chosen: 0,
            outcomes: Vec::new(),
            notes: Vec::new(),
        };
        let mut failures = Vec::new();
        for &method in methods {
            if let Err(error) = sweep.add(method) {
                let error = error.context(format!("schedule {}", method.schedule));
                if !error.is::<Failed>() {
                    return Err(error);
                }
                failures.push(format!("{error:#}"));
            }
        }
        let Some([_, chosen]) = config.goal.leaders(&sweep.points) else {
            bail!(Failed(format!("no design is feasible\n  {}", failures.join("\n  "))));
        };
        sweep.chosen = chosen;
        sweep.notes.extend(failures.iter().map(|why| format!("No feasible point for {why}.")));
        sweep.pareto = front::pareto(sweep.points.iter().map(Point::figures));
        Ok(sweep)
    }

    /// The points of each kernel that the config names, in the chosen schedule's space.
    pub fn kernels(&self) -> Vec<Vec<KernelPoint>> {
        let space = self.config.space(self.points[self.chosen].chip.schedule);
        let named = self.config.kernels.iter().unique().filter(|kernel| !kernel.takes_commands());
        let all = named.map(|&kernel| kernels::sweep(kernel, &space, self.costs, self.config.node));
        all.filter(|points| !points.is_empty()).collect()
    }

    fn add(&mut self, method: Method) -> Result<()> {
        let Self { config, costs, .. } = *self;
        let schedule = method.schedule;
        let space = config.space(method.schedule);
        let mapper = Mapper::new(method, self.networks, &space, &config.settings);
        let ntts = kernels::sweep(Kernel::Ntt, &space, costs, config.node);
        let found = Search::new(&mapper, &space, config, costs).run(&config.asked(schedule), &ntts);
        let mut points = found
            .points
            .iter()
            .filter(|point| config.goal.limits.hold(point))
            .cloned()
            .collect_vec();
        points.sort_by(|a, b| a.latency_ms.total_cmp(&b.latency_ms));
        let [_, chosen] = config.goal.leaders(&points).ok_or_else(|| found.failure(config))?;
        for (_, (count, why)) in found.refused.range(Refusal::Unpriced..Refusal::Slow) {
            self.notes.push(format!("{count} designs for {schedule} are left out: {why}."));
        }
        let first = self.points.len();
        self.points.extend(points);
        self.outcomes.push(Outcome {
            method,
            ids: first..self.points.len(),
            chosen: first + chosen,
            designs: found.designs,
            exhaustive: found.exhaustive,
        });
        Ok(())
    }

    /// What each layer of `network` takes on the point that `outcome` chose.
    pub fn layers(&self, outcome: &Outcome, network: &Network) -> Result<Vec<LayerRun>> {
        let design = &self.points[outcome.chosen].chip.design;
        let priced = self.costs.price(design, self.config.node)?;
        let mapped = tune::each_layer(network, &self.config.settings, |layer, settings| {
            let mapped = outcome.method.map(design, layer, settings)?;
            Ok((mapped, design.run(&mapped.work)))
        })?;
        let layer = |(mapped, run)| LayerRun { mapped, load: Load::of(&run, &priced), run };
        Ok(mapped.into_iter().map(layer).collect())
    }

    /// The networks' names, for a title.
    pub fn subject(&self) -> String {
        self.networks.iter().map(|network| &network.name).join(" + ")
    }
}
