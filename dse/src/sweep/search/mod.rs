//! Covers a space that is too large to list: a grid, then walks from the best designs so far.
//!
//! The work depends only on the configuration and its seed, never on time or on the thread count.

mod estimate;
mod terrain;
mod walk;

use std::collections::BTreeMap;

use cheetah_hdl::{Flag, Kernel};
use cheetah_io::progress::Progress;
use cheetah_synth::costs::Costs;
use foldhash::HashSet;
use itertools::Itertools;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::kernels::{self, KernelPoint};
use super::mapping::Mapper;
use super::point::Point;
use super::space::{DesignSpace, Place};
use super::{Config, front};
use crate::sweep::axis::AXES;
use estimate::{Estimator, KnownClocks, Observation};
pub use terrain::Refusal;
use terrain::Terrain;
use walk::Walker;

/// Rounds of walks after the grid.
const ROUNDS: usize = 30;
/// The share of a round's walks that start along the front. The others head for the goal.
const FRONT_PERCENT: usize = 30;
/// Designs that one walk guesses at: towards the goal, and along the front.
const GOAL_STEPS: usize = 24;
const FRONT_STEPS: usize = 10;
/// The best builds, from which the walks towards the goal start.
const LEADERS: usize = 16;
/// The share of those walks that begin with a leap, and the changes in a leap.
const LEAP_PERCENT: usize = 40;
const LEAP_CHANGES: usize = 3;
/// The best designs, to which the guesses near the goal are fitted.
const NEARBY: usize = 150;
/// The best designs, around which the search looks last. Some may be just past the budget: the best
/// design within it is often a step from one of those, and far from the second best.
const FINALISTS: usize = 6;
/// Draws for each cell of the grid, before it counts as one that cannot be built.
const DRAWS: usize = 20;
/// The plane that the paper sweeps.
const PLANE: [Flag; 2] = [Flag::Pes, Flag::Lanes];
/// Two designs that differ in one of these are of different builds. Walks start from the best of
/// several builds, so that the search does not settle in the first good one.
const BUILD: [Flag; 5] = [Flag::Pes, Flag::Lanes, Flag::Unroll, Flag::StreamWords, Flag::Ii];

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

/// A design that has been evaluated.
struct Known {
    /// Its point with the best score.
    best: Point,
    score: f64,
    place: Place,
    sample: Observation,
}

pub struct Search<'a> {
    terrain: Terrain<'a>,
    seen: HashSet<Place>,
    known: Vec<Known>,
    /// The feasible points that no other beats.
    front: Vec<Point>,
    clocks: KnownClocks,
    rng: ChaCha8Rng,
    progress: &'a Progress,
    found: Found,
}

impl<'a> Search<'a> {
    pub fn new(
        mapper: &'a Mapper,
        space: &'a DesignSpace,
        config: &'a Config,
        costs: &'a Costs,
        progress: &'a Progress,
    ) -> Self {
        let free = AXES.iter().copied().filter(|&axis| space.len(axis) > 1).collect();
        Self {
            terrain: Terrain { mapper, space, config, costs, free, outlines: Default::default() },
            seen: HashSet::default(),
            known: Vec::new(),
            front: Vec::new(),
            clocks: KnownClocks::default(),
            rng: ChaCha8Rng::seed_from_u64(config.seed),
            progress,
            found: Found::default(),
        }
    }

    /// `asked` are the axes whose every combination should be tried, and `ntts` the NTT's points.
    pub fn run(mut self, asked: &[Flag], ntts: &[KernelPoint]) -> Found {
        let Terrain { space, config, .. } = self.terrain;
        let designs = config.designs;
        self.found.exhaustive = space.size(AXES) <= designs as f64;
        if self.found.exhaustive {
            self.evaluate(space.grid(Place::default(), AXES));
            return self.found;
        }
        self.seed(asked, ntts);
        // The plane around the choice is evaluated last, if there is room for it.
        let plane = space.size(&PLANE) as usize;
        let has_plane = plane <= designs / 4;
        let for_walks = designs - if has_plane { plane } else { 0 };
        for round in 0..ROUNDS {
            self.round(for_walks.saturating_sub(self.found.designs) / (ROUNDS - round));
        }
        self.settle(has_plane);
        self.found
    }

    fn evaluate(&mut self, mut places: Vec<Place>) {
        places.retain(|&place| self.seen.insert(place));
        let Self { terrain, progress, .. } = &*self;
        let one = |&place: &Place| {
            let design = terrain.space.design(place);
            let design = design.map_err(|error| (Refusal::Invalid, error.to_string()))?;
            progress.advance(1);
            terrain.points(design)
        };
        let results: Vec<_> = places.par_iter().with_max_len(1).map(one).collect();
        for (place, result) in places.into_iter().zip(results) {
            self.found.designs += usize::from(!matches!(result, Err((Refusal::Invalid, _))));
            match result {
                Ok(points) => self.learn(place, points),
                Err((refusal, why)) => self.found.refused.entry(refusal).or_insert((0, why)).0 += 1,
            }
        }
    }

    /// Takes in the points of one design.
    fn learn(&mut self, place: Place, points: Vec<Point>) {
        // Only a search that goes on has a use for more than the points.
        if !self.found.exhaustive {
            let goal = &self.terrain.config.goal;
            let scored = points.iter().map(|point| (goal.score(point), point));
            if let Some((score, best)) = scored.min_by(|a, b| a.0.total_cmp(&b.0)) {
                self.clocks.learn(&best.chip);
                let sample = Observation::of(&best.chip);
                self.known.push(Known { best: best.clone(), score, place, sample });
            }
            self.front.extend(points.iter().filter(|point| goal.limits.hold(point)).cloned());
        }
        self.found.points.extend(points);
    }

    /// Every cell of a grid, with an NTT from that kernel's front and the other flags drawn.
    fn seed(&mut self, asked: &[Flag], ntts: &[KernelPoint]) {
        let Terrain { space, config, .. } = self.terrain;
        let designs = config.designs;
        let with_plane = AXES.iter().copied().filter(|a| asked.contains(a) || PLANE.contains(a));
        let with_plane = with_plane.collect_vec();
        let grids = [(&with_plane[..], designs / 2), (asked, designs), (&PLANE[..], designs / 2)];
        let fits =
            |(axes, most): &(&[Flag], usize)| !axes.is_empty() && space.size(axes) <= *most as f64;
        let axes = grids.into_iter().find(fits).map_or(&[][..], |grid| grid.0);
        let cells = space.grid(Place::default(), axes);
        let ntts = ntts.iter().filter(|ntt| ntt.pareto).collect_vec();
        // The smallest design anchors the slow end of the fronts.
        let mut places = vec![space.repair(Place::default())];
        for cell in cells.iter().cycle().take(cells.len().max(designs / 8)) {
            let mut draw = |attempt: usize| {
                let mut place = Place::default();
                for &axis in &self.terrain.free {
                    place = place.with(axis, self.rng.random_range(0..space.len(axis)));
                }
                let mut clock_mhz = space.clocks()[0];
                if let Some(ntt) = ntts.choose(&mut self.rng).filter(|_| attempt < DRAWS / 2) {
                    let known = space.below(&ntt.design);
                    place = copy(place, known, &kernels::axes(Kernel::Ntt));
                    clock_mhz = ntt.clock_mhz;
                }
                self.terrain.fit(copy(place, *cell, axes), clock_mhz)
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

    /// Evaluates `count` new designs: some near the goal, and the rest along the front.
    fn round(&mut self, count: usize) {
        if self.known.is_empty() {
            return;
        }
        self.known.sort_by(|a, b| a.score.total_cmp(&b.score));
        let on_front = front::pareto(self.front.iter().map(Point::figures));
        self.front = on_front.into_iter().map(|index| self.front[index].clone()).collect();

        let samples = self.known.iter().map(|known| &known.sample).collect_vec();
        let everywhere = Estimator::default().refit(&samples);
        let nearby = everywhere.refit(&samples[..samples.len().min(NEARBY)]);
        let along_front = if self.front.is_empty() { 0 } else { count * FRONT_PERCENT / 100 };
        let mut places = self.towards_goal(count - along_front, &nearby);
        places.extend(self.along_front(along_front, &everywhere));
        self.evaluate(places);
    }

    /// The ends of walks from the best design of each of the best builds.
    fn towards_goal(&mut self, count: usize, estimator: &Estimator) -> Vec<Place> {
        let builds = self.known.iter().unique_by(|known| BUILD.map(|axis| known.place[axis]));
        let leaders = builds.take(LEADERS).collect_vec();
        let start = |_| {
            // The better a build, the more walks start from it.
            let rank = self.rng.random::<f64>().powi(2) * leaders.len() as f64;
            let leap = if self.rng.random_range(0..100) < LEAP_PERCENT { LEAP_CHANGES } else { 0 };
            (&leaders[rank as usize].best, leap, self.rng.random())
        };
        let starts = (0..count).map(start).collect_vec();
        let score = |point: &Point| self.terrain.config.goal.score(point);
        self.walks(&starts, estimator, &score, GOAL_STEPS)
    }

    /// The ends of walks from points of the front, each to where it would gain most on the front.
    fn along_front(&mut self, count: usize, estimator: &Estimator) -> Vec<Place> {
        let start = |_| Some((self.front.choose(&mut self.rng)?, 0, self.rng.random()));
        let starts = (0..count).filter_map(start).collect_vec();
        let front = self.front.iter().map(Point::figures).collect_vec();
        // The factor by which the point must shrink so that no point of the front beats it.
        let score = |point: &Point| {
            let own = point.figures();
            let lead =
                |other: &[f64; 3]| (0..3).map(|i| own[i] / other[i]).fold(f64::MAX, f64::min);
            let behind = front.iter().map(lead).fold(0.0, f64::max);
            behind * self.terrain.config.goal.limits.excess(point).powi(2)
        };
        self.walks(&starts, estimator, &score, FRONT_STEPS)
    }

    /// The end of one walk from each start, which has a point, a leap and a seed.
    fn walks(
        &self,
        starts: &[(&Point, usize, u64)],
        estimator: &Estimator,
        score: &(dyn Fn(&Point) -> f64 + Sync),
        steps: usize,
    ) -> Vec<Place> {
        let Self { terrain, clocks, seen, .. } = self;
        let walker = Walker { terrain, estimator, clocks, seen, score, steps };
        let walk = |&(point, leap, seed): &(&Point, usize, u64)| {
            walker.walk(point, leap, &mut ChaCha8Rng::seed_from_u64(seed))
        };
        starts.par_iter().with_max_len(1).filter_map(walk).collect()
    }

    /// Ends where no step or trade from the finalists improves the choice; nor, with `plane`, any
    /// PEs and lanes.
    fn settle(&mut self, plane: bool) {
        let Terrain { space, config, .. } = self.terrain;
        while let Some(index) = config.goal.choose(&self.found.points) {
            self.known.sort_by(|a, b| a.score.total_cmp(&b.score));
            let chosen = &self.found.points[index];
            let finalists = self.known.iter().take(FINALISTS).map(|known| &known.best);
            let around = finalists.chain([chosen]).flat_map(|point| self.terrain.around(point));
            let mut places = around.collect_vec();
            let all_seen = |places: &[Place]| places.iter().all(|place| self.seen.contains(place));
            if plane && all_seen(&places) {
                places = space.grid(self.terrain.place(chosen), &PLANE);
            }
            if all_seen(&places) {
                break;
            }
            self.evaluate(places);
        }
    }
}

/// `place`, with `axes` as they are in `from`.
fn copy(place: Place, from: Place, axes: &[Flag]) -> Place {
    axes.iter().fold(place, |place, &axis| place.with(axis, from[axis]))
}
