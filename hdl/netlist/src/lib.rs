//! The netlist builder: describes one module, and gives its Verilog and a count of its parts.
//!
//! A [`Builder`] checks every width and every port name, and panics on a wrong one: that is a fault
//! of the generator, which no input can cause.

mod assertion;
mod bits;
mod builder;
mod cache;
mod clock_gate;
mod constant;
mod finish;
mod instance;
mod module;
mod operators;
mod parts;
mod piece;
mod ports;
mod register;
mod signal;
mod text;
mod wires;

pub use assertion::{ASSERTIONS, without_assertions};
pub use bits::{bits_for, index_bits};
pub use builder::Builder;
pub use cache::cached;
pub use clock_gate::CLOCK_GATE;
pub use instance::Outputs;
pub use module::{Module, Port};
pub use parts::{Account, Activity, Counted, Glue, Label, Parts, Service};
pub use register::{Access, History, MOST_LUT_RAM_WORDS};
pub use signal::{Operand, Sig, Timed};
pub use text::{LICENCE, without_text};
