//! Chooses how a trip uses the PEs and the output memories, by a rough count of its cycles.

use super::packed::{Data, LinkCycles, output_bytes};
use super::timing::Timing;
use super::{STAGES, Trip, Work};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::rtl::COMMAND_CYCLES;
use crate::run::Rough;
use crate::workload::{Workload, WorkloadError};

/// Every round has two commands, `load_weights` and `step`.
const ROUND_COMMANDS: u64 = 2;

/// Each is decoded, and acts for a cycle.
const ROUND_COMMAND_CYCLES: u64 = ROUND_COMMANDS * (COMMAND_CYCLES + 1);

/// Steps after the last round's own, which empty the pipeline.
const EMPTYING_STEPS: f64 = (STAGES - 1) as f64;

/// The parts of a trip's rough count that its tile does not change. Every round is taken to be like
/// the first.
struct Steps {
    /// The cycles and the beats of the rounds of a group.
    stepping: f64,
    stepping_beats: f64,
    /// What each pass loses when it needs a new key, and that key's beats.
    key: [f64; 2],
    passes: f64,
    /// The cycles and the beats of the load of a block's inputs.
    loading: [f64; 2],
    /// The loads that a group has.
    copies: usize,
    last_step: f64,
    groups: usize,
    outputs: usize,
    fills: usize,
    rotations: usize,
    /// Of all outputs.
    drain: Rough,
}

impl Steps {
    fn of(timing: &Timing, trip: &Trip) -> Self {
        // A step lasts until its longest stage has ended and the next weights have come.
        let plain = trip.round(0, 0, 0).work;
        let rotating = Work { digits: trip.digits.min(timing.p.digits), ..plain };
        let weight_beats = timing.weights(&plain).beats;
        let weights = weight_beats + ROUND_COMMAND_CYCLES;
        let step = |work: &Work| timing.step([Some(work); STAGES]).cycles.max(weights);
        let (plain_step, rotating_step) = (step(&plain), step(&rotating));
        let (steps, outputs) = (trip.steps(), trip.outputs_per_pe());
        let link = trip.link.map(|widths| LinkCycles::new(timing, widths));
        let pair = link.map(|link| [link.rough_pair_cycles(), link.beats(Data::Pairs(1))]);
        let [key, key_beats] = match pair.map(|pair| pair.map(|one| rotating.digits as u64 * one)) {
            Some([cycles, beats]) => [cycles + timing.unpack_cycles, beats],
            None => [timing.key(rotating.digits).beats; 2],
        };
        let loading = match pair.filter(|_| trip.unpacks_inputs) {
            Some(pair) => {
                let [cycles, beats] = pair.map(|one| trip.terms as f64 * one as f64);
                [cycles + (steps * trip.depth()) as f64 * timing.unpack_cycles as f64, beats]
            }
            None => [timing.inputs(&plain, steps, 1).beats as f64; 2],
        };
        let rotations = if trip.rotates_inputs { 1 } else { trip.rotations - 1 };
        let passes = trip.digits.div_ceil(timing.p.digits) as f64;
        let (rounds, turns) = ((outputs * steps) as f64, rotations as f64 * passes);
        let all_outputs = trip.blocks as f64 * trip.outputs as f64;
        let reply = link.filter(|_| trip.replies());
        Self {
            stepping: rounds * (plain_step as f64 + turns * rotating_step as f64),
            stepping_beats: rounds * (1.0 + turns) * (weight_beats + ROUND_COMMANDS) as f64,
            key: [(weights + key).saturating_sub(rotating_step) as f64, key_beats as f64],
            passes,
            loading,
            copies: if trip.private { plain.pes } else { 1 },
            last_step: if rotations > 0 { rotating_step } else { plain_step } as f64,
            groups: trip.groups(),
            outputs,
            fills: steps.div_ceil(trip.fill()),
            rotations,
            drain: Rough {
                cycles: all_outputs * timing.drain(trip.replies()) as f64,
                bytes: all_outputs * output_bytes(timing, reply.as_ref()),
            },
        }
    }

    /// A quick count of the trip, with this `tile`.
    fn rough(&self, trip: &Trip, tile: usize) -> Rough {
        let tiles = self.outputs.div_ceil(tile);
        let keys =
            if trip.rotates_inputs { self.outputs } else { self.rotations * tiles * self.fills };
        let [waiting, key_beats] = self.key.map(|one| keys as f64 * self.passes * one);
        // Inputs that do not all fit the buffers are loaded again for each tile.
        let reloads = if self.fills > 1 { tiles } else { 1 };
        let [loading, input_beats] = self.loading.map(|one| one * (self.copies * reloads) as f64);

        // Outputs leave while the chip works, except that one tile's work or drain stands alone.
        let work = self.groups as f64 * (self.stepping + waiting + loading);
        let alone = work.min(self.drain.cycles) / (self.groups * tiles) as f64;
        let beats = self.groups as f64 * (self.stepping_beats + key_beats + input_beats);
        Rough {
            cycles: work.max(self.drain.cycles) + alone + EMPTYING_STEPS * self.last_step,
            bytes: beats * (8 * trip.p.bus_words) as f64 + self.drain.bytes,
        }
    }
}

/// Places `trip` in the quickest way: with shared or private blocks, and with the largest tile that
/// the output memories hold, half of that, and so on.
fn quickest(timing: &Timing, trip: &mut Trip) -> Rough {
    let output_slots = timing.p.output_slots * (timing.p.n / timing.n);
    // A reply has the outputs of each block in turn, and a drain those of each PE side by side.
    let keeps_order = !trip.replies() || trip.outputs == 1;
    let has_choice = !trip.private && trip.blocks > 1 && keeps_order;
    let mut best = (Rough { cycles: f64::INFINITY, bytes: 0.0 }, trip.private, trip.tile);
    for private in std::iter::once(trip.private).chain(has_choice.then_some(true)) {
        trip.private = private;
        let steps = Steps::of(timing, trip);
        let mut tiles = steps.outputs.div_ceil(output_slots);
        loop {
            let tile = steps.outputs.div_ceil(tiles);
            let rough = steps.rough(trip, tile);
            if rough.cycles < best.0.cycles {
                best = (rough, private, tile);
            }
            if tile == 1 {
                break;
            }
            tiles *= 2;
        }
    }
    (_, trip.private, trip.tile) = best;
    best.0
}

/// The trips of `work`, which has passed its check, in the order in which they run.
pub(super) fn place(timing: &Timing, work: &Workload) -> Vec<Trip> {
    let rotations = Trip::input_rotations(&timing.p, work).into_iter();
    let mut trips = Vec::from_iter(rotations.chain([Trip::product(&timing.p, work)]));
    trips.iter_mut().for_each(|trip| _ = quickest(timing, trip));
    trips
}

/// Counts workloads on one chip, quickly and roughly, to choose between plans.
pub struct RoughCounter(Timing);

impl RoughCounter {
    /// What `work` takes, or why it cannot run.
    pub fn count(&mut self, work: &Workload) -> Result<Rough, WorkloadError> {
        let timing = &mut self.0;
        timing.p.check(work)?;
        timing.set_degree(work.shape.n);
        let product = quickest(timing, &mut Trip::product(&timing.p, work));
        let rotations =
            Trip::input_rotations(&timing.p, work).as_mut().map(|trip| quickest(timing, trip));
        let Rough { cycles, bytes } = rotations.unwrap_or_default();
        Ok(Rough { cycles: cycles + product.cycles, bytes: bytes + product.bytes })
    }
}

impl Accelerator {
    /// The trips of `work`: one that rotates the inputs, if it needs that, and the product.
    pub fn trips(&self, work: &Workload) -> Result<Vec<Trip>, WorkloadError> {
        self.check(work)?;
        Ok(place(&Timing::new(self, work.shape.n), work))
    }

    /// Its quick counter.
    pub fn rough_counter(&self) -> RoughCounter {
        RoughCounter(Timing::new(self, self.n))
    }
}
