//! Runs the RTL of cheetah-rtl in Verilator or Icarus, and checks it against the golden model.
//!
//! ```
//! use cheetah_hdl::{Design, Kernel, Spec};
//! use cheetah_sim::{Options, Simulation};
//!
//! let spec = Spec { kernel: Some(Kernel::Modadd), ..Spec::default() };
//! let scratch = tempfile::tempdir()?;
//! let folder = Design::new(spec)?.write(scratch.path(), 400.0)?;
//! let report = Simulation::compile(&folder, Options::default())?.verify()?;
//! assert!(report.words > 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod check;
mod compile;
mod error;
mod fit;
mod ip;
mod jobs;
mod monitor;
mod options;
mod parts;
mod script;
mod simulation;
mod sources;
mod testbench;
mod tool;
mod trees;
mod verilator;

pub use check::Report;
pub use error::{Error, Result};
pub use ip::{write_ip, write_ip_to};
pub use jobs::{Outcome, check_fit};
pub use options::{Options, Simulator};
pub use simulation::Simulation;
pub use tool::cache_folder;
pub use trees::verify_trees;
