//! The synthesis flow: Yosys maps a design, OpenSTA times it, and a gate-level replay of real
//! operands checks it and gives its energy. Every result is cached under a hash of its inputs.
//!
//! [`costs`] prices a design from cells that were measured so, with no tool run.

mod adapters;
mod blif;
mod buffers;
pub mod cache;
pub mod cells;
pub mod characterize;
mod clock_gate;
pub mod costs;
mod delays;
pub mod design;
mod energy;
pub mod export;
mod flow;
mod fold;
pub mod fpga;
mod gates;
mod glitches;
mod liberty;
mod netlist;
pub mod placed;
pub mod platform;
mod profile;
mod recipe;
mod replay;
mod slurm;
mod sources;
mod stat;
mod task;
#[cfg(test)]
mod tests;
mod timing;
mod tool;
mod wires;

pub use flow::{Flow, MappedDesign};
pub use recipe::{Effort, Recipe};
pub use sources::VerilogSources;
pub use tool::Versions;

/// The same property-test cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() }
}
