//! What a design takes of an FPGA, or what a device has.

use serde::{Deserialize, Serialize};

/// So many of each kind.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Resources {
    /// Look-up tables, with those of carry chains, memories and delay lines.
    pub luts: f64,
    /// Flip-flops outside the DSP blocks and the block RAMs.
    pub flip_flops: f64,
    /// DSP blocks.
    pub dsps: f64,
    /// The family's own: 18 kbit on the ECP5, and on Xilinx's 36 kbit, of which half can be taken.
    pub block_rams: f64,
}

impl Resources {
    /// What people call each field.
    pub const NAMES: [&str; 4] = ["LUTs", "flip-flops", "DSP blocks", "block RAMs"];

    /// The fields, in their order.
    pub fn figures(self) -> [f64; 4] {
        [self.luts, self.flip_flops, self.dsps, self.block_rams]
    }

    /// Undoes [`Self::figures`].
    pub fn from_figures([luts, flip_flops, dsps, block_rams]: [f64; 4]) -> Self {
        Self { luts, flip_flops, dsps, block_rams }
    }
}

impl std::fmt::Display for Resources {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [luts, flip_flops, dsps, block_rams] = self.figures();
        write!(
            f,
            "{luts} LUTs, {flip_flops} flip-flops, {dsps} DSP blocks, {block_rams} block RAMs"
        )
    }
}
