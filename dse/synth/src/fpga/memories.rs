//! What a memory takes on an FPGA, by the shapes in the vendors' guides to their RAM.

use cheetah_hdl::{MOST_LUT_RAM_WORDS, Target};

/// Depth and width of a block of 18 kbit, in all three families. The last has one port for each way.
const BLOCK_SHAPES: [[usize; 2]; 6] =
    [[16384, 1], [8192, 2], [4096, 4], [2048, 9], [1024, 18], [512, 36]];

const BYTE_BITS: usize = 9;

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
    // A block writes each of its bytes apart, so parts of the depth can share one.
    let on = |[words, bits]: [usize; 2]| {
        let (parts, byte) = (depth.div_ceil(words), bits.min(BYTE_BITS));
        ((parts * width.div_ceil(byte)).div_ceil(bits / byte), parts)
    };
    let (blocks, parts) = BLOCK_SHAPES.map(on).into_iter().min().unwrap_or_default();
    let each = if target == Target::Ecp5 { 1.0 } else { 0.5 };
    Built { muxes: (parts - 1) * width, block_rams: each * blocks as f64, ..Built::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The counts are those of Yosys 0.23's `memory_libmap`.
    #[test]
    fn a_memory_of_any_depth_takes_the_blocks_that_yosys_gives_it() {
        for (depth, width, blocks) in [
            (768, 44, 3.0),
            (1536, 48, 5.0),
            (2560, 40, 7.0),
            (4096, 58, 14.0),
            (5120, 44, 13.0),
            (6656, 115, 43.0),
            (8192, 46, 23.0),
            (9984, 5, 5.0),
        ] {
            assert_eq!(memory(Target::Ecp5, depth, width).block_rams, blocks, "{depth}x{width}");
            assert_eq!(memory(Target::Xcup, depth, width).block_rams, blocks / 2.0);
        }
    }
}
