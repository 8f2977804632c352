//! Each kernel alone, under every combination of the flags that shape it.

use cheetah_hdl::{Design, Family, Flag, Kernel};
use cheetah_synth::costs::Costs;
use cheetah_synth::fpga::Resources;
use itertools::Itertools;
use rayon::prelude::*;

use super::config::Config;
use super::space::{DesignSpace, Place};
use super::{front, pricing};
use crate::number::rounded;

/// A kernel at a clock, fed a steady stream of polynomials.
#[derive(Debug, Clone, Copy)]
pub struct KernelPoint {
    pub design: Design,
    pub clock_mhz: f64,
    /// From one polynomial to the next.
    pub latency_us: f64,
    pub power_w: f64,
    pub area_mm2: f64,
    /// On an FPGA, in the place of those two.
    pub resources: Option<Resources>,
    pub interpolated: bool,
    /// No other point of this kernel beats it in all of its quantities together.
    pub pareto: bool,
}

impl KernelPoint {
    /// Its latency, and then each of its sweep's quantities.
    pub fn quantities(&self) -> Vec<f64> {
        pricing::quantities(self.latency_us, [self.power_w, self.area_mm2], self.resources)
    }
}

/// The flags that a sweep of `kernel` alone varies.
pub fn axes(kernel: Kernel) -> Vec<Flag> {
    use Flag::{Banks, Butterfly, Ii, Multiplier, Pipeline, StreamWords, Unroll};
    // The search of an accelerator starts from a transform's point, with its rows.
    let is_transform = matches!(kernel.family(), Family::Transform { .. });
    let varies = |&flag: &Flag| kernel.takes(flag) || (is_transform && flag == StreamWords);
    [Unroll, Ii, Pipeline, Multiplier, Butterfly, StreamWords, Banks]
        .into_iter()
        .filter(varies)
        .collect()
}

/// Every point of `kernel` that can be built and priced and meets its clock or fits its device, at the largest degree
/// and width of `space`.
pub fn sweep(
    kernel: Kernel,
    space: &DesignSpace,
    costs: &Costs,
    config: &Config,
) -> Vec<KernelPoint> {
    let sizes = [Flag::N, Flag::QBits, Flag::Q, Flag::Target];
    let base = sizes.iter().fold(Place::default(), |p, &axis| p.with(axis, space.len(axis) - 1));
    let given = [&axes(kernel)[..], &sizes].concat();
    let design = |place| {
        let mut spec = space.spec(place, &given);
        spec.kernel = Some(kernel);
        Design::new(spec).ok()
    };
    let at_clocks = |design: Design| {
        let (priced, taken) = config.price(&design, costs).ok()?;
        let resources = taken.map(|taken| taken.resources);
        if resources
            .zip(config.fpga.as_ref())
            .is_some_and(|(taken, fpga)| !fpga.device.holds(taken))
        {
            return None;
        }
        let run = design.polynomial();
        let closing = space.clocks().iter().filter(|&&clock| clock * priced.period_ns <= 1e3);
        let points = closing.map(|&clock_mhz| {
            let latency_us = run.cycles as f64 / clock_mhz;
            let joules: f64 = priced.energy_j(&run, clock_mhz).map(|(_, joules)| joules).sum();
            KernelPoint {
                design,
                clock_mhz,
                latency_us: rounded(latency_us),
                power_w: rounded(joules * 1e6 / latency_us),
                area_mm2: rounded(priced.logic_mm2() + priced.sram_mm2()),
                resources,
                interpolated: priced.interpolated,
                pareto: false,
            }
        });
        Some(points.collect_vec())
    };
    let designs = space.grid(base, &axes(kernel)).into_iter().filter_map(design).collect_vec();
    let mut points: Vec<_> = designs.into_par_iter().filter_map(at_clocks).flatten().collect();
    for index in front::of_any(points.iter().map(KernelPoint::quantities)) {
        points[index].pareto = true;
    }
    points
}
