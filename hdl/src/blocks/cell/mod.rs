//! The modules that are synthesized once and then counted.

mod draw;
mod kinds;
mod priced;
mod probe;
mod trace;

pub use kinds::CellKind;
pub use priced::Cell;
pub(crate) use priced::mod_mul;
pub use probe::probe_bits;
pub use trace::Trace;
