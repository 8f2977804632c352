//! One layer under encryption: encrypt, run, join the shares, compare. `dse verify`, `dse compile`
//! and `dse infer` all do it here, on the golden model or on the RTL.

mod halves;
mod hints;
mod parties;
mod planned;
mod served;

pub use halves::PublicPlan;
pub use hints::Hints;
pub use parties::{Exchange, Transcript};
pub use planned::{LayerPlan, PlannedLayer};
pub use served::Served;
