//! Four reports: the kernels beside other generators, the cost model beside flat synthesis and
//! beside layouts, and the scaling factors beside another library.

pub mod accuracy;
mod bench;
mod chips;
pub mod kernels;
pub mod layouts;
mod peers;
pub mod scaling;

pub use bench::{Audit, Report};
