//! Each schedule's choice under the other links and memories that the config lists.

use anyhow::Result;
use itertools::{Itertools, iproduct};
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
    fn what_if(&self, outcome: &ScheduleSweep, condition: Condition, value: f64) -> Result<WhatIf> {
        let conditions = self.config.goal.conditions.with(condition, value);
        let chosen = &self.points[outcome.chosen];
        let mut priced = chosen.chip.clone();
        if condition == Condition::Memory {
            let (chip, mapper) = (chosen.chip.as_chip(), &outcome.mapper);
            let price = self.config.price(chosen.design(), &self.costs)?;
            let memory = conditions.memory(chosen.clock_mhz);
            priced = mapper.price(chip, &mapper.map(chip)?, &price, memory)?.into();
        }
        let point = Point::new(priced, chosen.clock_mhz, &conditions);
        Ok(WhatIf { with_between_ms: outcome.with_between_ms(&point, &conditions), point })
    }

    /// One for each condition that the config gives several values.
    pub(crate) fn sensitivities(&self) -> Result<Vec<Sensitivity>> {
        let one = |(condition, values): &(Condition, Vec<f64>)| {
            let cases = iproduct!(&self.outcomes, values).collect_vec();
            let all = cases.into_par_iter().map(|(it, &value)| self.what_if(it, *condition, value));
            let points =
                all.collect::<Result<Vec<_>>>()?.chunks(values.len()).map(Vec::from).collect();
            Ok(Sensitivity { condition: *condition, values: values.clone(), points })
        };
        self.config.what_ifs.iter().map(one).collect()
    }
}
