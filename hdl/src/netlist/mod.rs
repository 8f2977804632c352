//! The netlist builder: describes one module, and gives its Verilog and a count of its parts.
//!
//! A [`Builder`] checks every width and every port name, and panics on a wrong one: that is a fault
//! of the generator, which no input can cause.

mod assertion;
mod builder;
mod cache;
mod clock_gate;
mod constant;
mod instance;
mod module;
mod operators;
mod parts;
mod register;
mod signal;
mod text;

pub use assertion::ASSERTIONS;
pub(crate) use assertion::without_assertions;
pub(crate) use builder::Builder;
pub(crate) use cache::cached;
pub(crate) use clock_gate::CLOCK_GATE;
pub(crate) use instance::Outputs;
pub(crate) use module::Module;
pub use module::Port;
pub use parts::{Activity, Glue};
pub(crate) use parts::{Counted, Label};
pub(crate) use register::{Access, History};
pub(crate) use signal::{Operand, Sig, Timed};
pub use text::LICENCE;
pub(crate) use text::without_text;

/// Bits that hold every value up to `most`.
pub(crate) fn bits_for(most: usize) -> usize {
    (usize::BITS - most.leading_zeros()) as usize
}

/// Bits that index `count` things.
pub(crate) fn index_bits(count: usize) -> usize {
    bits_for(count.saturating_sub(1))
}
