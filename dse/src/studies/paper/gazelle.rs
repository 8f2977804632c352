//! The tuner's gain over Gazelle.

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_network::Network;

use crate::tune::{Candidate, Counting, TuneSettings, each_layer, gazelle, int_mults};

/// A network under Gazelle and under each tuned schedule, counted one way.
///
/// A schedule that the paper lacks is always counted as the hardware runs it: with rotations of
/// inputs shared, but not hoisted.
#[derive(Debug, Clone)]
pub struct Speedups {
    pub gazelle: Vec<Candidate>,
    /// Each schedule that the counting knows, with its layers.
    tuned: Vec<(AnySchedule, Vec<Candidate>)>,
}

impl Speedups {
    pub fn new(network: &Network, counting: Counting, settings: &TuneSettings) -> Result<Self> {
        let tune = |schedule: AnySchedule| {
            let counting = if schedule.facts().in_paper { counting } else { Counting::Plans };
            Ok((
                schedule,
                each_layer(network, settings, |layer, settings| {
                    counting.tune(layer, schedule, settings)
                })?,
            ))
        };
        let tuned = AnySchedule::in_slots()
            .filter(|&schedule| counting.knows(schedule))
            .map(tune)
            .collect::<Result<_>>()?;
        Ok(Self { gazelle: gazelle(network, counting, settings)?, tuned })
    }

    /// The tuned layers; none if the counting lacks the schedule. `Ia` is tuning alone.
    pub fn tuned(&self, schedule: AnySchedule) -> &[Candidate] {
        self.tuned.iter().find(|tuned| tuned.0 == schedule).map_or(&[], |tuned| &tuned.1)
    }

    /// Gazelle's integer multiplications over the schedule's, for the whole network.
    pub fn total(&self, schedule: AnySchedule) -> Option<f64> {
        let tuned = self.tuned(schedule);
        (!tuned.is_empty()).then(|| int_mults(&self.gazelle) / int_mults(tuned))
    }

    /// The same for each layer.
    pub fn by_layer(&self, schedule: AnySchedule) -> Vec<f64> {
        let pairs = self.gazelle.iter().zip(self.tuned(schedule));
        pairs.map(|(gazelle, tuned)| gazelle.work.int_mults() / tuned.work.int_mults()).collect()
    }
}
