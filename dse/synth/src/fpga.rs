//! What Yosys makes of a design on a Xilinx 7-series FPGA.

use anyhow::Result;
use cheetah_io::output;
use itertools::Itertools;
use serde::Serialize;

use crate::sources::VerilogSources;
use crate::stat::{CellCounts, YOSYS_WITH_JSON};
use crate::tool;

/// The hard blocks of an FPGA that a design takes.
#[derive(Serialize)]
pub struct FpgaBlocks {
    /// DSP slices.
    pub dsp48: usize,
    /// In units of 18 kbit.
    pub block_ram: usize,
    /// Memories in look-up tables.
    pub lut_ram: usize,
    /// Multipliers and memories that found no block, and would be built of plain logic.
    pub unmapped: usize,
}

/// Runs `synth_xilinx` up to the point where it has chosen its DSP and RAM blocks.
pub fn map(sources: &VerilogSources) -> Result<FpgaBlocks> {
    tool::version(&YOSYS_WITH_JSON)?;
    let folder = tempfile::tempdir()?;
    let text = sources.compiled.iter().map(|(_, text)| text).join("\n");
    output::write(&folder.path().join("design.v"), text)?;
    let script = format!(
        "read_verilog design.v; synth_xilinx -flatten -top {} -run :coarse; opt_clean; \
         tee -q -o logic stat -json; synth_xilinx -run coarse:map_ffram; tee -q -o blocks stat -json",
        sources.top
    );
    tool::run(folder.path(), "yosys", &["-q", "-p", &script], "yosys.log")?;
    let logic = CellCounts::open(&folder.path().join("logic"))?;
    let mapped = CellCounts::open(&folder.path().join("blocks"))?;
    let blocks = |prefix| mapped.of(|kind| kind.starts_with(prefix));
    Ok(FpgaBlocks {
        dsp48: blocks("DSP48"),
        block_ram: blocks("RAMB18") + 2 * blocks("RAMB36"),
        lut_ram: blocks("RAM") - blocks("RAMB"),
        // Later, a multiplier can no longer be told from a sum.
        unmapped: logic.of(|kind| kind == "$mul") + blocks("$mem"),
    })
}

#[cfg(test)]
mod tests {
    use cheetah_hdl::{Design, Kernel, Multiplier, Spec};

    use super::*;

    #[test]
    fn an_ntt_with_inferred_multipliers_lands_on_dsp_and_ram_blocks() {
        let spec = Spec {
            kernel: Some(Kernel::Ntt),
            multiplier: Some(Multiplier::Inferred),
            n: Some(4096),
            q_bits: Some(16),
            unroll: Some(1),
            ..Spec::default()
        };
        let blocks = map(&VerilogSources::of(&Design::new(spec).unwrap().rtl())).unwrap();
        // Three products of at most 17 bits, each of which fits one DSP block.
        assert_eq!((blocks.dsp48, blocks.unmapped), (3, 0));
        // Four banks of 1024 words take a block each, and two tables of 4096 take four each.
        assert_eq!((blocks.block_ram, blocks.lut_ram), (12, 0));
    }
}
