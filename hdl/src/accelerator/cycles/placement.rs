//! Chooses how a trip uses the PEs and the output memories, by a rough count of its cycles.

use super::packed::LinkCycles;
use super::timing::Timing;
use super::{STAGES, Trip, Work};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::rtl::COMMAND_CYCLES;
use crate::workload::{Workload, WorkloadError};

/// Every round has two commands, `load_weights` and `step`. Each is decoded, and acts for a cycle.
const ROUND_COMMAND_CYCLES: u64 = 2 * (COMMAND_CYCLES + 1);

/// Steps after the last round's own, which empty the pipeline.
const EMPTYING_STEPS: f64 = (STAGES - 1) as f64;

/// A trip with all its choices made.
pub(super) struct Placed {
    pub trip: Trip,
    rough_cycles: f64,
}

/// The cycles of a trip's steps, if every round is like the first. Its tile does not change them.
#[derive(Clone, Copy)]
struct Steps {
    /// The first round, which rotates nothing.
    plain: Work,
    plain_step: u64,
    rotating_step: u64,
    /// What a step loses when it needs a new key.
    key_wait: u64,
    /// The load of a block's inputs.
    loading: f64,
}

impl Steps {
    fn of(timing: &Timing, trip: &Trip) -> Self {
        // A step lasts until its longest stage has ended and the next weights have come.
        let plain = trip.round(0, 0, 0).work;
        let rotating = Work { digits: trip.digits.min(timing.p.digits), ..plain };
        let weights = timing.weights(&plain).beats + ROUND_COMMAND_CYCLES;
        let step = |work: &Work| timing.step([Some(work); STAGES]).cycles.max(weights);
        let plain_step = step(&plain);
        let rotating_step = step(&rotating);
        let mut key = timing.key(rotating.digits).beats;
        let mut loading = timing.inputs(&plain, trip.steps(), 1).beats as f64;
        if let Some(link) = trip.link.map(|widths| LinkCycles::new(timing, widths)) {
            let pair = link.rough_pair_cycles();
            key = rotating.digits as u64 * pair + timing.unpack_cycles;
            if trip.unpacks_inputs {
                let commands = (trip.steps() * trip.depth()) as f64;
                loading = trip.terms as f64 * pair as f64 + commands * timing.unpack_cycles as f64;
            }
        }
        let key_wait = (weights + key).saturating_sub(rotating_step);
        Self { plain, plain_step, rotating_step, key_wait, loading }
    }
}

/// A quick count of a trip's cycles.
fn rough_cycles(timing: &Timing, trip: &Trip, steps: &Steps) -> f64 {
    let p = &timing.p;
    let groups = trip.groups();
    let outputs = trip.outputs_per_pe();
    let tiles = outputs.div_ceil(trip.tile);
    let fills = trip.steps().div_ceil(trip.fill());

    let Steps { plain, plain_step, rotating_step, key_wait, loading } = *steps;
    let rotations = if trip.rotates_inputs { 1 } else { trip.rotations - 1 };
    let keys = if trip.rotates_inputs { outputs } else { rotations * tiles * fills };
    let passes = trip.digits.div_ceil(p.digits) as f64;
    let rounds = (outputs * trip.steps()) as f64;
    let stepping = rounds * (plain_step as f64 + rotations as f64 * passes * rotating_step as f64);
    let waiting = keys as f64 * passes * key_wait as f64;

    // Inputs that do not all fit the buffers are loaded again for each tile.
    let copies = if trip.private { plain.pes } else { 1 };
    let reloads = if fills > 1 { tiles } else { 1 };
    let loading = loading * (copies * reloads) as f64;

    let all_outputs = trip.blocks as f64 * trip.outputs as f64;

    // Outputs leave while the chip works, except that one tile's work or drain stands alone.
    let work = groups as f64 * (stepping + waiting + loading);
    let drain = all_outputs * timing.drain(trip.replies()) as f64;
    let alone = work.min(drain) / (groups * tiles) as f64;
    let last_step = if rotations > 0 { rotating_step } else { plain_step };
    work.max(drain) + alone + EMPTYING_STEPS * last_step as f64
}

/// The quickest way to place `trip`: with shared or private blocks, and with the largest tile that
/// the output memories hold, half of that, and so on.
fn quickest(timing: &Timing, trip: Trip) -> Placed {
    let mut best = Placed { trip, rough_cycles: f64::INFINITY };
    let output_slots = timing.p.output_slots * (timing.p.n / timing.n);
    // A reply has the outputs of each block in turn, and a drain those of each PE side by side.
    let keeps_order = !trip.replies() || trip.outputs == 1;
    let private =
        (!trip.private && trip.blocks > 1 && keeps_order).then_some(Trip { private: true, ..trip });
    for trip in std::iter::once(trip).chain(private) {
        let outputs = trip.outputs_per_pe();
        let steps = Steps::of(timing, &trip);
        let mut tiles = outputs.div_ceil(output_slots);
        loop {
            let trip = Trip { tile: outputs.div_ceil(tiles), ..trip };
            let rough_cycles = rough_cycles(timing, &trip, &steps);
            if rough_cycles < best.rough_cycles {
                best = Placed { trip, rough_cycles };
            }
            if trip.tile == 1 {
                break;
            }
            tiles *= 2;
        }
    }
    best
}

/// The trips of `work`, which has passed its check, in the order in which they run.
pub(super) fn place(timing: Timing, work: &Workload) -> impl Iterator<Item = Placed> {
    let rotations = Trip::input_rotations(&timing.p, work).into_iter();
    rotations.chain([Trip::product(&timing.p, work)]).map(move |trip| quickest(&timing, trip))
}

impl Accelerator {
    /// The trips of `work`: one that rotates the inputs, if it needs that, and the product.
    pub fn trips(&self, work: &Workload) -> Result<Vec<Trip>, WorkloadError> {
        self.check(work)?;
        Ok(place(Timing::new(self, work.shape.n), work).map(|placed| placed.trip).collect())
    }

    /// A quick, rough count of the cycles of workloads, to choose between plans.
    pub fn rough_counter(&self) -> impl Fn(&Workload) -> Result<f64, WorkloadError> {
        let timing = Timing::new(self, self.n);
        move |work| {
            self.check(work)?;
            Ok(place(timing.at(work.shape.n), work).map(|placed| placed.rough_cycles).sum())
        }
    }
}
