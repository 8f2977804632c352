//! A row of c1 from its seed, beside the row of c0 that was read.

use cheetah_netlist::Sig;

use super::unpack::{self, HEAD_CYCLES};
use super::{LinkSizes, SEED_BITS, keccak, sample};
use crate::unit::Unit;

/// Cycles from the read of a row of c0 to the pair of rows.
pub(crate) fn latency(s: &LinkSizes) -> usize {
    unpack::latency(s).max(HEAD_CYCLES + keccak::latency(s) + sample::uniform(s.arith).latency)
}

/// What the reader does in this cycle.
pub(crate) struct Reads<'m> {
    /// It reads a seed.
    pub seed: Sig<'m>,
    /// It reads a row of c0.
    pub has_row: Sig<'m>,
    /// The number of that row.
    pub row: Sig<'m>,
    /// It reads such a row, or one is on its way.
    pub busy: Sig<'m>,
}

/// c0 and c1. `head` is that of the window, and `words` are those that were cut from it.
pub(crate) fn pair<'m>(
    s: &LinkSizes,
    reads: Reads<'m>,
    head: Sig<'m>,
    words: Sig<'m>,
) -> [Sig<'m>; 2] {
    let m = head.builder();
    let latency = latency(s);
    m.section(Unit::Expand, "c1 from its seed.");
    let seed = m.hold("seed", unpack::at_head("seed_read", reads.seed), head.fit(SEED_BITS));
    let row = m.delay("seed_row", reads.row, HEAD_CYCLES);
    let has_row = m.history("seed_row_read", reads.has_row, HEAD_CYCLES).ago(HEAD_CYCLES);
    let generator = keccak::Generator::new(s, "generator", has_row, row);
    s.sleep.domain(m, "expand", || reads.busy).holds(|| {
        let draws = generator.draws(seed);
        let uniform = sample::uniform(s.arith);
        let c1 = m.array("uniform", &uniform, s.columns, &[("draw", draws)])["word"];
        let c1 = m.delay("c1", c1, latency - HEAD_CYCLES - keccak::latency(s) - uniform.latency);
        [m.delay("c0", words, latency - unpack::latency(s)), c1]
    })
}
