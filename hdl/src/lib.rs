//! The Verilog generator of cheetah-rtl.
//!
//! A [`Spec`] becomes a [`Design`], which gives its Verilog and its cycle counts. A design is one
//! of the two chips, the [`accelerator`] and the [`server`], or a kernel that stands alone. All are
//! made of [`blocks`].
//!
//! ```
//! use cheetah_bfv::{AnySchedule, Dense, Layer, Packing};
//! use cheetah_hdl::{Design, Spec, Workload};
//!
//! let design = Design::new(Spec { pes: Some(4), lanes: Some(1), ..Spec::default() })?;
//! assert!(design.rtl().files().iter().any(|(name, _)| name == "cheetah_accelerator.v"));
//!
//! let Design::Accelerator(chip) = design else { unreachable!() };
//! let layer = Layer::Dense(Dense { inputs: 784, outputs: 10, rows: 1 });
//! let shape = Packing::all(&layer, AnySchedule::Pa, 4096)?[0].shape(1);
//! let run = chip.run(&Workload::new(shape, 3, AnySchedule::Pa))?;
//! assert_eq!(run.rotations, shape.counts(1).rotations);
//! println!("{} cycles, {} bytes", run.cycles, run.traffic.bytes());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod accelerator;
mod bill;
pub mod blocks;
mod datapath;
mod design;
mod driver;
mod flags;
pub mod folder;
mod hardware;
mod kernel;
mod manual;
mod off_chip;
mod rtl;
mod run;
#[cfg(feature = "rust-hdl")]
pub mod rust_hdl;
pub mod server;
mod standalone;
mod unit;
mod workload;

pub use accelerator::Accelerator;
pub use bill::{BillLine, FabricPart, Part, Site};
pub use blocks::Memory;
pub use blocks::arith::{Multiplier, Reduction};
pub use blocks::domain::Clocks;
pub use blocks::framing::Framing;
pub use blocks::slice::Ports;
pub use cheetah_netlist::{ASSERTIONS, Activity, Glue, LICENCE, MOST_LUT_RAM_WORDS, Port};
pub use datapath::Datapath;
pub use design::Design;
pub use driver::stream_file;
pub use flags::{ClientLink, DesignError, FixedQ, Flag, Spec, Target, Twiddles};
pub use folder::{Folder, FolderError, Prefix, PrefixError};
pub use kernel::{Family, Kernel};
pub use off_chip::MemoryRate;
pub use rtl::Rtl;
pub use run::{Bound, Rough, Run, Traffic};
pub use server::Server;
pub use standalone::Standalone;
pub use unit::Unit;
pub use workload::{Hinted, Widths, Workload, WorkloadError};
