//! The choices of how to simulate.

use std::path::PathBuf;
use std::sync::Arc;

use cheetah_hdl::blocks::Trace;

/// Which simulator runs the Verilog.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Simulator {
    /// Two-state and fast. Registers and memories start with random values.
    #[default]
    Verilator,
    /// Four-state. Registers and memories start unknown, and so is data that is not valid.
    Icarus,
}

/// How to simulate.
#[derive(Clone, Default)]
pub struct Options {
    /// The simulator.
    pub simulator: Simulator,
    /// Seeds the operands, the stalls and the initial state.
    pub seed: u64,
    /// Writes the waves of the last run to this VCD file.
    pub waves: Option<PathBuf>,
    /// Compiles for longer, to run faster.
    pub optimize: bool,
    /// Simulates each unedited multiplier tree as one `*`, cycle for cycle; see [`verify_trees`](crate::verify_trees).
    pub word_level: bool,
    /// Does not hold the design to the cycle model, for an edit that changes its speed.
    pub any_speed: bool,
    /// Is told of the cycles that have passed since it was last called.
    pub progress: Option<Arc<dyn Fn(u64) + Send + Sync>>,
    /// Compiles apart each module whose name holds one of these, however small the design is.
    pub parts: Vec<String>,
    /// Is given the ports in every cycle of each trip of a job.
    pub ports: Option<Arc<dyn Fn(Trace) + Send + Sync>>,
}
