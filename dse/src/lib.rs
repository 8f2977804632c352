//! The explorer of cheetah-rtl: from a network to tuned parameters, a sweep, and a design.
//!
//! ```no_run
#![doc = include_str!("../examples/explore.rs")]
//! ```

// Much of the crate serves only the commands.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod chip;
mod choices;
#[cfg(feature = "cli")]
pub mod cli;
mod compile;
mod exchange;
mod explorer;
mod failure;
mod footprint;
mod infer;
mod job;
#[cfg(feature = "cli")]
mod layout;
mod notes;
mod number;
mod plot;
mod report;
mod simulate;
#[cfg(feature = "cli")]
mod studies;
mod sweep;
mod table;
mod tune;

pub use anyhow::{Error, Result};
pub use cheetah_bfv::AnySchedule;
pub use cheetah_network::{Network, ReadOptions};

pub use exchange::{LayerPlan, PublicPlan, Served};
pub use explorer::{Explorer, TunedLayer};
pub use failure::is_failure;
pub use infer::Service;
pub use sweep::{Point, Sweep};

/// The same property-test cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() }
}
