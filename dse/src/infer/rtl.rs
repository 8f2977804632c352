//! An emitted chip in Verilator, to do the server's work.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cheetah_hdl::{Folder, MemoryRate};
use cheetah_sim::{Options, Simulation};
use cheetah_synth::cache;

use crate::chip::{self, Chip};
use crate::simulate;

/// A compiled chip.
pub struct SimulatedChip<'a> {
    pub(super) chip: &'a dyn Chip,
    pub(super) simulation: Simulation,
    /// A hash of its Verilog, and of its memory's rate.
    pub(super) digest: String,
}

impl<'a> SimulatedChip<'a> {
    /// Its ports keep to the rate of this `memory`.
    pub fn compile(folder: &'a Folder, memory: Option<MemoryRate>) -> Result<Self> {
        let read = |path: &PathBuf| {
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
        };
        let rate = memory.map(|rate| Ok(rate.0.to_le_bytes().into()));
        let digest =
            cache::hash(folder.sources.iter().map(read).chain(rate).collect::<Result<Vec<_>>>()?);
        let options = Options { optimize: true, ..simulate::options(&folder.design) };
        let mut simulation = simulate::compile(folder, options, None)?;
        simulation.memory = memory;
        Ok(Self { chip: chip::in_folder(folder)?, simulation, digest })
    }
}
