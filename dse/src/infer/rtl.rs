//! An emitted chip in Verilator, to do the server's work.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cheetah_hdl::Folder;
use cheetah_sim::{Options, Simulation};
use cheetah_synth::cache;

use crate::chip::{self, Chip};
use crate::simulate;

/// A compiled chip.
pub struct SimulatedChip<'a> {
    pub(super) chip: &'a dyn Chip,
    pub(super) simulation: Simulation,
    /// A hash of its Verilog.
    pub(super) digest: String,
}

impl<'a> SimulatedChip<'a> {
    pub fn compile(folder: &'a Folder) -> Result<Self> {
        let read = |path: &PathBuf| {
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
        };
        let digest = cache::hash(folder.sources.iter().map(read).collect::<Result<Vec<_>>>()?);
        let options = Options { optimize: true, ..simulate::options(&folder.design) };
        let simulation = simulate::compile(folder, options, None)?;
        Ok(Self { chip: chip::in_folder(folder)?, simulation, digest })
    }
}
