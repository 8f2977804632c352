//! Memories, tiled onto whole SRAM macros.

use cheetah_hdl::Memory;
use cheetah_hdl::folder::Macro;
use serde::{Deserialize, Serialize};

/// What the names of the platform's macros start with.
pub const MACRO: &str = "fakeram45_";

/// A memory of ours or of anyone's. Each port reads or writes once in a cycle.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct MemoryShape {
    /// Words.
    pub depth: u64,
    /// Bits of a word.
    pub width: u64,
    /// One or two.
    pub ports: u64,
}

impl MemoryShape {
    /// The shape of a wrapper module `ram_<ports>p_<depth>x<width>`.
    pub(crate) fn of_wrapper(module: &str) -> Option<Self> {
        let (ports, size) = module.strip_prefix("ram_")?.split_once("p_")?;
        let (depth, width) = size.split_once('x')?;
        let number = |text: &str| text.parse::<std::num::NonZeroU32>().ok().map(|n| n.get().into());
        let shape = Self { depth: number(depth)?, width: number(width)?, ports: number(ports)? };
        (shape.ports <= 2).then_some(shape)
    }

    /// The shape of the platform's macro `<start><depth>x<width>`.
    pub(crate) fn of_macro(cell: &str, start: &str) -> Option<Self> {
        Self::of_wrapper(&format!("ram_1p_{}", cell.strip_prefix(start)?))
            .filter(|shape| shape.as_macro().is_some())
    }

    fn as_macro(self) -> Option<&'static Macro> {
        let size = (self.depth as usize, self.width as usize);
        Macro::fakeram45().iter().find(|tile| (tile.depth, tile.width) == size)
    }
}

impl From<Memory> for MemoryShape {
    fn from(memory: Memory) -> Self {
        Self { depth: memory.depth as u64, width: memory.width as u64, ports: memory.ports as u64 }
    }
}

/// What memories cost. constraints/technology.yaml has the source of each figure.
// Cached netlists are named by a hash of its `Debug` text, so a rename in it orphans them.
#[derive(Debug, Clone, Deserialize)]
pub struct Sram {
    /// The area and leakage of a memory with two ports, in memories with one.
    pub two_port_factor: f64,
    /// The load of a macro's input pin.
    pub pin_ff: f64,
    /// The setup time of a macro's inputs.
    pub setup_ns: f64,
    /// A macro's access time, over its least period.
    pub access_per_min_period: f64,
    /// The energy of a pin's toggle, over that of a clock edge.
    pub pin_toggle_per_clock_edge: f64,
    /// One bit of a register beside the macros.
    pub flip_flop: Bit,
    /// One bit of a two-way choice.
    pub multiplexer: Bit,
    /// The delay of that choice.
    pub multiplexer_ns: f64,
    /// The single-port macros to choose from.
    #[serde(default = "fakeram45")]
    pub macros: Vec<Macro>,
}

/// One bit of the logic around macros. Energies are for a cycle.
#[derive(Debug, Clone, Default, Deserialize)]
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
pub struct TiledMemory {
    /// Words of one macro.
    pub macro_depth: usize,
    /// Bits of a macro's word.
    pub macro_width: usize,
    /// Macros that share the addresses.
    pub rows: usize,
    /// Macros that share a word.
    pub columns: usize,
    /// Macros and logic.
    pub area_um2: f64,
    /// Macros and logic.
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
    /// The figures of the platform's macro of this shape, with no logic around it.
    pub(crate) fn bare_macro(&self, shape: MemoryShape) -> Option<TiledMemory> {
        let tile = *shape.as_macro()?;
        let bare = Self {
            flip_flop: Bit::default(),
            multiplexer: Bit::default(),
            multiplexer_ns: 0.0,
            macros: vec![tile],
            ..*self
        };
        Some(bare.tile(shape))
    }

    /// Builds a memory of this shape from macros, and prices it.
    pub fn tile(&self, shape: MemoryShape) -> TiledMemory {
        let ports = shape.ports.clamp(1, 2) as usize;
        let memory = Memory { depth: shape.depth as usize, width: shape.width as usize, ports };
        // A technology file without macros is refused when it is read.
        let Some(grid) = memory.tiling(&self.macros) else { return TiledMemory::default() };
        let tile = grid.tile;
        let rows = grid.rows;
        let columns = grid.columns;
        let copies = if ports == 1 { 1.0 } else { shape.ports as f64 / 2.0 * self.two_port_factor };
        let macros = copies * rows as f64 * columns as f64;
        let logic = |figure: fn(&Bit) -> f64| {
            grid.flip_flops() as f64 * figure(&self.flip_flop)
                + grid.multiplexers() as f64 * figure(&self.multiplexer)
        };
        let width = shape.width as f64;
        let address_bits = levels(tile.depth);
        // An access costs both clock edges of one row, and toggles half of its other pins.
        let pins = width + columns as f64 * address_bits;
        let edges = 2.0 * columns as f64 + 0.5 * pins * self.pin_toggle_per_clock_edge;
        // Read data passes the choice of a row, then of a bank, and then of the held word.
        let choices = levels(rows) + ports as f64;
        let moves = |bit: &Bit| bit.busy_pj - bit.idle_pj;
        TiledMemory {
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
            address_ns: if ports == 1 { 0.0 } else { (address_bits + 1.0) * self.multiplexer_ns },
        }
    }
}

/// The depth of a tree of two-way choices among `count` things.
fn levels(count: usize) -> f64 {
    (count as f64).log2().ceil()
}

#[cfg(test)]
mod tests {
    use cheetah_hdl::{Design, Spec};

    use super::*;
    use crate::costs::technology::Technology;
    use crate::stat::CellCounts;
    use crate::tool;

    /// The model leaves out the flip-flops that remember what was read: one in each row, and these.
    const STEERING_FLIP_FLOPS: usize = 4;

    /// What Yosys finds in the tiled form of `module` in an emitted folder.
    fn emitted_cells(folder: &std::path::Path, module: &str) -> CellCounts {
        let script = format!(
            "read_verilog nangate45/*.v; hierarchy -top {module}; proc; flatten; opt_clean; \
             simplemap t:$*dff*; tee -q -o cells stat -json"
        );
        tool::run(folder, "yosys", &["-q", "-p", &script], "yosys.log").unwrap();
        CellCounts::open(&folder.join("cells")).unwrap()
    }

    #[test]
    fn the_priced_macros_and_flip_flops_are_those_of_an_emitted_folder() {
        let mut macros_only = Technology::open(None).unwrap().sram;
        macros_only.flip_flop.area_um2 = 0.0;
        macros_only.multiplexer.area_um2 = 0.0;
        let spec =
            serde_json::json!({"kernel": "ntt", "n": 4096, "q_bits": 40, "unroll": 1, "banks": 2});
        let design = Design::new(serde_json::from_value::<Spec>(spec).unwrap()).unwrap();
        let folder = tempfile::tempdir().unwrap();
        design.write(folder.path(), 400.0).unwrap();
        let files = design.rtl().files();
        let modules = files.iter().map(|(name, _)| name.trim_end_matches(".v"));
        let memories = modules.filter_map(|name| Some((name, MemoryShape::of_wrapper(name)?)));
        let mut ports = Vec::new();
        for (module, shape) in memories {
            let cells = emitted_cells(folder.path(), module);
            let count =
                |wanted: &str| cells.each().find(|it| it.0 == wanted).map_or(0, |it| it.1) as f64;
            let area_um2 = |tile: &Macro| {
                count(&format!("fakeram45_{}x{}", tile.depth, tile.width)) * tile.area_um2
            };
            let macros_um2: f64 = Macro::fakeram45().iter().map(area_um2).sum();
            let priced = macros_only.tile(shape);
            assert!((priced.area_um2 - macros_um2).abs() < 1e-6, "{module}: {cells:?}");
            let flip_flops = (priced.idle_pj / macros_only.flip_flop.idle_pj).round();
            let unpriced = count("$_DFF_P_") - flip_flops;
            let most = (priced.rows + STEERING_FLIP_FLOPS) as f64;
            assert!((0.0..=most).contains(&unpriced), "{module}: {cells:?}");
            ports.push(shape.ports);
        }
        assert!(ports.contains(&1) && ports.contains(&2), "{ports:?}");
    }

    /// The areas are those in reports/measurements.md, from Yosys on the emitted files and Nangate45.
    #[test]
    fn the_logic_around_the_macros_is_priced_near_its_synthesized_area() {
        let sram = Technology::open(None).unwrap().sram;
        for (module, macros_um2, logic_um2) in [
            ("ram_1p_4096x60", 131_249.0, 739.0),
            ("ram_1p_512x60", 17_301.0, 389.0),
            ("ram_2p_512x240", 138_412.0, 6_983.0),
            ("ram_2p_256x480", 137_017.0, 6_477.0),
            ("ram_2p_32x240", 12_713.0, 2_319.0),
        ] {
            let priced_um2 =
                sram.tile(MemoryShape::of_wrapper(module).unwrap()).area_um2 - macros_um2;
            assert!((priced_um2 / logic_um2 - 1.0).abs() < 0.05, "{module}: {priced_um2} µm²");
        }
    }

    proptest::proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn the_macros_hold_every_bit(depth in 1..100_000u64, width in 1..5000u64, ports in 1..4u64) {
            let tiling = Technology::open(None).unwrap().sram.tile(MemoryShape { depth, width, ports });
            assert!(tiling.rows * tiling.macro_depth >= depth as usize);
            assert!(tiling.columns * tiling.macro_width >= width as usize);
            // The densest macro has 0.5007 µm² a bit.
            assert!(tiling.area_um2 > 0.5 * (depth * width * ports) as f64);
        }
    }
}
