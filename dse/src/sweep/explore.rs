//! Searches the space of each schedule, and gathers the points.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Family, Flag, Kernel, Run, Workload};
use cheetah_io::Failed;
use cheetah_io::progress::Progress;
use cheetah_network::Network;
use cheetah_synth::costs::Costs;
use itertools::Itertools;
use rayon::prelude::*;

use super::axis::AXES;
use super::between::Between;
use super::conditions::Conditions;
use super::mapping::Mapper;
use super::search::{Found, Refusal, Search};
use super::{Config, KernelPoint, Load, Point, front, kernels};
use crate::chip::{self, Method};
use crate::number::rounded;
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
    /// Those of each network, at its choice.
    pub layers: Vec<Vec<LayerRun>>,
    /// For each network at its choice, if two parties can run it.
    pub between: Vec<Option<Between>>,
    pub(super) mapper: Mapper,
}

/// The same with its points, before they have ids.
struct Part {
    outcome: ScheduleSweep,
    points: Vec<Point>,
    notes: Vec<String>,
}

impl ScheduleSweep {
    /// The sum over its networks of the steps between their layers, if all are known.
    pub fn all_between(&self) -> Option<Between> {
        self.between.iter().try_fold(Between::default(), |sum, each| {
            let Between { mbytes, rounds } = (*each)?;
            Some(Between { mbytes: sum.mbytes + mbytes, rounds: sum.rounds + rounds })
        })
    }

    /// The time of its choice as this `point`, with all that a whole inference puts on the link.
    pub fn with_between_ms(&self, point: &Point, conditions: &Conditions) -> Option<f64> {
        let Between { mbytes, rounds } = self.all_between()?;
        Some(rounded(
            point.latency_ms + conditions.link_ms(point.client_mbytes + mbytes, rounds as f64),
        ))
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
            let is_too_wide =
                limits.io_gbytes_per_s.is_some_and(|most| closest.peak_gbytes_per_s > most);
            let wait = if is_too_wide {
                ". With `memory_gbytes_per_s`, a chip waits for a slower memory instead"
            } else {
                ""
            };
            return Failed(format!(
                "none of {count} designs is within {limits}; the closest takes {closest}. Loosen \
                 `limits`, or widen the space{wait}"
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
        let progress = Progress::new(
            "designs",
            Some((config.designs as u64).saturating_mul(methods.len() as u64)),
        );
        // Side by side, one search fills the gaps between the rounds of another.
        let parts: Vec<_> =
            methods.par_iter().map(|&method| sweep.search(method, &progress)).collect();
        drop(progress);
        for (method, part) in methods.iter().zip(parts) {
            if let Err(error) = part.map(|part| sweep.add(part)) {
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

    /// Takes in the part of one schedule.
    fn add(&mut self, Part { mut outcome, points, notes }: Part) {
        let first = self.points.len();
        self.points.extend(points);
        outcome.ids = first..self.points.len();
        outcome.chosen += first;
        self.outcomes.push(outcome);
        for note in notes {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }

    /// Searches the space of one schedule.
    fn search(&self, method: Method, progress: &Progress) -> Result<Part> {
        let Self { config, costs, .. } = self;
        let schedule = method.schedule;
        let space = config.space(method.schedule);
        log::debug!("{schedule}: tuning each layer, then searching {} designs", space.size(AXES));
        let mapper = Mapper::new(method, &self.networks, &space, config);
        let has_ntt = chip::kernel_for(schedule).takes(Flag::Unroll);
        let ntts =
            if has_ntt { kernels::sweep(Kernel::Ntt, &space, costs, config) } else { Vec::new() };
        let found = Search::new(&mapper, &space, config, costs, progress)
            .run(&config.asked(schedule), &ntts);
        log::debug!("{schedule}: {} designs gave {} points", found.designs, found.points.len());
        let feasible = found.points.iter().filter(|point| config.goal.limits.hold(point));
        let points =
            feasible.cloned().sorted_by(|a, b| a.latency_ms.total_cmp(&b.latency_ms)).collect_vec();
        let chosen = config.goal.choose(&points).ok_or_else(|| found.failure(config))?;
        let refused = found.refused.range(Refusal::Unpriced..=Refusal::Untunable);
        let mut notes = refused
            .map(|(_, (count, why))| format!("{count} designs for {schedule} are left out: {why}."))
            .collect_vec();
        let layers = self.layers(&mapper, &points[chosen])?;
        let between = |(network, layers): (&Network, &Vec<LayerRun>)| {
            let choices = layers.iter().map(|layer| layer.choice).collect_vec();
            let note = |why| {
                format!(
                    "{}: the steps between its layers are in no figure, since {why:#}.",
                    network.name
                )
            };
            Between::of(network, &choices, &config.settings)
                .map_err(|why| notes.push(note(why)))
                .ok()
        };
        let between = self.networks.iter().zip(&layers).map(between).collect();
        let Found { designs, exhaustive, .. } = found;
        let outcome = ScheduleSweep {
            method,
            ids: 0..0,
            chosen,
            designs,
            exhaustive,
            layers,
            between,
            mapper,
        };
        Ok(Part { outcome, points, notes })
    }

    /// What each layer of each network takes on a `point` of this `mapper`.
    fn layers(&self, mapper: &Mapper, point: &Point) -> Result<Vec<Vec<LayerRun>>> {
        let chip = point.chip.as_chip();
        let (priced, _) = self.config.price(&chip.design(), &self.costs)?;
        let mut networks = vec![BTreeMap::new(); self.networks.len()];
        for (kind, way) in mapper.map(chip)?.each() {
            let work = chip.work(mapper.method, way);
            let run = chip.run(&work, self.config.goal.conditions.memory(point.clock_mhz))?;
            let load = kind.load(way, &run, &priced);
            let each = LayerRun { choice: way.choice()?, work, run, load };
            networks[kind.network].extend(kind.layers.iter().map(|&layer| (layer, each.clone())));
        }
        Ok(networks.into_iter().map(|layers| layers.into_values().collect()).collect())
    }

    /// Whether a sum can wrap at any point.
    pub(crate) fn can_wrap(&self) -> bool {
        self.points.iter().any(|point| point.may_overflow_t)
    }

    /// The networks' names, for a title. A plot may travel alone, so it also tells of wrapping.
    pub(crate) fn subject(&self) -> String {
        self.subject_of(&self.networks.iter().map(|network| &network.name).join(" + "))
    }

    /// The same for these `names`.
    pub(crate) fn subject_of(&self, names: &str) -> String {
        format!("{names}{}", if self.can_wrap() { " (sums can wrap)" } else { "" })
    }
}
