//! A design with its costs, and that design at a clock.

use std::sync::Arc;

use cheetah_bfv::AnySchedule;
use cheetah_hdl::Design;
use cheetah_synth::costs::{ProcessNode, Technology};
use cheetah_synth::fpga::Resources;

use super::conditions::Conditions;
use super::load::{ByPart, Load, add};
use super::pricing::{self, Taken};
use super::space::port_rate;
use crate::chip::{self, Chip};
use crate::number::{rounded, short};
use crate::tune::ByteCycles;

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
    /// On an FPGA, in the place of all those.
    pub taken: Option<Taken>,
    /// How its packings were chosen.
    pub byte_cycles: ByteCycles,
    /// One for each network. If it waits for memory, they are for one clock.
    pub loads: Vec<Load>,
    /// Of all networks, by the quick count. An estimate for another design starts from it.
    pub(super) rough_cycles: f64,
}

impl PricedChip {
    pub fn as_chip(&self) -> &dyn Chip {
        chip::of(&self.design).expect("it was made of one")
    }

    /// Its area under the node's separate factors for logic and for SRAM, if it has them.
    pub fn split_area_mm2(&self, node: ProcessNode) -> Option<f64> {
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
/// mean off-chip rate are the highest of any. On an FPGA, power, area and energy are not known, and are 0.
#[derive(Debug, Clone)]
pub struct Point {
    pub(crate) chip: Arc<PricedChip>,
    /// The clock.
    pub clock_mhz: f64,
    /// The chip's time for the linear layers of one inference.
    pub latency_ms: f64,
    /// The chip's mean power, leakage included.
    pub power_w: f64,
    /// The highest of the layers' powers.
    pub peak_power_w: f64,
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
    /// The hint, which a client fetches once for a model.
    pub hint_mbytes: f64,
    /// The latency plus the link's time, with a round trip for each layer. The client's own work is left out.
    pub end_to_end_ms: f64,
    /// Whether a sum can pass t and decrypt to a wrong value. Only `plain_bits` can cause that.
    pub may_overflow_t: bool,
    /// The peak rate of its ports.
    pub(crate) port_gbytes_per_s: f64,
    /// That, or the rate of off-chip memory if it is lower.
    pub(crate) peak_gbytes_per_s: f64,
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

    pub(crate) fn new(chip: Arc<PricedChip>, clock_mhz: f64, conditions: &Conditions) -> Self {
        let all = chip.load();
        let ms = |load: &Load| load.total_cycles() / clock_mhz / 1e3;
        let mj = |load: &Load| chip.mj(load, ms(load)).iter().sum::<f64>();
        let highest = |figure: &dyn Fn(&Load) -> f64| {
            rounded(chip.loads.iter().map(|load| figure(load) / ms(load)).fold(0.0, f64::max))
        };
        let client_mbytes = all.client_bytes / 1e6;
        let port_gbytes_per_s = rounded(port_rate(&chip.design, clock_mhz));
        let leakage_w: f64 = chip.leakage_w.iter().sum();
        Self {
            clock_mhz,
            latency_ms: rounded(ms(&all)),
            power_w: highest(&mj),
            peak_power_w: rounded(all.peak_j_per_cycle * clock_mhz * 1e6 + leakage_w),
            area_mm2: rounded(chip.area_mm2.iter().sum()),
            energy_mj: rounded(mj(&all)),
            io_gbytes_per_s: highest(&|load| load.total_bytes() / 1e6),
            client_mbytes: rounded(client_mbytes),
            key_mbytes: rounded(all.key_bytes / 1e6),
            hint_mbytes: rounded(all.hint_bytes / 1e6),
            end_to_end_ms: rounded(ms(&all) + conditions.link_ms(client_mbytes, all.layers)),
            may_overflow_t: all.wrapping_layers > 0.0,
            port_gbytes_per_s,
            peak_gbytes_per_s: port_gbytes_per_s
                .min(conditions.memory_gbytes_per_s.unwrap_or(f64::INFINITY)),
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

    /// What it takes of an FPGA, if the sweep has a device.
    pub fn resources(&self) -> Option<Resources> {
        self.chip.taken.map(|taken| taken.resources)
    }

    /// Its area, or its share of a device.
    pub(crate) fn size(&self) -> f64 {
        self.chip.taken.map_or(self.area_mm2, |taken| taken.share)
    }

    /// The three figures by which a search compares points.
    pub(crate) fn figures(&self) -> [f64; 3] {
        [self.latency_ms, self.resources().map_or(self.power_w, |taken| taken.luts), self.size()]
    }

    /// Its latency, and then each of its sweep's quantities.
    pub(crate) fn quantities(&self) -> Vec<f64> {
        pricing::quantities(self.latency_ms, [self.power_w, self.area_mm2], self.resources())
    }
}

/// The figures that a limit can apply to. The rate is the peak.
impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [latency, power, peak, area] =
            [self.latency_ms, self.power_w, self.peak_power_w, self.area_mm2].map(short);
        let [ports, client, end_to_end, hint] =
            [self.peak_gbytes_per_s, self.client_mbytes, self.end_to_end_ms, self.hint_mbytes]
                .map(short);
        let costs = self
            .resources()
            .map_or(format!("{power} W, {peak} W at the peak, {area} mm²"), |taken| {
                taken.to_string()
            });
        write!(f, "{latency} ms, {costs}, {ports} GB/s, ")?;
        let hint = if self.hint_mbytes > 0.0 {
            format!(" after a hint of {hint} MB")
        } else {
            String::new()
        };
        write!(f, "{client} MB on the link{hint}, {end_to_end} ms end to end")
    }
}
