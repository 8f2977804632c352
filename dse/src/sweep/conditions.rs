//! What surrounds a chip: the client's link, and off-chip memory.

use std::ops::RangeInclusive;

use cheetah_hdl::MemoryRate;
use serde::Serialize;

/// The rates of a link or a memory that a user may give.
pub const RATES: RangeInclusive<f64> = 1e-6..=1e6;

/// The link and the memory that a point's figures are for.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Conditions {
    /// The link carries one direction at a time.
    pub link_gbits_per_s: f64,
    pub link_round_trip_ms: f64,
    /// With none, it is as fast as any chip's ports.
    pub memory_gbytes_per_s: Option<f64>,
}

/// One of those.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    LinkRate,
    RoundTrip,
    Memory,
}

impl Condition {
    pub const ALL: [Self; 3] = [Self::LinkRate, Self::RoundTrip, Self::Memory];

    /// Its key in a config, what ends the name of its plot, and what an axis calls it.
    pub fn names(self) -> [&'static str; 3] {
        match self {
            Self::LinkRate => ["link_gbits_per_s", "link", "Rate of the link (Gbit/s)"],
            Self::RoundTrip => ["link_round_trip_ms", "round-trip", "Round trip of the link (ms)"],
            Self::Memory => ["memory_gbytes_per_s", "memory", "Rate of off-chip memory (GB/s)"],
        }
    }

    pub fn key(self) -> &'static str {
        self.names()[0]
    }

    pub fn range(self) -> RangeInclusive<f64> {
        if self == Self::RoundTrip { 0.0..=*RATES.end() } else { RATES }
    }
}

impl Conditions {
    pub fn with(self, condition: Condition, value: f64) -> Self {
        match condition {
            Condition::LinkRate => Self { link_gbits_per_s: value, ..self },
            Condition::RoundTrip => Self { link_round_trip_ms: value, ..self },
            Condition::Memory => Self { memory_gbytes_per_s: Some(value), ..self },
        }
    }

    /// The link's time for `mbytes` in so many `round_trips`.
    pub fn link_ms(&self, mbytes: f64, round_trips: f64) -> f64 {
        8.0 * mbytes / self.link_gbits_per_s + round_trips * self.link_round_trip_ms
    }

    /// The memory, as a chip at this clock meets it.
    pub fn memory(&self, clock_mhz: f64) -> Option<MemoryRate> {
        self.memory_gbytes_per_s.map(|rate| MemoryRate::new(rate, clock_mhz))
    }

    /// The cycles of this clock that a byte takes in the memory.
    pub fn memory_byte_cycles(&self, clock_mhz: f64) -> f64 {
        MemoryRate::byte_cycles(self.memory(clock_mhz))
    }

    /// The link, as a sentence calls it.
    pub fn link(&self) -> String {
        match self.link_round_trip_ms {
            0.0 => format!("{} Gbit/s", self.link_gbits_per_s),
            ms => format!("{} Gbit/s and {ms} ms a round trip", self.link_gbits_per_s),
        }
    }
}
