//! A design with its costs, and that design at a clock.

use std::sync::Arc;

use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Bound, Design, Run, Unit, WorkloadError};
use cheetah_synth::{Node, Technology};

use super::goal::{Bounds, Goal};
use super::mapping::{LayerKind, Mapper, Mapping};
use super::space::port_rate;
use crate::chip::{self, Chip, Way};
use crate::cost::Priced;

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

pub const TRAFFIC: [&str; 6] =
    ["Inputs", "Weights", "Keys", "Masks", "Commands, twiddles", "Outputs"];

pub type ByPart = [f64; PARTS.len()];

fn by_part(figures: impl Iterator<Item = (Unit, f64)>) -> ByPart {
    let mut sums = ByPart::default();
    for (unit, figure) in figures {
        sums[match unit {
            Unit::Multiply | Unit::Reduce | Unit::Shift => 0,
            Unit::Ntt | Unit::Intt | Unit::Twiddles => 1,
            Unit::Compose => 2,
            Unit::Swap | Unit::Decompose => 3,
            Unit::Inputs | Unit::Unpack | Unit::Expand => 4,
            Unit::Weights | Unit::Keys => 5,
            Unit::Add | Unit::Outputs | Unit::Blind | Unit::Pack | Unit::Reply => 6,
            _ => 7,
        }] += figure;
    }
    sums
}

/// To six digits, as files hold it, so that a front can be checked from the file alone.
pub fn rounded(value: f64) -> f64 {
    if !value.is_normal() {
        return value;
    }
    // A power of ten below 1 is not exact in binary, so it is never a factor here.
    let places = 5 - value.abs().log10().floor() as i32;
    let scale = 10f64.powi(places.abs());
    if places >= 0 { (value * scale).round() / scale } else { (value / scale).round() * scale }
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
    /// Layers whose sums can wrap.
    pub wrapping_layers: f64,
    /// All but leakage.
    pub(super) switching_j: ByPart,
}

fn add<const N: usize>(sums: &mut [f64; N], times: f64, more: [f64; N]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += times * more);
}

impl Load {
    /// One layer of this `kind`.
    pub fn of(kind: &LayerKind, way: &Way, run: &Run, priced: &Priced) -> Self {
        let t = run.traffic;
        Self {
            cycles: TIMES.map(|(_, bound)| run.bound_cycles(bound) as f64),
            bytes: [t.inputs, t.weights, t.keys, t.masks, t.control, t.outputs]
                .map(|w| 8.0 * w as f64),
            rotations: run.rotations as f64,
            client_bytes: way.client_bytes(),
            key_bytes: way.key_bytes(),
            wrapping_layers: kind.can_wrap(way).into(),
            switching_j: by_part(priced.energy_j(run, f64::INFINITY)),
        }
    }

    /// With `other` run `times` more. Those runs share their keys.
    fn plus(mut self, times: f64, other: &Self) -> Self {
        add(&mut self.cycles, times, other.cycles);
        add(&mut self.bytes, times, other.bytes);
        add(&mut self.switching_j, times, other.switching_j);
        self.rotations += times * other.rotations;
        self.client_bytes += times * other.client_bytes;
        self.key_bytes += other.key_bytes;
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

/// A priced design, with what each network takes on it.
#[derive(Debug, Clone)]
pub struct PricedChip {
    pub design: Design,
    pub schedule: AnySchedule,
    pub area_mm2: ByPart,
    /// The share of that area which is memory.
    pub sram_mm2: f64,
    pub leakage_w: ByPart,
    /// The fastest clock that its cells and memories meet.
    pub max_clock_mhz: f64,
    pub interpolated: bool,
    /// One for each network.
    pub loads: Vec<Load>,
    /// Of all networks, by the quick count. An estimate for another design starts from it.
    pub(super) rough_cycles: f64,
}

impl PricedChip {
    pub fn new(
        chip: &dyn Chip,
        mapper: &Mapper,
        mapping: &Mapping,
        priced: &Priced,
    ) -> Result<Self, WorkloadError> {
        let mut loads = vec![Load::default(); mapper.networks];
        for (kind, way) in &mapping.0 {
            let one = Load::of(kind, way, &chip.run(&way.work)?, priced);
            let sum = &mut loads[kind.network];
            *sum = std::mem::take(sum).plus(kind.count(), &one);
        }
        let units = || priced.units.iter();
        Ok(Self {
            design: chip.design(),
            schedule: mapper.method.schedule,
            area_mm2: by_part(units().map(|(&unit, cost)| (unit, cost.logic_mm2 + cost.sram_mm2))),
            sram_mm2: priced.sram_mm2(),
            leakage_w: by_part(units().map(|(&unit, cost)| (unit, cost.leakage_w))),
            max_clock_mhz: 1e3 / priced.period_ns,
            interpolated: priced.interpolated,
            loads,
            rough_cycles: mapping.rough_cycles(),
        })
    }

    pub fn as_chip(&self) -> &dyn Chip {
        chip::of(&self.design).expect("it was made of one")
    }

    /// Its area under the node's separate factors for logic and for SRAM, if it has them.
    pub fn split_area_mm2(&self, node: Node) -> Option<f64> {
        let split = node.split_area?;
        let logic_mm2 = self.area_mm2.iter().sum::<f64>() - self.sram_mm2;
        Some(rounded((logic_mm2 * split.logic + self.sram_mm2 * split.sram) / node.area))
    }

    /// The core that its cells and macros need, if the technology file says how full one can be.
    pub fn core_mm2(&self, technology: &Technology) -> Option<f64> {
        let utilization = technology.layout.as_ref()?.utilization.with_macros;
        Some(rounded(self.area_mm2.iter().sum::<f64>() / utilization))
    }

    /// The energy of `load` if it takes `ms`, leakage included.
    fn mj(&self, load: &Load, ms: f64) -> ByPart {
        let mut parts = load.switching_j.map(|joules| joules * 1e3);
        add(&mut parts, ms, self.leakage_w);
        parts
    }

    /// One inference of each network.
    pub fn load(&self) -> Load {
        self.loads.iter().fold(Load::default(), |sum, load| sum.plus(1.0, load))
    }
}

/// A design at a clock, under one schedule.
///
/// With several networks, latency and energy are those of one inference of each. Power and the
/// mean off-chip rate are the highest of any.
#[derive(Debug, Clone)]
pub struct Point {
    pub(crate) chip: Arc<PricedChip>,
    /// The clock.
    pub clock_mhz: f64,
    /// The chip's time for the linear layers of one inference.
    pub latency_ms: f64,
    /// The chip's mean power, leakage included.
    pub power_w: f64,
    /// All cells and memories.
    pub area_mm2: f64,
    /// The chip's energy for one inference.
    pub energy_mj: f64,
    /// The mean rate through the chip's ports.
    pub io_gbytes_per_s: f64,
    /// Both directions of the client's link, for one inference.
    pub client_mbytes: f64,
    /// The Galois keys, which a client sends once.
    pub key_mbytes: f64,
    /// The latency plus the link's time. The client's own work is left out.
    pub end_to_end_ms: f64,
    /// Whether a sum can pass t and decrypt to a wrong value. Only `plain_bits` can cause that.
    pub may_overflow_t: bool,
    port_gbytes_per_s: f64,
}

impl Point {
    /// The design, which gives its Verilog.
    pub fn design(&self) -> &Design {
        &self.chip.design
    }

    /// The schedule that its figures are for.
    pub fn schedule(&self) -> AnySchedule {
        self.chip.schedule
    }

    pub(crate) fn new(chip: Arc<PricedChip>, clock_mhz: f64, goal: &Goal) -> Self {
        let all = chip.load();
        let ms = |load: &Load| load.total_cycles() / clock_mhz / 1e3;
        let mj = |load: &Load| chip.mj(load, ms(load)).iter().sum::<f64>();
        let highest = |figure: &dyn Fn(&Load) -> f64| {
            rounded(chip.loads.iter().map(|load| figure(load) / ms(load)).fold(0.0, f64::max))
        };
        let client_mbytes = all.client_bytes / 1e6;
        Self {
            clock_mhz,
            latency_ms: rounded(ms(&all)),
            power_w: highest(&mj),
            area_mm2: rounded(chip.area_mm2.iter().sum()),
            energy_mj: rounded(mj(&all)),
            io_gbytes_per_s: highest(&|load| load.total_bytes() / 1e6),
            client_mbytes: rounded(client_mbytes),
            key_mbytes: rounded(all.key_bytes / 1e6),
            end_to_end_ms: rounded(ms(&all) + goal.link_ms(client_mbytes)),
            may_overflow_t: all.wrapping_layers > 0.0,
            port_gbytes_per_s: rounded(port_rate(&chip.design, clock_mhz)),
            chip,
        }
    }

    pub(crate) fn ms(&self, cycles: f64) -> f64 {
        cycles / self.clock_mhz / 1e3
    }

    /// The energy of `load` on the chip itself, leakage included.
    pub(crate) fn mj(&self, load: &Load) -> ByPart {
        self.chip.mj(load, self.ms(load.total_cycles()))
    }

    pub(crate) fn port_gbytes_per_s(&self) -> f64 {
        self.port_gbytes_per_s
    }

    /// The three figures in which one point can beat another.
    pub(crate) fn figures(&self) -> [f64; 3] {
        [self.latency_ms, self.power_w, self.area_mm2]
    }
}

/// The figures that a limit can apply to. The rate is the ports' peak.
impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [latency, power, area, ports, client, end_to_end] = Bounds::figures(self).map(short);
        write!(f, "{latency} ms, {power} W, {area} mm², {ports} GB/s, ")?;
        write!(f, "{client} MB on the link, {end_to_end} ms end to end")
    }
}

/// Three digits, or all those before the point.
pub fn short(value: f64) -> String {
    let decimals = if value > 0.0 { 2.0 - rounded(value).log10().floor() } else { 0.0 };
    format!("{value:.*}", decimals.clamp(0.0, 9.0) as usize)
}
