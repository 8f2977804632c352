//! All that only makes `reports/`. Each study measures something, and gives its [`Findings`].

pub mod accuracy;
mod bench;
pub mod convergence;
pub mod cycles;
mod designs;
mod findings;
pub mod fpga;
pub mod kernels;
pub mod layouts;
pub mod memory;
pub mod mutants;
pub mod noise;
pub mod paper;
pub mod scaling;

pub use bench::Audit;
pub use designs::Only;
pub use findings::Findings;
