//! A design with its costs, and that design at a clock.

use std::sync::Arc;

use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Bound, Design, Run, Unit};
use cheetah_synth::Technology;

use super::space::port_rate;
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

pub const TRAFFIC: [&str; 5] = ["Inputs", "Weights", "Keys", "Commands, twiddles", "Outputs"];

pub type ByPart = [f64; PARTS.len()];

fn by_part(figures: impl Iterator<Item = (Unit, f64)>) -> ByPart {
    let mut sums = ByPart::default();
    for (unit, figure) in figures {
        sums[match unit {
            Unit::Multiply | Unit::Reduce => 0,
            Unit::Ntt | Unit::Intt | Unit::Twiddles => 1,
            Unit::Compose => 2,
            Unit::Swap | Unit::Decompose => 3,
            Unit::Inputs => 4,
            Unit::Weights | Unit::Keys => 5,
            Unit::Add | Unit::Outputs => 6,
            _ => 7,
        }] += figure;
    }
    sums
}

/// To six digits, as files hold it, so that a front can be checked from the file alone.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// What some layers take on a design, at any clock.
#[derive(Debug, Clone, Default)]
pub struct Load {
    /// By [`TIMES`].
    pub cycles: [f64; TIMES.len()],
    /// By [`TRAFFIC`].
    pub bytes: [f64; TRAFFIC.len()],
    pub rotations: f64,
    /// All but leakage.
    switching_j: ByPart,
}

fn add<const N: usize>(sums: &mut [f64; N], times: f64, more: [f64; N]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += times * more);
}

impl Load {
    pub fn of(run: &Run, priced: &Priced) -> Self {
        let t = run.traffic;
        Self {
            cycles: TIMES.map(|(_, bound)| run.bound_cycles(bound) as f64),
            bytes: [t.inputs, t.weights, t.keys, t.control, t.outputs].map(|w| 8.0 * w as f64),
            rotations: run.rotations as f64,
            switching_j: by_part(priced.energy_j(run, f64::INFINITY)),
        }
    }

    fn plus(mut self, times: f64, other: &Self) -> Self {
        add(&mut self.cycles, times, other.cycles);
        add(&mut self.bytes, times, other.bytes);
        add(&mut self.switching_j, times, other.switching_j);
        self.rotations += times * other.rotations;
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
#[derive(Debug)]
pub struct Chip {
    pub design: Design,
    pub schedule: AnySchedule,
    pub area_mm2: ByPart,
    /// The share of that area which is memory.
    pub sram_mm2: f64,
    pub leakage_w: ByPart,
    /// The fastest clock that its cells and memories meet.
    pub max_clock_mhz: f64,
    pub interpolated: bool,
    pub loads: Vec<Load>,
}

impl Chip {
    pub fn new(
        design: Design,
        schedule: AnySchedule,
        priced: &Priced,
        runs: &[Vec<(u64, Run)>],
    ) -> Self {
        let load = |runs: &Vec<(u64, Run)>| {
            let add =
                |sum: Load, (n, run): &(u64, Run)| sum.plus(*n as f64, &Load::of(run, priced));
            runs.iter().fold(Load::default(), add)
        };
        let units = || priced.units.iter();
        Self {
            design,
            schedule,
            area_mm2: by_part(units().map(|(&unit, cost)| (unit, cost.logic_mm2 + cost.sram_mm2))),
            sram_mm2: priced.sram_mm2(),
            leakage_w: by_part(units().map(|(&unit, cost)| (unit, cost.leakage_w))),
            max_clock_mhz: 1e3 / priced.period_ns,
            interpolated: priced.interpolated,
            loads: runs.iter().map(load).collect(),
        }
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
#[non_exhaustive]
pub struct Point {
    pub(crate) chip: Arc<Chip>,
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

    pub(crate) fn new(chip: Arc<Chip>, clock_mhz: f64) -> Self {
        let mut point = Self {
            area_mm2: rounded(chip.area_mm2.iter().sum()),
            chip: chip.clone(),
            clock_mhz,
            latency_ms: 0.0,
            power_w: 0.0,
            energy_mj: 0.0,
            io_gbytes_per_s: 0.0,
        };
        for load in &chip.loads {
            let ms = point.ms(load.total_cycles());
            let mj = point.mj(load).iter().sum::<f64>();
            point.latency_ms += ms;
            point.energy_mj += mj;
            point.power_w = point.power_w.max(mj / ms);
            point.io_gbytes_per_s = point.io_gbytes_per_s.max(load.total_bytes() / ms / 1e6);
        }
        let Self { latency_ms, power_w, energy_mj, io_gbytes_per_s, .. } = &mut point;
        [latency_ms, power_w, energy_mj, io_gbytes_per_s]
            .into_iter()
            .for_each(|x| *x = rounded(*x));
        point
    }

    pub(crate) fn ms(&self, cycles: f64) -> f64 {
        cycles / self.clock_mhz / 1e3
    }

    /// The energy of `load` on the chip itself, leakage included.
    pub(crate) fn mj(&self, load: &Load) -> ByPart {
        let mut parts = load.switching_j.map(|joules| joules * 1e3);
        add(&mut parts, self.ms(load.total_cycles()), self.chip.leakage_w);
        parts
    }

    pub(crate) fn port_gbytes_per_s(&self) -> f64 {
        rounded(port_rate(&self.chip.design, self.clock_mhz))
    }

    /// The three figures in which one point can beat another.
    pub(crate) fn figures(&self) -> [f64; 3] {
        [self.latency_ms, self.power_w, self.area_mm2]
    }

    /// The figures that limits apply to.
    pub(crate) fn bounded(&self) -> [f64; 4] {
        [self.latency_ms, self.power_w, self.area_mm2, port_rate(&self.chip.design, self.clock_mhz)]
    }
}

/// `12.3 ms, 4.56 W, 78.9 mm², 256 GB/s`, the last for the ports' peak.
impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [latency, power, area, ports] = self.bounded().map(short);
        write!(f, "{latency} ms, {power} W, {area} mm², {ports} GB/s")
    }
}

/// Three digits, or all those before the point.
pub fn short(value: f64) -> String {
    let decimals = if value > 0.0 { 2.0 - rounded(value).log10().floor() } else { 0.0 };
    format!("{value:.*}", decimals.clamp(0.0, 9.0) as usize)
}
