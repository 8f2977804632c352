//! What layers take on a design, broken down by part, by time and by traffic.

use cheetah_hdl::{Bound, Unit};
use cheetah_synth::costs::Technology;

/// The groups of units into which area and energy are broken down.
pub const PARTS: [&str; 8] = [
    "HE_Mult",
    "NTT, INTT",
    "Compose",
    "Swap, Decompose",
    "Input buffers",
    "Weight and key buffers",
    "HE_Add, outputs",
    "Control",
];

/// What time is broken down into: steps by their longest stage, and waits by their cause.
pub const TIMES: [(&str, Bound); 7] = [
    ("HE_Mult", Bound::Multiply),
    ("NTT, INTT", Bound::Transform),
    ("Compose", Bound::Compose),
    ("Waiting for keys", Bound::Keys),
    ("Waiting for inputs", Bound::Inputs),
    ("Waiting for weights", Bound::Weights),
    ("Waiting for outputs", Bound::Outputs),
];

pub const TRAFFIC: [&str; 5] = ["Inputs", "Weights", "Keys", "Commands, twiddles", "Outputs"];

pub type ByPart = [f64; PARTS.len()];

pub(super) fn by_part(figures: impl Iterator<Item = (Unit, f64)>) -> ByPart {
    let mut sums = ByPart::default();
    for (unit, figure) in figures {
        sums[match unit {
            Unit::Multiply | Unit::Reduce => 0,
            Unit::Ntt | Unit::Intt | Unit::Twiddles => 1,
            Unit::Compose => 2,
            Unit::Swap | Unit::Decompose => 3,
            Unit::Inputs | Unit::Unpack | Unit::Expand | Unit::Shift => 4,
            Unit::Weights | Unit::Keys => 5,
            Unit::Add | Unit::Outputs | Unit::Blind | Unit::Pack | Unit::Reply => 6,
            _ => 7,
        }] += figure;
    }
    sums
}

/// What some layers take on a design, at any clock.
#[derive(Debug, Clone, Default)]
pub struct Load {
    /// By [`TIMES`].
    pub cycles: [f64; TIMES.len()],
    /// By [`TRAFFIC`].
    pub bytes: [f64; TRAFFIC.len()],
    pub rotations: f64,
    /// On the client's link, in both directions.
    pub client_bytes: f64,
    /// Of the Galois keys that a client sends once.
    pub key_bytes: f64,
    /// Of the hint, which it fetches once.
    pub hint_bytes: f64,
    /// Each takes a round trip of that link.
    pub layers: f64,
    /// Layers whose sums can wrap.
    pub wrapping_layers: f64,
    /// All but leakage.
    pub(super) switching_j: ByPart,
    /// The same for one cycle of the layer with the highest power.
    pub(super) peak_j_per_cycle: f64,
}

pub(super) fn add<const N: usize>(sums: &mut [f64; N], times: f64, more: [f64; N]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += times * more);
}

impl Load {
    /// With `other` run `times` more. Those runs share their keys.
    pub(super) fn plus(mut self, times: f64, other: &Self) -> Self {
        add(&mut self.cycles, times, other.cycles);
        add(&mut self.bytes, times, other.bytes);
        add(&mut self.switching_j, times, other.switching_j);
        self.rotations += times * other.rotations;
        self.client_bytes += times * other.client_bytes;
        self.key_bytes += other.key_bytes;
        self.hint_bytes += times * other.hint_bytes;
        self.layers += times * other.layers;
        self.peak_j_per_cycle = self.peak_j_per_cycle.max(other.peak_j_per_cycle);
        self.wrapping_layers += times * other.wrapping_layers;
        self
    }

    pub fn total_cycles(&self) -> f64 {
        self.cycles.iter().sum()
    }

    pub fn total_bytes(&self) -> f64 {
        self.bytes.iter().sum()
    }

    /// What it spends in off-chip memory, which no other figure includes.
    pub fn off_chip_mj(&self, technology: &Technology) -> f64 {
        self.total_bytes() * 8.0 * technology.off_chip_pj_per_bit * 1e-9
    }
}
