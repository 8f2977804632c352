//! The explorer: evaluates designs for some networks, and finds their fronts.

pub mod axis;
mod between;
mod conditions;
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
mod sensitivity;
mod space;
mod stored;
#[cfg(test)]
mod tests;

pub use between::Between;
pub use conditions::{Condition, RATES};
pub use config::{Config, Overrides};
pub use explore::{LayerRun, ScheduleSweep, Sweep};
pub use folder::{REPORT, check_folder, csv, is_folder, write};
pub use goal::Bounds;
pub use kernels::KernelPoint;
pub use load::{Load, PARTS, TIMES, TRAFFIC};
pub use mapping::default_schedules;
pub use point::Point;
pub use pricing::{Fpga, Quantity};
pub use sensitivity::{Sensitivity, WhatIf};
pub use stored::{StoredPoint, point};
