//! How the crates of cheetah-rtl read a user's files, write their own, tell of their progress and
//! check their tools and their memory.

pub mod folder;
pub mod input;
pub mod memory;
pub mod output;
pub mod progress;
pub mod tools;

/// A check failed or no design is feasible: exit status 1. Any other error is bad input: status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Failed(pub String);
