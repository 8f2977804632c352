//! The Verilog generator of cheetah-rtl.
//!
//! A [`Spec`] becomes a [`Design`], which gives its Verilog and its cycle counts.
//!
//! ```
//! use cheetah_bfv::{Dense, Layer, Packing, AnySchedule};
//! use cheetah_hdl::{Design, Spec, Workload};
//!
//! let mut spec = Spec::default();
//! spec.pes = Some(4);
//! spec.lanes = Some(1);
//! let design = Design::new(spec)?;
//! assert!(design.rtl().files().iter().any(|(name, _)| name == "cheetah_accelerator.v"));
//!
//! let layer = Layer::Dense(Dense { inputs: 784, outputs: 10, rows: 1 });
//! let shape = Packing::all(&layer, AnySchedule::Pa, 4096)?[0].shape(1);
//! let run = design.run(&Workload::new(shape, 3, AnySchedule::Pa));
//! assert_eq!(run.rotations, shape.counts(1).rotations);
//! println!("{} cycles, {} bytes", run.cycles, run.traffic.bytes());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arith;
mod axi;
mod bill;
mod cell;
mod chip;
mod client_link;
mod command;
mod decompose;
mod design;
mod domain;
mod dot;
mod folder;
mod framing;
mod kernel;
mod lane;
mod link;
mod memory;
mod netlist;
mod ntt;
mod parameters;
mod rtl;
#[cfg(feature = "rust-hdl")]
pub mod rust_hdl;
mod schedule;
mod server;
mod settings;
mod slice;
mod status;
mod swap;
mod top;
mod unit;

pub use arith::{Multiplier, Reduction};
pub use client_link::ClientLink;
pub use design::Design;
pub use domain::Clocks;
pub use folder::{Folder, FolderError, Prefix, PrefixError};
pub use framing::Framing;
pub use kernel::Kernel;
pub use memory::Memory;
pub use netlist::Port;
pub use parameters::{DesignError, Parameters, Spec};
pub use rtl::Rtl;
pub use schedule::{Bound, Run, Traffic, Workload, WorkloadError};
pub use slice::Ports;
pub use unit::Unit;

/// What the host driver and the cost model share with the generator. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use cheetah_io::output::write_atomically;

    pub use crate::arith::{Arithmetic, SHORT_SUM_BITS, SUM_BITS};
    pub use crate::bill::{BillLine, Part};
    pub use crate::cell::{Cell, CellKind, Trace};
    pub use crate::chip::Target;
    pub use crate::command::{COMMAND_WORDS, Field, Opcode, SEAL_MARK, SEAL_WORD, seal};
    pub use crate::folder::interface::stream_file;
    pub use crate::folder::{BENCH_FOLDER, Draft, Macro, Names, SIGNATURE, Tiling};
    pub use crate::kernel::Family;
    pub use crate::link::{Level, LinkSizes, SEED_BITS, generator_rtl};
    pub use crate::netlist::{ASSERTIONS, Activity, Glue, LICENCE};
    pub use crate::parameters::{FLAGS, Flag};
    pub use crate::schedule::{
        Command, Drain, Inputs, Issuer, Masks, Round, STAGES, Sink, Trip, Unpack, Widths, Work,
    };
    pub use crate::server::{Geometry, HEADER_WORDS, HeaderField, LEAST_WIDTH};
    pub use crate::settings::Settings;
    pub use crate::status::{Cause, STATUS_FORMAT, StatusWord};
}
