//! The hardware at the server's end of the client's link, which an accelerator may have.
//!
//! ```text
//! beats → window → words, and c1 from its seed        sums → blind → words → pack → reply, share
//! ```
//!
//! All of it takes a row in every cycle, and nothing in its datapaths stalls.

pub(crate) mod blind;
pub(crate) mod counter;
pub(crate) mod expand;
mod keccak;
pub(crate) mod pack;
mod sample;
pub(crate) mod shifter;
mod sizes;
pub(crate) mod transform;
pub(crate) mod unpack;

use cheetah_netlist::{Builder, Sig};

use crate::blocks::arith::SHIFT_BITS;
pub use keccak::generator_rtl;
pub(crate) use sizes::PAIR;
pub use sizes::{LinkSizes, SEED_BITS};
pub use transform::table_order;

/// The setting that gives bits(q).
pub(crate) fn width(m: &Builder) -> Sig<'_> {
    m.input("width_i", SHIFT_BITS, "bits(q)")
}
