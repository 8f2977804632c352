//! Tells a failed check from bad input.

use anyhow::Error;

/// Whether `error` says that a check failed or that no design is feasible.
///
/// The `dse` program exits with status 1 on such an error. Any other is bad input: status 2.
pub fn is_failure(error: &Error) -> bool {
    error.is::<cheetah_io::Failed>()
        || error.downcast_ref().is_some_and(cheetah_sim::Error::blames_rtl)
}
