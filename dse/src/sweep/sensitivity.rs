//! Each schedule's choice under the other links and memories that the config lists.

use anyhow::Result;
use rayon::prelude::*;

use super::conditions::Condition;
use super::{Point, ScheduleSweep, Sweep};

/// The same chips, with the same commands, at each listed value of one condition.
pub struct Sensitivity {
    pub condition: Condition,
    /// In rising order.
    pub values: Vec<f64>,
    /// For each schedule of the sweep, one for each value.
    pub points: Vec<Vec<WhatIf>>,
}

/// A schedule's choice at one value.
#[derive(Clone)]
pub struct WhatIf {
    pub point: Point,
    /// See [`ScheduleSweep::with_between_ms`].
    pub with_between_ms: Option<f64>,
}

impl Sweep {
    /// The choice of `outcome` at each of these `values`.
    fn what_ifs(
        &self,
        outcome: &ScheduleSweep,
        condition: Condition,
        values: &[f64],
    ) -> Result<Vec<WhatIf>> {
        let chosen = &self.points[outcome.chosen];
        let (chip, mapper) = (chosen.chip.as_chip(), &outcome.mapper);
        // Only the memory changes what the chip itself takes.
        let mapped = match condition {
            Condition::Memory => {
                Some((mapper.map(chip)?, self.config.price(chosen.design(), &self.costs)?))
            }
            Condition::LinkRate | Condition::RoundTrip => None,
        };
        let at = |&value: &f64| {
            let conditions = self.config.goal.conditions.with(condition, value);
            let memory = conditions.memory(chosen.clock_mhz);
            let priced = match &mapped {
                Some((mapping, price)) => mapper.price(chip, mapping, price, memory)?.into(),
                None => chosen.chip.clone(),
            };
            let point = Point::new(priced, chosen.clock_mhz, &conditions);
            Ok(WhatIf { with_between_ms: outcome.with_between_ms(&point, &conditions), point })
        };
        values.par_iter().map(at).collect()
    }

    /// One for each condition that the config gives several values.
    pub(crate) fn sensitivities(&self) -> Result<Vec<Sensitivity>> {
        let one = |(condition, values): &(Condition, Vec<f64>)| {
            let all = self.outcomes.par_iter().map(|it| self.what_ifs(it, *condition, values));
            Ok(Sensitivity {
                condition: *condition,
                values: values.clone(),
                points: all.collect::<Result<_>>()?,
            })
        };
        self.config.what_ifs.iter().map(one).collect()
    }
}
