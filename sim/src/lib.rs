//! Runs the RTL of cheetah-rtl in Verilator or Icarus, and checks it against the golden model.
//!
//! ```
//! use cheetah_hdl::{Design, Kernel, Spec};
//! use cheetah_sim::{Options, Simulation};
//!
//! let mut spec = Spec::default();
//! spec.kernel = Some(Kernel::Modadd);
//! let scratch = tempfile::tempdir()?;
//! let folder = Design::new(spec)?.write(scratch.path(), 400.0)?;
//! let report = Simulation::compile(&folder, Options::default())?.verify()?;
//! assert!(report.words > 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod check;
mod compile;
mod dot;
mod driver;
mod error;
mod host;
mod jobs;
mod product;
mod script;
mod simulation;
mod testbench;
mod trees;

pub use check::Report;
#[doc(hidden)]
pub use compile::cache_folder;
pub use dot::Partial;
pub use error::{Error, Result};
pub use jobs::{Outcome, check_fit};
pub use simulation::{Options, Simulation, Simulator};
pub use trees::verify_trees;
