//! The circuits that every design is made of. Each takes a small config of its own.

pub(crate) mod arith;
pub(crate) mod axi;
pub(crate) mod cell;
pub(crate) mod decompose;
pub(crate) mod domain;
pub(crate) mod dot;
pub(crate) mod framing;
pub(crate) mod link;
pub(crate) mod memory;
pub(crate) mod ntt;
pub(crate) mod settings;
pub(crate) mod slice;
pub(crate) mod swap;

pub use arith::constant::{is_sparse, reducer_digits, signed_digits, sparse_primes};
pub use arith::{Arithmetic, SHORT_SUM_BITS, SUM_BITS};
pub use cell::{Cell, CellKind, Trace, probe_bits};
pub use link::{LinkSizes, SEED_BITS, generator_rtl, table_order};
pub use memory::{Memory, Rom};
pub use ntt::twiddle;
pub use settings::Settings;
