//! What a memory takes on an FPGA, by the shapes in the vendors' guides to their RAM.

use cheetah_hdl::{MOST_LUT_RAM_WORDS, Target};

/// Depth and width of a block of 18 kbit, in all three families. The last has one port for each way.
const BLOCK_SHAPES: [[usize; 2]; 6] =
    [[16384, 1], [8192, 2], [4096, 4], [2048, 9], [1024, 18], [512, 36]];

/// What one memory takes.
#[derive(Default)]
pub(super) struct Built {
    pub luts: usize,
    /// The read port's register, unless a block RAM has it.
    pub flip_flops: usize,
    /// Bits of the two-way multiplexers that choose among parts of its depth.
    pub muxes: usize,
    pub block_rams: f64,
}

/// Depth, width and LUTs of a memory cell that has a port for each way.
fn lut_cell(target: Target) -> [usize; 3] {
    match target {
        Target::Xc7 => [32, 6, 4],
        Target::Xcup => [32, 14, 8],
        _ => [16, 4, 6],
    }
}

/// A memory of `depth` words of `width` bits.
pub(super) fn memory(target: Target, depth: usize, width: usize) -> Built {
    if depth <= MOST_LUT_RAM_WORDS {
        let [words, bits, luts] = lut_cell(target);
        let parts = depth.div_ceil(words);
        let luts = parts * width.div_ceil(bits) * luts;
        return Built { luts, flip_flops: width, muxes: (parts - 1) * width, block_rams: 0.0 };
    }
    let on = |[words, bits]: [usize; 2]| {
        (depth.div_ceil(words) * width.div_ceil(bits), depth.div_ceil(words))
    };
    let (blocks, parts) = BLOCK_SHAPES.map(on).into_iter().min().unwrap_or_default();
    let each = if target == Target::Ecp5 { 1.0 } else { 0.5 };
    Built { muxes: (parts - 1) * width, block_rams: each * blocks as f64, ..Built::default() }
}
