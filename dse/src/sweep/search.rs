//! Covers a space that is too large to list: a grid, then changes to the best designs so far.
//!
//! The work depends only on the configuration and its seed, never on time or on the thread count.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use cheetah_hdl::{Design, Kernel};
use cheetah_io::progress::Progress;
use itertools::{Itertools, iproduct};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::kernels::{self, KernelPoint};
use super::mapping::Mapper;
use super::point::{Chip, Point, short};
use super::space::{Place, Space};
use super::{Axis, Config, front};
use crate::cost::Costs;

/// Rounds of changes after the grid.
const ROUNDS: usize = 40;
/// Designs near the goal that a round changes.
const LEADERS: usize = 12;
/// Draws for each design that is wanted, before a small space counts as used up.
const DRAWS: usize = 20;
/// The plane that the paper sweeps.
const PLANE: [Axis; 2] = [Axis::PES, Axis::LANES];

/// Flags that can make up for each other, with the direction of the second when the first rises.
/// At a budget's edge no single step helps, and a random pair is seldom one of these.
const TRADES: [(Axis, Axis, isize); 12] = [
    (Axis::PES, Axis::LANES, -1),
    (Axis::PES, Axis::MACS, -1),
    (Axis::PES, Axis::UNROLL, -1),
    (Axis::PES, Axis::STREAM_WORDS, -1),
    (Axis::LANES, Axis::MACS, -1),
    (Axis::LANES, Axis::UNROLL, -1),
    (Axis::MACS, Axis::STREAM_WORDS, -1),
    (Axis::MACS, Axis::INPUT_SLOTS, -1),
    (Axis::BUS_WORDS, Axis::OUT_WORDS, -1),
    (Axis::UNROLL, Axis::II, 1),
    (Axis::UNROLL, Axis::STREAM_WORDS, 1),
    (Axis::STREAM_WORDS, Axis::OUT_WORDS, 1),
];

/// Why a design gave no point, from the earliest check to the last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Refusal {
    Invalid,
    Unpriced,
    Untunable,
    Slow,
}

/// What a search found.
#[derive(Default)]
pub struct Found {
    /// Within the limits or not.
    pub points: Vec<Point>,
    /// Designs that could be built, and so were evaluated.
    pub designs: usize,
    /// Whether that was all of them.
    pub exhaustive: bool,
    /// How many designs gave no point, with the reason for one of them.
    pub refused: BTreeMap<Refusal, (usize, String)>,
}

pub struct Search<'a> {
    mapper: &'a Mapper,
    space: &'a Space,
    config: &'a Config,
    costs: &'a Costs,
    /// The axes that have several values.
    free: Vec<Axis>,
    seen: HashSet<Place>,
    rng: ChaCha8Rng,
    progress: Progress,
    found: Found,
}

impl<'a> Search<'a> {
    pub fn new(mapper: &'a Mapper, space: &'a Space, config: &'a Config, costs: &'a Costs) -> Self {
        Self {
            mapper,
            space,
            config,
            costs,
            free: Axis::ALL.iter().copied().filter(|&axis| space.len(axis) > 1).collect(),
            seen: HashSet::new(),
            rng: ChaCha8Rng::seed_from_u64(config.seed),
            progress: Progress::new("designs", Some(config.designs as u64)),
            found: Found::default(),
        }
    }

    /// `asked` are the axes whose every combination should be tried, and `ntts` the NTT's points.
    pub fn run(mut self, asked: &[Axis], ntts: &[KernelPoint]) -> Found {
        let designs = self.config.designs;
        self.found.exhaustive = self.space.size(Axis::ALL) <= designs as f64;
        if self.found.exhaustive {
            self.evaluate(self.space.grid(Place::default(), Axis::ALL));
        } else {
            self.seed(asked, ntts);
            let plane = self.space.size(&PLANE) as usize;
            let last = designs - if plane <= designs / 4 { plane } else { 0 };
            for round in 0..ROUNDS {
                self.change(last.saturating_sub(self.found.designs) / (ROUNDS - round));
            }
            self.settle(last < designs);
        }
        self.found
    }

    fn chip(&self, design: Design) -> Result<Vec<Point>, (Refusal, String)> {
        let priced = self.costs.price(&design, self.config.node);
        let priced = priced.map_err(|error| (Refusal::Unpriced, format!("{error:#}")))?;
        let runs = self.mapper.runs(&design).map_err(|error| (Refusal::Untunable, error.0))?;
        let chip = Arc::new(Chip::new(design, self.mapper.method.schedule, &priced, &runs));
        let clocks = self.space.clocks().iter().filter(|&&clock| clock <= chip.max_clock_mhz);
        let points = clocks.map(|&clock| Point::new(chip.clone(), clock)).collect_vec();
        if points.is_empty() {
            let most = short(chip.max_clock_mhz);
            let why = format!(
                "no listed clock is met: one design reaches {most} MHz; list a lower clock_mhz"
            );
            return Err((Refusal::Slow, why));
        }
        Ok(points)
    }

    fn evaluate(&mut self, mut places: Vec<Place>) {
        places.retain(|&place| self.seen.insert(place));
        let one = |&place: &Place| {
            let design = self.space.design(place).map_err(|e| (Refusal::Invalid, e.to_string()))?;
            self.progress.advance(1);
            self.chip(design)
        };
        let results: Vec<_> = places.par_iter().map(one).collect();
        for result in results {
            self.found.designs += usize::from(!matches!(result, Err((Refusal::Invalid, _))));
            match result {
                Ok(points) => self.found.points.extend(points),
                Err((refusal, why)) => self.found.refused.entry(refusal).or_insert((0, why)).0 += 1,
            }
        }
    }

    /// A place near `place` that can be built, and whose ports keep to the limit at this clock.
    fn fit(&self, place: Place, clock_mhz: f64) -> Place {
        let rate = self.config.goal.limits.io_gbytes_per_s.unwrap_or(f64::INFINITY);
        self.space.narrow(self.space.repair(place), clock_mhz, rate)
    }

    fn place(&self, point: &Point) -> Place {
        self.space.below(point.chip.design.parameters())
    }

    /// Every cell of a grid, with an NTT from that kernel's front and the other flags drawn.
    fn seed(&mut self, asked: &[Axis], ntts: &[KernelPoint]) {
        let space = self.space;
        let designs = self.config.designs;
        let with_plane =
            Axis::ALL.iter().copied().filter(|a| asked.contains(a) || PLANE.contains(a));
        let with_plane = with_plane.collect_vec();
        let grids = [(&with_plane[..], designs / 2), (asked, designs), (&PLANE[..], designs / 2)];
        let fits =
            |(axes, most): &(&[Axis], usize)| !axes.is_empty() && space.size(axes) <= *most as f64;
        let axes = grids.into_iter().find(fits).map_or(&[][..], |grid| grid.0);
        let cells = space.grid(Place::default(), axes);
        let ntts = ntts.iter().filter(|ntt| ntt.pareto).collect_vec();
        // The smallest design anchors the slow end of the fronts.
        let mut places = vec![space.repair(Place::default())];
        for cell in cells.iter().cycle().take(cells.len().max(designs / 8)) {
            let mut draw = |attempt: usize| {
                let mut place = Place::default();
                for &axis in &self.free {
                    place = place.with(axis, self.rng.random_range(0..space.len(axis)));
                }
                let mut clock_mhz = space.clocks()[0];
                if let Some(ntt) = ntts.choose(&mut self.rng).filter(|_| attempt < DRAWS / 2) {
                    let known = space.below(ntt.design.parameters());
                    place = copy(place, known, &kernels::axes(Kernel::Ntt));
                    clock_mhz = ntt.clock_mhz;
                }
                self.fit(copy(place, *cell, axes), clock_mhz)
            };
            let kept =
                |&place: &Place| place == copy(place, *cell, axes) && space.design(place).is_ok();
            let mut drawn = *cell;
            for attempt in 0..DRAWS {
                drawn = draw(attempt);
                if kept(&drawn) {
                    break;
                }
            }
            places.push(copy(drawn, *cell, axes));
        }
        self.evaluate(places);
    }

    /// The points to change: those nearest the goal, and the feasible fronts of power and of area.
    fn parents(&self) -> [Vec<Point>; 2] {
        let goal = &self.config.goal;
        let points = &self.found.points;
        let scored = points.iter().map(|point| (goal.score(point), point));
        let near =
            scored.k_smallest_by(LEADERS * self.space.clocks().len(), |a, b| a.0.total_cmp(&b.0));
        let best = goal.leaders(points).into_iter().flatten().map(|index| &points[index]);
        let near = best.chain(near.map(|(_, point)| point)).unique_by(|point| point.chip.design);
        let feasible = points.iter().filter(|point| goal.limits.hold(point)).collect_vec();
        let fronts = [1, 2].into_iter().flat_map(|figure| {
            front::curve(feasible.iter().map(|point| (point.latency_ms, point.figures()[figure])))
        });
        [
            near.take(LEADERS).cloned().collect(),
            fronts.map(|index| feasible[index].clone()).collect(),
        ]
    }

    /// `parent` after a few changes: a step of one flag, a trade, or flags taken from `other`.
    fn child(&mut self, parent: &Point, other: &Point) -> Place {
        let mut place = self.place(parent);
        let other = self.place(other);
        for _ in 0..[1, 1, 2, 2, 3][self.rng.random_range(0..5)] {
            let sign = if self.rng.random() { 1 } else { -1 };
            let [first, second] =
                [(); 2].map(|()| sign * (1 + isize::from(self.rng.random_bool(0.3))));
            self.free.shuffle(&mut self.rng);
            place = match self.rng.random_range(0..10) {
                0 => copy(place, other, &self.free[..self.free.len() / 2]),
                1..5 => {
                    let (a, b, along) = TRADES[self.rng.random_range(0..TRADES.len())];
                    self.space.step(self.space.step(place, a, first), b, along * second)
                }
                _ => self.space.step(place, self.free[0], first),
            };
        }
        // A faster clock needs narrower ports, and a slower one allows wider.
        let any = self.space.clocks().choose(&mut self.rng).filter(|_| self.rng.random_bool(0.2));
        if any.is_some_and(|&clock| clock < parent.clock_mhz) {
            place = self.space.step(place, Axis::BUS_WORDS, self.rng.random_range(0..5i8).into());
        }
        self.fit(place, any.copied().unwrap_or(parent.clock_mhz))
    }

    /// Evaluates `count` new children: half of them near the goal, half along the fronts.
    fn change(&mut self, count: usize) {
        let [near, fronts] = self.parents();
        let mut places = Vec::new();
        let mut taken = HashSet::new();
        for _ in 0..count * DRAWS {
            let pool = if places.len() % 2 == 0 || fronts.is_empty() { &near } else { &fronts };
            if places.len() == count || pool.is_empty() {
                break;
            }
            let [parent, other] = [(); 2].map(|()| &pool[self.rng.random_range(0..pool.len())]);
            let place = self.child(parent, other);
            if !self.seen.contains(&place) && taken.insert(place) {
                places.push(place);
            }
        }
        self.evaluate(places);
    }

    /// Ends where no step or trade improves the choice; nor, with `plane`, any PEs and lanes.
    fn settle(&mut self, plane: bool) {
        let mut before = None;
        while let Some(leaders) = self.config.goal.leaders(&self.found.points) {
            let [best, chosen] = leaders.map(|index| self.found.points[index].clone());
            let settled = before.replace(leaders) == Some(leaders);
            let designs = self.found.designs;
            let places = if settled && plane {
                self.space.grid(self.place(&chosen), &PLANE)
            } else {
                let steps = self.free.iter().map(|&axis| (axis, axis, 0));
                let step = |(point, (a, b, along), sign): (&Point, (Axis, Axis, isize), isize)| {
                    let place = self.space.step(self.place(point), a, sign);
                    self.fit(self.space.step(place, b, along * sign), point.clock_mhz)
                };
                iproduct!([&best, &chosen], steps.chain(TRADES), [-1, 1]).map(step).collect()
            };
            self.evaluate(places);
            if settled && self.found.designs == designs {
                break;
            }
        }
    }
}

/// `place`, with `axes` as they are in `from`.
fn copy(place: Place, from: Place, axes: &[Axis]) -> Place {
    axes.iter().fold(place, |place, &axis| place.with(axis, from[axis]))
}
