//! The explorer: evaluates designs for some networks, and finds their fronts.

mod axis;
mod config;
mod config_file;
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
pub use axis::Axis;
pub use config::Config;
pub use folder::{point, write};
pub use kernels::KernelPoint;
use mapping::Mapper;
pub use mapping::{Mapped, Method, choose, default_schedules};
pub use point::{Load, PARTS, Point, TIMES, TRAFFIC, rounded, short};
use search::{Found, Refusal, Search};

/// A finished sweep.
pub struct Sweep {
    pub(crate) networks: Vec<Network>,
    pub(crate) config: Config,
    pub(crate) costs: Costs,
    pub(crate) points: Vec<Point>,
    /// The ids of the Pareto front.
    pub(crate) pareto: Vec<usize>,
    /// The id of the chosen point.
    pub(crate) chosen: usize,
    pub(crate) outcomes: Vec<Outcome>,
    /// What the search left out, and why.
    pub(crate) notes: Vec<String>,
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

impl Sweep {
    /// Every feasible point that was evaluated, by schedule and then by latency.
    ///
    /// The id of a point, in a sweep's folder and for `--point`, is its index here.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The points that no other beats in latency, power and area together.
    pub fn pareto(&self) -> impl Iterator<Item = &Point> {
        self.pareto.iter().map(|&id| &self.points[id])
    }

    /// The point that best meets the config's objective within its budget.
    pub fn chosen(&self) -> &Point {
        &self.points[self.chosen]
    }

    /// What the search left out, and why.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    #[doc(hidden)]
    pub fn run(
        networks: &[Network],
        methods: &[Method],
        config: &Config,
        costs: &Costs,
    ) -> Result<Self> {
        let mut sweep = Self {
            networks: networks.to_vec(),
            config: config.clone(),
            costs: costs.clone(),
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
    pub(crate) fn kernels(&self) -> Vec<Vec<KernelPoint>> {
        let space = self.config.space(self.points[self.chosen].chip.schedule);
        let named = self.config.kernels.iter().unique().filter(|kernel| !kernel.takes_commands());
        let all =
            named.map(|&kernel| kernels::sweep(kernel, &space, &self.costs, self.config.node));
        all.filter(|points| !points.is_empty()).collect()
    }

    fn add(&mut self, method: Method) -> Result<()> {
        let Self { config, costs, .. } = &*self;
        let schedule = method.schedule;
        let space = config.space(method.schedule);
        log::debug!(
            "{schedule}: tuning each layer, then searching {} designs",
            space.size(Axis::ALL)
        );
        let mapper = Mapper::new(method, &self.networks, &space, &config.settings);
        let ntts = kernels::sweep(Kernel::Ntt, &space, costs, config.node);
        let found = Search::new(&mapper, &space, config, costs).run(&config.asked(schedule), &ntts);
        log::debug!("{schedule}: {} designs gave {} points", found.designs, found.points.len());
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
    pub(crate) fn layers(&self, outcome: &Outcome, network: &Network) -> Result<Vec<LayerRun>> {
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
    pub(crate) fn subject(&self) -> String {
        self.networks.iter().map(|network| &network.name).join(" + ")
    }
}
