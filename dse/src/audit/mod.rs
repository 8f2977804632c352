//! Three reports: the kernels beside other generators, the cost model beside flat synthesis, and
//! the scaling factors beside another library.

pub mod accuracy;
mod bench;
mod chips;
pub mod kernels;
mod peers;
pub mod scaling;

pub use bench::{Audit, Report};
