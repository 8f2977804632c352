//! What each kind of design must say about its check.

use cheetah_hdl::Port;

use super::case::{Case, Episode};
use super::operands::Operands;
use crate::error::Result;

/// The most words in the testbench of a folder. They take about 70 MB as text.
pub(super) const MOST_SHIPPED_WORDS: usize = 1 << 22;

/// A design that can be held against the golden model.
pub(super) trait Subject {
    /// Its usual work, on several rings. The check adds stalls and resets. The second is short.
    fn episodes(&self, operands: &mut Operands) -> Result<Vec<Episode>>;

    /// The whole check: `cases`, with those of its corners and of a host's mistakes.
    fn complete(&self, cases: Vec<Case>, operands: &mut Operands) -> Result<Vec<Case>>;

    /// Work at the largest degree and modulus, and the polynomials' worth that it is.
    fn typical(&self, operands: &mut Operands) -> Result<(Episode, f64)>;

    /// The few cases of the testbench that its folder ships. It has these `ports`. One that would
    /// need over [`MOST_SHIPPED_WORDS`] gets none.
    fn shipped(&self, ports: &[Port], operands: &mut Operands) -> Result<Option<Episode>>;

    /// For how many cycles after its last beat in a reset may still find work inside.
    fn busy_cycles(&self) -> u64;
}
