//! Two reports: the kernels beside other generators, and the cost model beside flat synthesis.

pub mod accuracy;
mod bench;
mod chips;
pub mod kernels;
mod peers;

pub use bench::{Audit, Report};
