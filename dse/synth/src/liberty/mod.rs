//! A standard-cell library, in ns, fF, fJ and nW.
//!
//! The reader is our own because the flow keeps little of a file, must refuse a damaged one by
//! line and never panic, and merges files whose units differ.

mod cell;
mod digest;
mod function;
mod library;
mod read;
mod register;
mod syntax;
mod table;
mod wire_load;
mod write;

pub use cell::{EnergyArc, GatingKind, LibraryCell, MAX_INPUTS, Pin, TRUTH_COLUMNS};
pub use function::LogicFunction;
pub use library::Library;
pub use register::Register;
pub use wire_load::WireLoad;
pub use write::STAND_IN;
