//! What a design costs: the measured cells, the technology file, and the price of a bill by those.

mod age;
mod layout;
pub mod layout_figures;
mod priced;
mod pricing;
pub(crate) mod sram;
pub(crate) mod table;
pub(crate) mod technology;
#[cfg(test)]
mod tests;
pub mod wires;

pub use priced::{Priced, UnitCost};
pub use pricing::Costs;
pub use sram::{MemoryShape, Sram, TiledMemory};
pub use table::{CostTable, MeasuredCell, NO_WIRES, Origin, Price};
pub use technology::{ProcessNode, Technology};
