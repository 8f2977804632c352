//! A walk from a known point through guessed ones, to find a design that is worth evaluating.

use std::sync::Arc;

use cheetah_hdl::Flag;
use foldhash::HashSet;
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::estimate::{Estimator, KnownClocks};
use super::terrain::{TRADES, Terrain};
use crate::sweep::Point;
use crate::sweep::point::PricedChip;
use crate::sweep::space::Place;

/// All that the walks of one round share.
pub struct Walker<'a> {
    pub terrain: &'a Terrain<'a>,
    pub estimator: &'a Estimator,
    pub clocks: &'a KnownClocks,
    /// The places that have been evaluated.
    pub seen: &'a HashSet<Place>,
    /// What a walk lowers.
    pub score: &'a (dyn Fn(&Point) -> f64 + Sync),
    pub steps: usize,
}

/// A place, and the clock that its ports are fitted to.
type Spot = (Place, f64);

impl Walker<'_> {
    /// `spot` after one change: a step of a flag, a trade between two, or another clock.
    fn change(&self, (place, clock_mhz): Spot, rng: &mut ChaCha8Rng) -> Spot {
        let Terrain { space, free, .. } = self.terrain;
        let sign = if rng.random() { 1 } else { -1 };
        // Some lists double in one step and some in two, so an even trade may need a longer one.
        let [first, second] = [(); 2].map(|()| sign * [1, 1, 2][rng.random_range(0..3)]);
        let [one, other] = [(); 2].map(|()| free[rng.random_range(0..free.len())]);
        match rng.random_range(0..20) {
            0..8 => (space.step(place, one, first), clock_mhz),
            8..15 => {
                let (one, other, along) = TRADES[rng.random_range(0..TRADES.len())];
                (space.step(space.step(place, one, first), other, along * second), clock_mhz)
            }
            15..17 => (space.step(space.step(place, one, first), other, -second), clock_mhz),
            _ => {
                // The bus is as wide as it can be, until the fitting narrows it for the new clock.
                let wider = space.step(place, Flag::BusWords, rng.random_range(0..5i8).into());
                (wider, space.clocks().choose(rng).copied().unwrap_or(clock_mhz))
            }
        }
    }

    /// `spot` after `changes` changes, fitted so that it can be built.
    fn neighbour(&self, mut spot: Spot, changes: usize, rng: &mut ChaCha8Rng) -> Spot {
        for _ in 0..changes {
            spot = self.change(spot, rng);
        }
        (self.terrain.fit(spot.0, spot.1), spot.1)
    }

    /// The guessed score of `place`, and the clock at which it has it.
    fn guess(&self, known: &Point, place: Place) -> Option<(f64, f64)> {
        let Terrain { space, config, .. } = self.terrain;
        let outline = self.terrain.outline(place)?;
        let fastest_mhz = self.clocks.fastest_mhz(&outline.design);
        let mut chip: Option<Arc<PricedChip>> = None;
        let score = |(&clock, &cycles): (&f64, &f64)| {
            chip.take_if(|slower| slower.rough_cycles != cycles);
            let chip = chip
                .get_or_insert_with(|| self.estimator.chip(&known.chip, &outline, cycles).into());
            ((self.score)(&Point::new(chip.clone(), clock, &config.goal.conditions)), clock)
        };
        let clocks = space.clocks().iter().zip(&outline.rough_cycles);
        clocks
            .filter(|(clock, _)| **clock <= fastest_mhz)
            .map(score)
            .min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The best new place on a walk downhill from `start`. The walk begins with a leap of `leap`
    /// changes, whatever that costs, so that it can leave a hollow.
    pub fn walk(&self, start: &Point, leap: usize, rng: &mut ChaCha8Rng) -> Option<Place> {
        let mut here = (self.terrain.place(start), start.clock_mhz);
        let mut height = if leap > 0 { f64::INFINITY } else { (self.score)(start) };
        let mut tried = HashSet::default();
        let mut best: Option<(f64, Place)> = None;
        // A draw that gives nothing new is free, up to a limit that ends the walk in a small space.
        for _ in 0..4 * self.steps {
            if tried.len() == self.steps {
                break;
            }
            let changes =
                if height.is_finite() { [1, 1, 2, 2, 3][rng.random_range(0..5)] } else { leap };
            let (place, _) = self.neighbour(here, changes, rng);
            if self.seen.contains(&place) || !tried.insert(place) {
                continue;
            }
            let Some((score, clock_mhz)) = self.guess(start, place) else { continue };
            if best.is_none_or(|(least, _)| score < least) {
                best = Some((score, place));
            }
            if score < height {
                here = (place, clock_mhz);
                height = score;
            }
        }
        best.map(|(_, place)| place)
    }
}
