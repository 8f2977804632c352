//! What can go wrong in a simulation.

use std::io;

/// A failed check, a job that does not fit, or a tool that did not run.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{kernel}: {case}: word {word} is {found}, but the golden model gives {expected}")]
    Mismatch { kernel: String, case: String, word: usize, found: u64, expected: u64 },
    #[error("{kernel}: {case}: {problem}")]
    Protocol { kernel: String, case: String, problem: String },
    #[error("{tool} refused the design:\n{log}")]
    Rejected { tool: String, log: String },
    #[error(
        "cannot run {tool}: {cause}; install it (on Debian or Ubuntu: apt-get install {package})"
    )]
    MissingTool { tool: String, package: &'static str, cause: io::Error },
    #[error("{0}")]
    Unfit(String),
    #[error("cannot use {path}: {cause}")]
    Io { path: String, cause: io::Error },
    #[error(transparent)]
    Golden(#[from] cheetah_bfv::Error),
    #[error(transparent)]
    Folder(#[from] cheetah_hdl::FolderError),
}

impl Error {
    /// Whether the RTL is at fault, rather than the job or the machine.
    pub fn blames_rtl(&self) -> bool {
        matches!(self, Self::Mismatch { .. } | Self::Protocol { .. } | Self::Rejected { .. })
    }
}

impl From<cheetah_host::Error> for Error {
    fn from(error: cheetah_host::Error) -> Self {
        if let cheetah_host::Error::Golden(cause) = error {
            return Self::Golden(cause);
        }
        Self::Unfit(error.to_string())
    }
}

impl From<cheetah_hdl::WorkloadError> for Error {
    fn from(error: cheetah_hdl::WorkloadError) -> Self {
        Self::Unfit(error.to_string())
    }
}

/// The result of a simulation.
pub type Result<T> = std::result::Result<T, Error>;

/// Names the file of a failed read or write.
pub(crate) fn at(path: &std::path::Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Io { path: path.display().to_string(), cause }
}
