//! The section `layout` of a technology file: what place and route adds to synthesized cells.

use std::collections::BTreeMap;

use cheetah_hdl::{Flag, Spec};
use serde::{Deserialize, Serialize};

/// What layout adds. constraints/technology.yaml has the source of each figure.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LayoutFigures {
    /// How full a core can be.
    pub utilization: Utilization,
    /// What taps, buffers and short wires add.
    pub logic: Logic,
    /// What a real clock adds.
    pub clock_tree: ClockTree,
    /// What long wires add.
    pub buses: Buses,
    /// By the name of a design flag.
    pub widest: BTreeMap<String, usize>,
}

/// The share of a core that cells and macros fill.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Utilization {
    /// In a design with no macro.
    pub logic: f64,
    /// In any other.
    pub with_macros: f64,
}

/// Factors on synthesized logic.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Logic {
    /// On the cells' area.
    pub area: f64,
    /// On their energy.
    pub energy: f64,
    /// On the slowest path.
    pub period: f64,
}

/// The cost of a clock tree.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct ClockTree {
    /// The area of its buffers.
    pub um2_per_flip_flop: f64,
    /// A factor on the energy of an ideal clock.
    pub energy: f64,
    /// Without it, the enable of a clock gate is not timed.
    pub latency: Option<Latency>,
}

/// The delay of a clock tree, by its flip-flops. Each figure alone gives that of some layouts, so
/// their sum errs long.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Latency {
    /// Of its buffers, at any node.
    pub ns_per_doubling: f64,
    /// Of its wires, which grow with the square root of the flip-flops and shrink with the node.
    pub ns_per_root: f64,
}

impl Latency {
    /// At a node with this factor on `area`.
    pub(super) fn ns(self, flip_flops: f64, area: f64) -> f64 {
        let flip_flops = flip_flops.max(1.0);
        self.ns_per_doubling * flip_flops.log2() + self.ns_per_root * (flip_flops * area).sqrt()
    }
}

/// The cost of long wires.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Buses {
    /// A wire's length over its span.
    pub reach: f64,
    /// All cells that layout adds for a mm of wire.
    pub repeaters_um2_per_mm: f64,
    /// To move one random bit along a mm, repeaters included.
    pub pj_per_bit_mm: f64,
    /// The delay of a wire with repeaters.
    pub ns_per_mm: f64,
}

impl LayoutFigures {
    /// The flags in which `spec` passes every design that has been laid out.
    pub fn wider_flags(&self, spec: Spec) -> Vec<&'static str> {
        let is_wider = |name: &str, value| self.widest.get(name).is_some_and(|&most| value > most);
        let used = spec.given().filter(|&(flag, _)| spec.kernel.is_none_or(|it| it.takes(flag)));
        let named = used.map(|(flag, value)| (flag.name(), value));
        named.filter(|&(name, value)| is_wider(name, value)).map(|(name, _)| name).collect()
    }

    /// The key of the first figure that is out of range, and the rule that it breaks.
    pub(crate) fn fault(&self) -> Option<(&'static str, &'static str)> {
        let Self { utilization, logic, clock_tree, buses, widest } = self;
        let shares = [utilization.logic, utilization.with_macros];
        let of_buses =
            [buses.reach, buses.repeaters_um2_per_mm, buses.pj_per_bit_mm, buses.ns_per_mm];
        let latency =
            clock_tree.latency.map_or([1.0; 2], |it| [it.ns_per_doubling, it.ns_per_root]);
        let are_positive = |figures: &[f64]| figures.iter().all(|&x| x > 0.0 && x.is_finite());
        let is_count =
            |name: &String| Flag::named(name).is_some_and(|flag| flag.choices().is_empty());
        let positive = "needs every figure above 0";
        let rules = [
            (
                shares.iter().all(|&x| x > 0.0 && x <= 1.0),
                "utilization",
                "needs shares above 0, up to 1",
            ),
            (are_positive(&[logic.area, logic.energy, logic.period]), "logic", positive),
            (
                are_positive(&[clock_tree.um2_per_flip_flop, clock_tree.energy])
                    && are_positive(&latency),
                "clock_tree",
                positive,
            ),
            (are_positive(&of_buses), "buses", positive),
            (
                widest.keys().all(is_count),
                "widest",
                "takes design flags that are numbers, such as `unroll`",
            ),
        ];
        rules.into_iter().find(|rule| !rule.0).map(|(_, key, rule)| (key, rule))
    }
}
