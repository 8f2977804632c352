//! The FPGA flow: Yosys counts a design, and nextpnr places and routes one for the ECP5.
//!
//! [`FpgaCosts`] prices a design from others that were counted so, with no tool run.

mod costs;
mod count;
mod device;
mod memories;
mod resources;
mod route;
mod table;

pub use costs::FpgaCosts;
pub use count::{Count, count, yosys_version};
pub use device::{Device, DeviceKeys};
pub use resources::Resources;
pub use route::{Routed, route};
pub use table::{FpgaTable, count_design};
