//! What makes a point feasible, and which one is chosen.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::Point;

/// Objectives closer than this count as equal, so that a gain too small to trust buys no area.
const TIE: f64 = 1.02;

/// Upper bounds on a point's figures.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Bounds {
    pub latency_ms: Option<f64>,
    pub power_w: Option<f64>,
    pub area_mm2: Option<f64>,
    /// On the ports' peak rate.
    pub io_gbytes_per_s: Option<f64>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    #[default]
    Latency,
    Power,
    Area,
    Energy,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Goal {
    /// A point outside these is not feasible.
    pub limits: Bounds,
    /// The chosen point keeps to these, if any does.
    pub budget: Bounds,
    pub objective: Objective,
}

impl Bounds {
    pub const KEYS: [&str; 4] = ["latency_ms", "power_w", "area_mm2", "io_gbytes_per_s"];

    pub fn values(&self) -> [Option<f64>; 4] {
        [self.latency_ms, self.power_w, self.area_mm2, self.io_gbytes_per_s]
    }

    /// These, with `other` wherever they are silent.
    pub fn or(self, other: Self) -> Self {
        Self {
            latency_ms: self.latency_ms.or(other.latency_ms),
            power_w: self.power_w.or(other.power_w),
            area_mm2: self.area_mm2.or(other.area_mm2),
            io_gbytes_per_s: self.io_gbytes_per_s.or(other.io_gbytes_per_s),
        }
    }

    /// The product of the factors by which `point` passes each bound; 1 if it is within all.
    pub fn excess(&self, point: &Point) -> f64 {
        let pairs = self.values().into_iter().zip(point.bounded());
        pairs.filter_map(|(bound, figure)| Some((figure / bound?).max(1.0))).product()
    }

    pub fn hold(&self, point: &Point) -> bool {
        self.excess(point) <= 1.0
    }
}

impl std::fmt::Display for Bounds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let pairs = self.values().into_iter().zip(["ms", "W", "mm²", "GB/s"]);
        let mut given = pairs.filter_map(|(value, unit)| Some(format!("{} {unit}", value?)));
        f.write_str(&given.join(", "))
    }
}

impl Goal {
    fn objective(&self, point: &Point) -> f64 {
        match self.objective {
            Objective::Latency => point.latency_ms,
            Objective::Power => point.power_w,
            Objective::Area => point.area_mm2,
            Objective::Energy => point.energy_mj,
        }
    }

    /// What a search should lower. An excess makes the objective worse, so that the search can
    /// approach from outside; twice the area counts as much as a tie, so that it sheds idle units.
    pub fn score(&self, point: &Point) -> f64 {
        let excess = self.limits.excess(point).max(self.budget.excess(point));
        self.objective(point) * excess.powi(2) * point.area_mm2.powf(TIE.log2())
    }

    /// The best of `points`, and the one to choose: the smallest of those that tie with it.
    /// Keeping to the limits comes first, and keeping to the budget second.
    pub fn leaders(&self, points: &[Point]) -> Option<[usize; 2]> {
        let least =
            |a: &[f64; 3], b: &[f64; 3]| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
        let rank = |p: &Point| [self.limits.excess(p), self.budget.excess(p), self.objective(p)];
        let best = points.iter().map(rank).position_min_by(least)?;
        let [limits, budget, objective] = rank(&points[best]);
        let ties = points.iter().enumerate().filter(|(_, point)| {
            let rank = rank(point);
            rank[0] <= limits && rank[1] <= budget && rank[2] <= objective * TIE
        });
        let size = |p: &Point| [p.area_mm2, p.power_w, p.latency_ms];
        Some([best, ties.min_by(|a, b| least(&size(a.1), &size(b.1)))?.0])
    }

    /// How `chosen` was chosen, as a sentence.
    pub fn rule(&self, chosen: &Point) -> String {
        let objective = format!("{:?}", self.objective).to_lowercase();
        let budget = self.budget.or(self.limits);
        if self.budget.hold(chosen) {
            format!(
                "Of the points within {budget}, it has the least area among those within {:.0}% of \
                 the least {objective}.",
                (TIE - 1.0) * 100.0
            )
        } else {
            format!("No point is within the budget of {budget}; this one comes closest.")
        }
    }
}
