//! Memories, tiled onto whole SRAM macros.

use cheetah_hdl::Memory;
use cheetah_hdl::internal::Macro;
use serde::{Deserialize, Serialize};

use crate::Shape;

/// constraints/technology.yaml says what each figure is.
#[derive(Debug, Clone, Deserialize)]
pub struct Sram {
    pub two_port_factor: f64,
    pub pin_ff: f64,
    pub setup_ns: f64,
    pub access_per_min_period: f64,
    pub pin_toggle_per_clock_edge: f64,
    pub flip_flop: Bit,
    pub multiplexer: Bit,
    pub multiplexer_ns: f64,
    #[serde(default = "fakeram45")]
    pub macros: Vec<Macro>,
}

/// One bit of the logic around macros. Energies are for a cycle.
#[derive(Debug, Clone, Deserialize)]
pub struct Bit {
    pub area_um2: f64,
    pub leakage_uw: f64,
    pub idle_pj: f64,
    pub busy_pj: f64,
}

fn fakeram45() -> Vec<Macro> {
    Macro::fakeram45().to_vec()
}

/// A memory as a grid of one kind of macro, with the logic that an emitted folder puts around it.
/// Words and bits that it leaves unused are paid for.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Tiling {
    pub macro_depth: usize,
    pub macro_width: usize,
    pub rows: usize,
    pub columns: usize,
    pub area_um2: f64,
    pub leakage_uw: f64,
    /// The clock of the logic, in every cycle.
    pub idle_pj: f64,
    /// One read or one write, which wakes one row of macros.
    pub access_pj: f64,
    /// From the clock edge to the read data.
    pub access_ns: f64,
    /// From the read address to the macros' pins.
    pub address_ns: f64,
}

impl Sram {
    pub fn tile(&self, shape: Shape) -> Tiling {
        let ports = shape.ports.clamp(1, 2) as usize;
        let memory = Memory { depth: shape.depth as usize, width: shape.width as usize, ports };
        // A technology file without macros is refused when it is read.
        let Some(grid) = memory.tiling(&self.macros) else { return Tiling::default() };
        let tile = grid.tile;
        let rows = grid.rows;
        let columns = grid.columns;
        let copies = if ports == 1 { 1.0 } else { shape.ports as f64 / 2.0 * self.two_port_factor };
        let macros = copies * rows as f64 * columns as f64;
        let logic = |figure: fn(&Bit) -> f64| {
            grid.flip_flops() as f64 * figure(&self.flip_flop)
                + grid.multiplexers() as f64 * figure(&self.multiplexer)
        };
        // Both clock edges, and a toggle on half of the address and data pins.
        let width = shape.width as f64;
        let address = levels(tile.depth);
        let pins = width + columns as f64 * address;
        let edges = 2.0 * columns as f64 + 0.5 * pins * self.pin_toggle_per_clock_edge;
        let choices = levels(rows) + ports as f64;
        let moves = |bit: &Bit| bit.busy_pj - bit.idle_pj;
        Tiling {
            macro_depth: tile.depth,
            macro_width: tile.width,
            rows,
            columns,
            area_um2: macros * tile.area_um2 + logic(|bit| bit.area_um2),
            leakage_uw: macros * tile.leakage_uw + logic(|bit| bit.leakage_uw),
            idle_pj: logic(|bit| bit.idle_pj),
            access_pj: edges * tile.clock_edge_pj
                + width * (moves(&self.flip_flop) + choices * moves(&self.multiplexer)),
            access_ns: tile.min_period_ns * self.access_per_min_period
                + choices * self.multiplexer_ns,
            // With two ports, a table says which grid holds the word.
            address_ns: if ports == 1 { 0.0 } else { (address + 1.0) * self.multiplexer_ns },
        }
    }
}

fn levels(count: usize) -> f64 {
    (count as f64).log2().ceil()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Technology;

    #[test]
    fn a_polynomial_takes_eight_macros_and_a_second_port_doubles_them() {
        let sram = Technology::open(None).unwrap().sram;
        let one = sram.tile(Shape { depth: 4096, width: 60, ports: 1 });
        assert_eq!((one.macro_depth, one.macro_width, one.rows, one.columns), (1024, 32, 4, 2));
        assert!((one.area_um2 - (8.0 * 16406.082 + 60.0 * 4.522 + 240.0 * 1.862)).abs() < 1e-6);
        assert!((one.access_pj - (3.566 * 4.4 + 60.0 * (0.0048 + 3.0 * 0.0042))).abs() < 1e-9);
        assert!((one.access_ns - (0.293 * 1.17 + 3.0 * 0.06)).abs() < 1e-9);
        // The second port also needs a flip-flop and three multiplexers for each word.
        let two = sram.tile(Shape { depth: 4096, width: 60, ports: 2 });
        let more = 8.0 * 16406.082 + 240.0 * 1.862 + 4096.0 * (4.522 + 3.0 * 1.862);
        assert!((two.area_um2 - one.area_um2 - more).abs() < 1e-6);
        assert!((two.idle_pj - (60.0 + 4096.0) * 0.009).abs() < 1e-9);
    }

    #[test]
    fn a_shallow_memory_pays_for_whole_macros() {
        let sram = Technology::open(None).unwrap().sram;
        let shallow = sram.tile(Shape { depth: 2, width: 3200, ports: 1 });
        assert!((shallow.area_um2 - 100.0 * 794.542 - 3200.0 * (4.522 + 1.862)).abs() < 1e-6);
    }

    proptest::proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn the_macros_hold_every_bit(depth in 1..100_000u64, width in 1..5000u64, ports in 1..4u64) {
            let tiling = Technology::open(None).unwrap().sram.tile(Shape { depth, width, ports });
            assert!(tiling.rows * tiling.macro_depth >= depth as usize);
            assert!(tiling.columns * tiling.macro_width >= width as usize);
            // The densest macro has 0.5007 µm² a bit.
            assert!(tiling.area_um2 > 0.5 * (depth * width * ports) as f64);
        }
    }
}
