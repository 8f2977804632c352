//! Adds to a design's cells what place and route would: buffers, the clock tree and the buses.

use cheetah_hdl::Unit;

use super::layout_figures::LayoutFigures;
use super::priced::{Priced, UnitCost};
use super::sram::Sram;
use super::technology::ProcessNode;
use super::wires::{Carries, Floor, Footprint, Wiring};

/// The width and the height of a square.
const SIDES: f64 = 2.0;

impl Priced {
    /// The design whose cells alone this is the price of, once it is laid out with its `wiring`.
    pub fn laid_out(
        mut self,
        wiring: impl FnOnce(&Floor) -> Wiring,
        figures: &LayoutFigures,
        sram: &Sram,
        node: ProcessNode,
    ) -> Self {
        let LayoutFigures { utilization, logic, clock_tree, buses: wire, .. } = *figures;
        let flip_flops = |pj: f64| pj / node.power / sram.flip_flop.idle_pj.max(f64::EPSILON);
        let footprint = |(&unit, cost): (&Unit, &UnitCost)| {
            let (mm2, port_bits) = (cost.logic_mm2 + cost.sram_mm2, cost.port_bits);
            let gated_flip_flops = flip_flops(cost.clock_pj - cost.idle_pj);
            (unit, Footprint { mm2, port_bits, gated_flip_flops })
        };
        let floor = Floor { units: self.units.iter().map(footprint).collect(), scale: node.area };
        let Wiring { buses, port_word_bits, operand_mm2, segment_mm2, gate_flip_flops } =
            wiring(&floor);
        let word_bits = port_word_bits as f64;
        let utilization =
            if self.sram_mm2() > 0.0 { utilization.with_macros } else { utilization.logic };
        let side_ns = |mm2: f64| wire.ns_per_mm * (mm2 * node.area / utilization).sqrt();
        // An operand starts in the middle of its area. A beat starts at an edge, from a register.
        let operand_ns = self.period_ns * logic.period + side_ns(operand_mm2);
        let load_ns = self.register_ns + SIDES * side_ns(segment_mm2);
        // A gate gets its clock sooner than the flip-flops behind it, by the latency of their tree.
        let tree_ns = clock_tree.latency.map_or(0.0, |tree| tree.ns(gate_flip_flops, node.area));
        let enable_ns = self.register_ns + tree_ns;
        self.period_ns = operand_ns.max(load_ns).max(enable_ns);

        for cost in self.units.values_mut() {
            let flip_flops = flip_flops(cost.clock_pj);
            cost.logic_mm2 *= logic.area;
            cost.logic_mm2 += flip_flops * clock_tree.um2_per_flip_flop * 1e-6 * node.area;
            let gated_pj = cost.clock_pj - cost.idle_pj;
            cost.awake_pj =
                gated_pj * clock_tree.energy + (cost.awake_pj - gated_pj) * logic.energy;
            cost.idle_pj *= clock_tree.energy;
            cost.logic_pj *= logic.energy;
        }
        for bus in buses {
            let mm = wire.reach * bus.span_mm;
            let bit_pj = mm * wire.pj_per_bit_mm * node.power;
            let repeaters_um2 = bus.wires * mm * wire.repeaters_um2_per_mm;
            let cost = self.units.entry(bus.unit).or_default();
            cost.logic_mm2 += repeaters_um2 * 1e-6 * node.area;
            self.bus_mm += bus.wires * mm;
            match bus.carries {
                Carries::Accesses => cost.sram_pj_per_bit += bit_pj,
                Carries::Work(bits) => cost.logic_pj += bus.wires * bits * bit_pj,
                Carries::Loads => self.load_pj_per_word += word_bits * bit_pj,
                Carries::Drains => self.drain_pj_per_word += word_bits * bit_pj,
            }
        }
        self
    }
}
