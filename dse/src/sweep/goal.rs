//! What makes a point feasible, and which one is chosen.

use cheetah_synth::fpga::Device;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::conditions::Conditions;
use super::point::Point;

/// The chosen point has the least objective × area^this. Without the area, a point that is a hair
/// faster and twice the size would win. At 0.1, twice the area must gain 7%.
const AREA_EXPONENT: f64 = 0.1;

/// Defines [`Bounds`] from a line for each: its key, what a sentence calls it, its unit, and a
/// point's figure.
macro_rules! bounds {
    ($($key:ident, $name:literal, $unit:literal, $figure:expr;)*) => {
        /// Upper bounds on a point's figures.
        #[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
        pub struct Bounds {
            $(pub $key: Option<f64>,)*
        }

        impl Bounds {
            const COUNT: usize = [$($name),*].len();
            pub const KEYS: [&str; Self::COUNT] = [$(stringify!($key)),*];
            /// What a sentence calls each.
            pub const NAMES: [&str; Self::COUNT] = [$($name),*];
            const UNITS: [&str; Self::COUNT] = [$($unit),*];

            pub fn values(&self) -> [Option<f64>; Self::COUNT] {
                [$(self.$key),*]
            }

            /// What each applies to.
            pub fn figures(point: &Point) -> [f64; Self::COUNT] {
                [$(($figure as fn(&Point) -> f64)(point)),*]
            }

            /// These, with `other` wherever they are silent.
            pub fn or(self, other: Self) -> Self {
                Self { $($key: self.$key.or(other.$key)),* }
            }
        }
    };
}

bounds! {
    latency_ms, "latency", "ms", |point| point.latency_ms;
    power_w, "power", "W", |point| point.power_w;
    peak_power_w, "peak power", "W at the peak", |point| point.peak_power_w;
    area_mm2, "area", "mm²", |point| point.area_mm2;
    io_gbytes_per_s, "port bandwidth", "GB/s", |point| point.peak_gbytes_per_s;
    client_mbytes, "client's traffic", "MB on the link", |point| point.client_mbytes;
    end_to_end_ms, "end-to-end time", "ms end to end", |point| point.end_to_end_ms;
    hint_mbytes, "hint", "MB of hint", |point| point.hint_mbytes;
    luts, "LUTs", "LUTs", |point| point.resources().unwrap_or_default().luts;
    flip_flops, "flip-flops", "flip-flops", |point| point.resources().unwrap_or_default().flip_flops;
    dsps, "DSP blocks", "DSP blocks", |point| point.resources().unwrap_or_default().dsps;
    block_rams, "block RAMs", "block RAMs", |point| point.resources().unwrap_or_default().block_rams;
}

/// It displays as a sentence calls it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase")]
pub enum Objective {
    #[default]
    Latency,
    Power,
    Area,
    Energy,
    #[strum(to_string = "traffic to the client")]
    ClientMbytes,
    #[strum(to_string = "end-to-end time")]
    EndToEndMs,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Goal {
    /// A point outside these is not feasible.
    pub limits: Bounds,
    /// The chosen point keeps to these, if any does.
    pub budget: Bounds,
    pub objective: Objective,
    #[serde(flatten)]
    pub conditions: Conditions,
}

impl Bounds {
    /// Those that keep a design within `device`.
    pub fn of_device(device: &Device) -> Self {
        let [luts, flip_flops, dsps, block_rams] = device.room().figures().map(Some);
        Self {
            luts,
            flip_flops,
            dsps,
            block_rams,
            io_gbytes_per_s: device.io_gbytes_per_s,
            ..Self::default()
        }
    }

    /// The product of the factors by which `point` passes each bound; 1 if it is within all.
    pub fn excess(&self, point: &Point) -> f64 {
        let pairs = self.values().into_iter().zip(Self::figures(point));
        pairs.map(|(bound, figure)| excess(figure, bound)).product()
    }

    /// The same for the two bounds that involve the link.
    fn link_excess(&self, client_mbytes: f64, end_to_end_ms: f64) -> f64 {
        excess(client_mbytes, self.client_mbytes) * excess(end_to_end_ms, self.end_to_end_ms)
    }

    pub fn hold(&self, point: &Point) -> bool {
        self.excess(point) <= 1.0
    }
}

fn excess(figure: f64, bound: Option<f64>) -> f64 {
    bound.map_or(1.0, |bound| (figure / bound).max(1.0))
}

impl std::fmt::Display for Bounds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let pairs = self.values().into_iter().zip(Self::UNITS);
        let mut given = pairs.filter_map(|(value, unit)| Some(format!("{} {unit}", value?)));
        f.write_str(&given.join(", "))
    }
}

impl Objective {
    fn of(self, point: &Point) -> f64 {
        match self {
            Self::Latency => point.latency_ms,
            Self::Power => point.power_w,
            Self::Area => point.size(),
            Self::Energy => point.energy_mj,
            Self::ClientMbytes => point.client_mbytes,
            Self::EndToEndMs => point.end_to_end_ms,
        }
    }
}

impl Goal {
    /// Whether the objective or any bound involves the client's link.
    pub fn minds_link(&self) -> bool {
        let bounds = self.budget.or(self.limits);
        matches!(self.objective, Objective::ClientMbytes | Objective::EndToEndMs)
            || bounds.client_mbytes.or(bounds.end_to_end_ms).is_some()
    }

    /// By how much a chip's time and its client's traffic, in so many `layers`, pass the link's limits,
    /// and its budget.
    pub fn link_excess(&self, latency_ms: f64, client_mbytes: f64, layers: f64) -> [f64; 2] {
        let end_to_end_ms = latency_ms + self.conditions.link_ms(client_mbytes, layers);
        [self.limits, self.budget].map(|bounds| bounds.link_excess(client_mbytes, end_to_end_ms))
    }

    /// What the chosen point has least of.
    fn merit(&self, point: &Point) -> f64 {
        self.objective.of(point) * point.size().powf(AREA_EXPONENT)
    }

    /// What a search should lower. An excess makes the merit worse, so that the search can
    /// approach from outside.
    pub fn score(&self, point: &Point) -> f64 {
        let excess = self.limits.excess(point).max(self.budget.excess(point));
        self.merit(point) * excess.powi(2)
    }

    /// The index of the point to choose. Keeping to the limits comes first, and keeping to the
    /// budget second.
    pub fn choose(&self, points: &[Point]) -> Option<usize> {
        let rank = |point: &Point| {
            let [limits, budget] = [self.limits, self.budget].map(|bounds| bounds.excess(point));
            [limits, budget, self.merit(point), point.latency_ms, point.figures()[1]]
        };
        // Positive floats order as their bits do.
        points.iter().map(|point| rank(point).map(f64::to_bits)).position_min()
    }

    /// How `chosen` was chosen, as a sentence.
    pub fn rule(&self, chosen: &Point) -> String {
        let objective = self.objective;
        let budget = self.budget.or(self.limits);
        let size = if chosen.resources().is_some() { "share of the device" } else { "area" };
        if !self.budget.hold(chosen) {
            format!("No point is within the budget of {budget}; this one comes closest.")
        } else if self.objective == Objective::Area {
            format!("Of the points within {budget}, it has the least {size}.")
        } else {
            format!(
                "Of the points within {budget}, it has the least {objective} × {size}^{AREA_EXPONENT}."
            )
        }
    }
}
