//! The explorer: evaluates designs for some networks, and finds their fronts.

pub mod axis;
mod between;
mod config;
mod config_file;
mod explore;
mod folder;
pub mod front;
mod goal;
pub mod kernels;
mod load;
mod mapping;
mod point;
mod pricing;
mod search;
mod space;
#[cfg(test)]
mod tests;

pub use between::Between;
pub use config::{Config, Overrides};
pub use explore::{ScheduleSweep, Sweep};
pub use folder::{REPORT, check_folder, is_folder, point, write};
pub use goal::Bounds;
pub use kernels::KernelPoint;
pub use load::{Load, PARTS, TIMES, TRAFFIC};
pub use mapping::default_schedules;
pub use point::Point;
pub use pricing::{Fpga, Quantity};
