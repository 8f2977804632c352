//! The schedule `coeff`, which needs no reply. `docs/privacy.md` has the protocol and its bytes.
//!
//! After SimplePIR and Tiptoe (Henzinger et al., 2023). q and t are powers of two. A word is held in
//! the highest bits of a `u64`, so that wrapping arithmetic is arithmetic modulo q.
//!
//! ```
//! use cheetah_bfv::*;
//!
//! let layer = Layer::Dense(Dense { inputs: 3, outputs: 2, rows: 1 });
//! let params = Params { n: 2048, q: 1 << 40, t: 1 << 20, window_bits: 21, digit_bits: 41 };
//! let packing = Packing::all(&layer, AnySchedule::Coeff, params.n)?[0];
//! let messages = NoiseModel::default().messages(&packing, &params, 1).expect("q is wide enough");
//! let plan = HintPlan::new(packing, params, messages.dropped_bits[1])?;
//!
//! // Once for a model.
//! let model = HintModel::new(&plan, &[1, 0, -1, 4, 5, 6], &rand::random())?;
//! let hint = model.hint()?;
//!
//! // For each inference.
//! let sent = Query::new(&plan, &hint, &mut rand::rng())?.send(&[1, 2, 3])?;
//! let server = model.share(&sent.request)?;
//! assert_eq!(plan.join(&sent.share, &server)?.sums, [-2, 32]);
//! # Ok::<(), Error>(())
//! ```

mod client;
mod draws;
mod plan;
mod server;
mod sums;
mod ternary;
#[cfg(test)]
mod tests;

pub use client::{Query, Sent};
pub use plan::{ClientShare, HintPlan, ServerShare, TAG_BYTES};
pub(crate) use plan::{hint_bytes, request_bytes};
pub use server::HintModel;
