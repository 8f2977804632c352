//! Searches the space of each schedule, and gathers the points.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Family, Flag, Kernel, Run, Workload};
use cheetah_io::Failed;
use cheetah_network::Network;
use cheetah_synth::costs::Costs;
use itertools::Itertools;

use super::axis::AXES;
use super::between::Between;
use super::mapping::Mapper;
use super::search::{Found, Refusal, Search};
use super::{Config, KernelPoint, Load, Point, front, kernels};
use crate::chip::{self, Method};
use crate::tune::Choice;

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
    pub(crate) outcomes: Vec<ScheduleSweep>,
    /// What the search left out, and why.
    pub(crate) notes: Vec<String>,
}

/// The part of a sweep that one schedule has. A schedule with no feasible point has none.
pub struct ScheduleSweep {
    pub method: Method,
    pub ids: std::ops::Range<usize>,
    pub chosen: usize,
    /// Designs that were evaluated.
    pub designs: usize,
    /// Whether those were all the designs of the space.
    pub exhaustive: bool,
    /// For each network at its choice, if two parties can run it.
    pub between: Vec<Option<Between>>,
    mapper: Mapper,
}

impl ScheduleSweep {
    /// The sum over its networks of the steps between their layers, if all are known.
    pub fn all_between(&self) -> Option<Between> {
        self.between.iter().try_fold(Between::default(), |sum, each| {
            let Between { mbytes, rounds } = (*each)?;
            Some(Between { mbytes: sum.mbytes + mbytes, rounds: sum.rounds + rounds })
        })
    }
}

/// One layer of a network on the design of a point.
#[derive(Clone)]
pub struct LayerRun {
    pub choice: Choice,
    pub work: Workload,
    pub run: Run,
    pub load: Load,
}

impl Found {
    /// Why no point is feasible. Only a space with no design to price is bad input.
    fn failure(&self, config: &Config) -> anyhow::Error {
        if let Some(best) = config.goal.choose(&self.points) {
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
            Some((Refusal::Untunable | Refusal::Small | Refusal::Slow, (_, why))) => {
                Failed(why.clone()).into()
            }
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

    /// The points that no other beats in latency, power and area together, or on an FPGA in latency and
    /// every resource.
    pub fn pareto(&self) -> impl Iterator<Item = &Point> {
        self.pareto.iter().map(|&id| &self.points[id])
    }

    /// The point that best meets the config's objective within its budget.
    pub fn chosen(&self) -> &Point {
        &self.points[self.chosen]
    }

    /// The part that has that point.
    pub(crate) fn chosen_outcome(&self) -> &ScheduleSweep {
        self.outcomes
            .iter()
            .find(|outcome| outcome.chosen == self.chosen)
            .expect("a schedule chose it")
    }

    /// What the search left out, and why.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub(crate) fn run(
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
        let schedules = methods.iter().map(|method| method.schedule).collect_vec();
        let warnings = config.unused_keys(&schedules).chain(config.mended_keys(&schedules));
        warnings.for_each(|warning| log::warn!("{warning}"));
        let mut failures = Vec::new();
        for &method in methods {
            if let Err(error) = sweep.add(method) {
                let error = error.context(format!("schedule {}", method.schedule));
                // A config or a cost table that is meant for accelerators may allow no server.
                let is_aside = method.schedule.facts().in_coefficients && methods.len() > 1;
                if !error.is::<Failed>() && !is_aside {
                    return Err(error);
                }
                failures.push(format!("{error:#}"));
            }
        }
        let Some(chosen) = sweep.choose() else {
            bail!(Failed(format!("no design is feasible\n  {}", failures.join("\n  "))));
        };
        sweep.chosen = chosen;
        sweep.notes.extend(failures.iter().map(|why| format!("No feasible point for {why}.")));
        sweep.pareto = front::of_any(sweep.points.iter().map(Point::quantities));
        Ok(sweep)
    }

    /// The best of the schedules' choices.
    fn choose(&self) -> Option<usize> {
        let ids = self.outcomes.iter().map(|outcome| outcome.chosen).collect_vec();
        let points = ids.iter().map(|&id| self.points[id].clone()).collect_vec();
        self.config.goal.choose(&points).map(|index| ids[index])
    }

    /// The points of each kernel that the config names, in the chosen schedule's space.
    pub(crate) fn kernels(&self) -> Vec<Vec<KernelPoint>> {
        let in_slots =
            Some(self.chosen().schedule()).filter(|chosen| !chosen.facts().in_coefficients);
        let space = self.config.space(in_slots.unwrap_or(AnySchedule::Grouped));
        let named = self
            .config
            .kernels
            .iter()
            .unique()
            .filter(|kernel| !matches!(kernel.family(), Family::Accelerator | Family::Server));
        let all = named.map(|&kernel| kernels::sweep(kernel, &space, &self.costs, &self.config));
        all.filter(|points| !points.is_empty()).collect()
    }

    fn add(&mut self, method: Method) -> Result<()> {
        let Self { config, costs, .. } = &*self;
        let schedule = method.schedule;
        let space = config.space(method.schedule);
        log::debug!("{schedule}: tuning each layer, then searching {} designs", space.size(AXES));
        let mapper = Mapper::new(method, &self.networks, &space, config);
        let has_ntt = chip::kernel_for(schedule).takes(Flag::Unroll);
        let ntts =
            if has_ntt { kernels::sweep(Kernel::Ntt, &space, costs, config) } else { Vec::new() };
        let found = Search::new(&mapper, &space, config, costs).run(&config.asked(schedule), &ntts);
        log::debug!("{schedule}: {} designs gave {} points", found.designs, found.points.len());
        let mut points = found
            .points
            .iter()
            .filter(|point| config.goal.limits.hold(point))
            .cloned()
            .collect_vec();
        points.sort_by(|a, b| a.latency_ms.total_cmp(&b.latency_ms));
        let chosen = config.goal.choose(&points).ok_or_else(|| found.failure(config))?;
        for (_, (count, why)) in found.refused.range(Refusal::Unpriced..=Refusal::Untunable) {
            self.notes.push(format!("{count} designs for {schedule} are left out: {why}."));
        }
        let first = self.points.len();
        self.points.extend(points);
        let mut outcome = ScheduleSweep {
            method,
            ids: first..self.points.len(),
            chosen: first + chosen,
            designs: found.designs,
            exhaustive: found.exhaustive,
            between: Vec::new(),
            mapper,
        };
        for (index, network) in self.networks.iter().enumerate() {
            let choices =
                self.layers(&outcome, index)?.iter().map(|layer| layer.choice).collect_vec();
            let between = Between::of(network, &choices, &self.config.settings);
            let note = between.as_ref().err().map(|why| {
                format!(
                    "{}: the steps between its layers are in no figure, since {why:#}.",
                    network.name
                )
            });
            self.notes.extend(note.filter(|note| !self.notes.contains(note)));
            outcome.between.push(between.ok());
        }
        self.outcomes.push(outcome);
        Ok(())
    }

    /// What each layer of the network at `index` takes on the point that `outcome` chose.
    pub(crate) fn layers(&self, outcome: &ScheduleSweep, index: usize) -> Result<Vec<LayerRun>> {
        let chip = self.points[outcome.chosen].chip.as_chip();
        let (priced, _) = self.config.price(&chip.design(), &self.costs)?;
        let mut layers = BTreeMap::new();
        let mapping = outcome.mapper.map(chip)?;
        for (kind, way) in mapping.0.iter().filter(|(kind, _)| kind.network == index) {
            let run = chip.run(&way.work)?;
            let load = kind.load(way, &run, &priced);
            let each = LayerRun { choice: way.choice()?, work: way.work, run, load };
            layers.extend(kind.layers.iter().map(|&layer| (layer, each.clone())));
        }
        Ok(layers.into_values().collect())
    }

    /// Whether a sum can wrap at any point.
    pub(crate) fn can_wrap(&self) -> bool {
        self.points.iter().any(|point| point.may_overflow_t)
    }

    /// The networks' names, for a title. A plot may travel alone, so it also tells of wrapping.
    pub(crate) fn subject(&self) -> String {
        let names = self.networks.iter().map(|network| &network.name).join(" + ");
        if self.can_wrap() { format!("{names} (sums can wrap)") } else { names }
    }
}
