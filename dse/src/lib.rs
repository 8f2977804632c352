//! The explorer of cheetah-rtl: from a network to tuned parameters, a sweep, and a design.
//!
//! ```no_run
#![doc = include_str!("../examples/explore.rs")]
//! ```
//!
//! The hidden modules serve the `dse` program, and may change in any release.

#[doc(hidden)]
pub mod audit;
#[doc(hidden)]
pub mod compile;
#[doc(hidden)]
pub mod cost;
mod explorer;
#[doc(hidden)]
pub mod infer;
#[doc(hidden)]
pub mod job;
#[doc(hidden)]
pub mod layout;
mod plot;
#[doc(hidden)]
pub mod report;
#[doc(hidden)]
pub mod reproduce;
#[doc(hidden)]
pub mod simulate;
#[doc(hidden)]
pub mod sweep;
#[doc(hidden)]
pub mod tune;

pub use anyhow::{Error, Result};
pub use cheetah_bfv::AnySchedule;
pub use cheetah_network::{Network, ReadOptions};

pub use explorer::{Explorer, TunedLayer};

#[doc(inline)]
pub use sweep::{Point, Sweep};

/// Whether `error` says that a check failed or that no design is feasible.
///
/// The `dse` program exits with status 1 on such an error. Any other is bad input: status 2.
pub fn is_failure(error: &Error) -> bool {
    error.is::<cheetah_io::Failed>()
        || error.downcast_ref().is_some_and(cheetah_sim::Error::blames_rtl)
}

/// The same property-test cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() }
}
