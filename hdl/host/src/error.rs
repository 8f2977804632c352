//! What the driver refuses.

/// Data that does not fit the design, or a reply that does not fit the commands.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{0}")]
    Unfit(String),
    #[error("the chip sent {found} words, but {expected} were due; check error_o and the link")]
    Reply { found: usize, expected: usize },
    #[error(transparent)]
    Workload(#[from] cheetah_hdl::WorkloadError),
    #[error(transparent)]
    Golden(#[from] cheetah_bfv::Error),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
