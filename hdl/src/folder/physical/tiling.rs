//! Which SRAM macros a memory is made of. The emitted folder and the cost model both ask here.

use std::sync::LazyLock;

use serde::Deserialize;

use crate::blocks::memory::Memory;

/// The area of a multiplexer, in bits of SRAM: 1.86 µm² against 0.5 to 0.8 in Nangate45.
const MULTIPLEXER_BITS: f64 = 3.0;

/// A single-port SRAM macro.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub struct Macro {
    /// Words.
    pub depth: usize,
    /// Bits in a word.
    pub width: usize,
    /// Its area.
    pub area_um2: f64,
    /// Its leakage power.
    pub leakage_uw: f64,
    /// What its Liberty file gives for each clock edge. In fakeram45 that is CACTI's energy for a
    /// whole write.
    pub clock_edge_pj: f64,
    /// Its shortest clock period.
    pub min_period_ns: f64,
}

impl Macro {
    /// The macros of OpenROAD-flow-scripts' nangate45 platform, which emitted folders use.
    pub fn fakeram45() -> &'static [Self] {
        #[derive(Deserialize)]
        struct MacroFile {
            macros: Vec<Macro>,
        }
        static FILE: LazyLock<MacroFile> = LazyLock::new(|| {
            serde_json::from_str(cheetah_constraints::FAKERAM45).expect("a built-in table")
        });
        &FILE.macros
    }
}

/// A memory as a grid of one kind of macro. A two-port memory has two such grids.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tiling {
    /// What is tiled.
    pub memory: Memory,
    /// The kind of macro.
    pub tile: Macro,
    /// Rows of macros. An access wakes one.
    pub rows: usize,
    /// Macros in a row.
    pub columns: usize,
}

impl Memory {
    /// The grid of least area, counting the multiplexers between its rows. `None` if there is no
    /// macro to choose.
    pub fn tiling(self, macros: &[Macro]) -> Option<Tiling> {
        let usable = macros.iter().filter(|tile| tile.depth > 0 && tile.width > 0);
        let grids = usable.map(|&tile| Tiling {
            memory: self,
            tile,
            rows: self.depth.div_ceil(tile.depth).max(1),
            columns: self.width.div_ceil(tile.width),
        });
        let area = |&Tiling { tile, rows, columns, .. }: &Tiling| {
            let multiplexers = (rows - 1) as f64 * self.width as f64;
            let bits = tile.depth as f64 * tile.width as f64;
            tile.area_um2 * (rows as f64 * columns as f64 + multiplexers * MULTIPLEXER_BITS / bits)
        };
        grids.min_by(|a, b| area(a).total_cmp(&area(b)))
    }
}

impl Tiling {
    /// The entries of a two-port memory's table of where each word is.
    fn table_bits(&self) -> usize {
        (self.memory.ports - 1) * self.memory.depth.next_multiple_of(self.tile.depth)
    }

    /// The flip-flops around the macros: those that hold the read data, and the table.
    pub fn flip_flops(&self) -> usize {
        self.memory.width + self.table_bits()
    }

    /// The two-way multiplexers around the macros: those that choose the read data, and three for
    /// each entry of the table, to address, write and read it.
    pub fn multiplexers(&self) -> usize {
        self.memory.ports * self.rows * self.memory.width + 3 * self.table_bits()
    }
}

#[cfg(test)]
mod tests {
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn tiling(depth: usize, width: usize, ports: usize) -> Tiling {
        Memory { depth, width, ports }.tiling(Macro::fakeram45()).unwrap()
    }

    #[test]
    fn a_polynomial_takes_eight_of_the_densest_macro() {
        let Tiling { tile, rows, columns, .. } = tiling(4096, 60, 1);
        assert_eq!((tile.depth, tile.width, rows, columns), (1024, 32, 4, 2));
    }

    #[test]
    fn multiplexers_outweigh_a_small_gain_in_density() {
        // Four 64x32 macros take 4,962 µm² and 96 multiplexers; one 256x32 takes 5,066 µm².
        assert_eq!(tiling(256, 32, 1).rows, 1);
    }

    #[test]
    fn every_built_in_depth_is_a_power_of_two() {
        // The emitted rows are addressed by the high bits alone.
        assert!(Macro::fakeram45().iter().all(|tile| tile.depth.is_power_of_two()));
    }

    proptest::proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(0), ..Config::default() })]
        #[test]
        fn a_grid_covers_its_memory_with_no_idle_macro(
            depth in 2..99_999usize,
            width in 1..5000usize,
        ) {
            let Tiling { tile, rows, columns, .. } = tiling(depth, width, 1);
            assert!((depth..depth + tile.depth).contains(&(rows * tile.depth)));
            assert!((width..width + tile.width).contains(&(columns * tile.width)));
        }
    }
}
