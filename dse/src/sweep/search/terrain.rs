//! The space as a search sees it: what lies at a place, and what lies around it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cheetah_hdl::{Design, Flag};
use cheetah_synth::costs::Costs;
use foldhash::HashMap;
use itertools::iproduct;

use crate::chip;
use crate::number::short;
use crate::sweep::mapping::Mapper;
use crate::sweep::space::{DesignSpace, Place, port_rate};
use crate::sweep::{Config, Point};

/// Flags that can make up for each other, with the direction of the second when the first rises.
/// At a budget's edge no single step helps, and a random pair is seldom one of these.
pub const TRADES: [(Flag, Flag, isize); 13] = [
    (Flag::Pes, Flag::Lanes, -1),
    (Flag::Pes, Flag::Macs, -1),
    (Flag::Pes, Flag::Unroll, -1),
    (Flag::Pes, Flag::StreamWords, -1),
    (Flag::Lanes, Flag::Macs, -1),
    (Flag::Lanes, Flag::Unroll, -1),
    (Flag::Macs, Flag::StreamWords, -1),
    (Flag::Macs, Flag::InputSlots, -1),
    (Flag::InputSlots, Flag::OutputSlots, -1),
    (Flag::BusWords, Flag::OutWords, -1),
    (Flag::Unroll, Flag::Ii, 1),
    (Flag::Unroll, Flag::StreamWords, 1),
    (Flag::StreamWords, Flag::OutWords, 1),
];

/// Why a design gave no point, from the earliest check to the last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Refusal {
    Invalid,
    Unpriced,
    Untunable,
    /// A server lacks the room for some layer. Finding the least that will do is the sweep's job.
    Small,
    Slow,
}

/// What stays the same through a search.
pub struct Terrain<'a> {
    pub mapper: &'a Mapper,
    pub space: &'a DesignSpace,
    pub config: &'a Config,
    pub costs: &'a Costs,
    /// The axes that have several values.
    pub free: Vec<Flag>,
    /// Walks cross the same places again and again.
    pub outlines: Mutex<HashMap<Place, Option<Arc<Outline>>>>,
}

/// What the networks take on a design, by the quick count.
pub struct Outline {
    pub design: Design,
    /// At each listed clock.
    pub rough_cycles: Vec<f64>,
    pub client_bytes: f64,
}

impl Terrain<'_> {
    fn outlines(&self) -> MutexGuard<'_, HashMap<Place, Option<Arc<Outline>>>> {
        self.outlines.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// That of `place`, if its design can be built and runs the networks.
    pub fn outline(&self, place: Place) -> Option<Arc<Outline>> {
        if let Some(known) = self.outlines().get(&place) {
            return known.clone();
        }
        let outline = self.space.design(place).ok().and_then(|design| {
            let mapping = self.mapper.map(chip::of(&design)?).ok()?;
            let conditions = &self.config.goal.conditions;
            let at = |&clock: &f64| mapping.rough_cycles(conditions.memory_byte_cycles(clock));
            let rough_cycles = self.space.clocks().iter().map(at).collect();
            Some(Arc::new(Outline { design, rough_cycles, client_bytes: mapping.client_bytes() }))
        });
        self.outlines().insert(place, outline.clone());
        outline
    }

    /// A design's point at each listed clock that it meets.
    pub fn points(&self, design: Design) -> Result<Vec<Point>, (Refusal, String)> {
        let priced = self.config.price(&design, self.costs);
        let priced = priced.map_err(|error| (Refusal::Unpriced, format!("{error:#}")))?;
        let chip = chip::of(&design).expect("a schedule's space has only chips");
        let unfit = if chip.can_be_too_small() { Refusal::Small } else { Refusal::Untunable };
        let mapping = self.mapper.map(chip).map_err(|error| (unfit, error.0))?;
        let conditions = &self.config.goal.conditions;
        let max_clock_mhz = 1e3 / priced.0.period_ns;
        let mut points = Vec::<Point>::new();
        for &clock in self.space.clocks().iter().filter(|&&clock| clock <= max_clock_mhz) {
            // The clocks rise, and those at which it never waits for memory count the same cycles.
            let waits =
                conditions.memory_gbytes_per_s.is_some_and(|rate| rate < port_rate(&design, clock));
            let chip = match points.last().filter(|_| !waits) {
                Some(slower) => slower.chip.clone(),
                None => {
                    let chip = self.mapper.price(chip, &mapping, &priced, conditions.memory(clock));
                    Arc::new(chip.map_err(|error| (unfit, error.to_string()))?)
                }
            };
            points.push(Point::new(chip, clock, conditions));
        }
        if points.is_empty() {
            let most = short(max_clock_mhz);
            let why = format!(
                "no listed clock is met: one design reaches {most} MHz; list a lower clock_mhz"
            );
            return Err((Refusal::Slow, why));
        }
        Ok(points)
    }

    /// A place near `place` that can be built, and whose ports keep to the limit at this clock.
    pub fn fit(&self, place: Place, clock_mhz: f64) -> Place {
        let goal = &self.config.goal;
        let memory = goal.conditions.memory_gbytes_per_s.unwrap_or(f64::INFINITY);
        let rate =
            goal.limits.io_gbytes_per_s.filter(|&limit| limit < memory).unwrap_or(f64::INFINITY);
        self.space.narrow(self.space.repair(place), clock_mhz, rate)
    }

    pub fn place(&self, point: &Point) -> Place {
        self.space.below(point.design())
    }

    /// The places that are one step or one trade from `point`.
    pub fn around(&self, point: &Point) -> Vec<Place> {
        let place = self.place(point);
        let steps = self.free.iter().map(|&axis| (axis, axis, 0));
        let step = |((one, other, along), sign): ((Flag, Flag, isize), isize)| {
            let moved = self.space.step(self.space.step(place, one, sign), other, along * sign);
            self.fit(moved, point.clock_mhz)
        };
        iproduct!(steps.chain(TRADES), [-1, 1]).map(step).collect()
    }
}
