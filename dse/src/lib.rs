//! The explorer of cheetah-rtl.

#[doc(hidden)]
pub mod audit;
#[doc(hidden)]
pub mod cost;
#[doc(hidden)]
pub mod infer;
#[doc(hidden)]
pub mod job;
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

/// Whether `error` says that a check failed or that no design is feasible.
///
/// The `dse` program exits with status 1 on such an error. Any other is bad input: status 2.
pub fn is_failure(error: &anyhow::Error) -> bool {
    error.is::<cheetah_io::Failed>()
        || error.downcast_ref().is_some_and(cheetah_sim::Error::blames_rtl)
}

/// The same property-test cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() }
}
