//! The butterflies of one beat.
//!
//! With `ii` cycles in a beat, `unroll / ii` whole butterflies take turns: that costs less than
//! `unroll` folded ones, whose adders and registers do not shrink. With fewer, each is folded.

use std::sync::Arc;

use super::Ntt;
use crate::arith::Arithmetic;
use crate::arith::butterfly::twiddle_lag;
use crate::bill::Activity;
use crate::cell::{Cell, CellKind};
use crate::netlist::{Builder, Module, Sig, cached};

impl Ntt {
    /// Butterflies of a beat that one circuit computes.
    pub(super) fn turns(&self) -> usize {
        if self.unroll >= self.arith.ii { self.arith.ii } else { 1 }
    }

    /// Beats by which the twiddles follow the operands.
    pub(super) fn twiddle_lag(&self) -> usize {
        if self.turns() > 1 { 0 } else { twiddle_lag(self.inverse) }
    }

    /// A stage of the `words` for a beat's butterflies, which gives those whose turn it is. It shifts
    /// from turn to turn, so that no multiplexer lengthens the path into the multipliers.
    pub(super) fn stage_in_turns<'m>(&self, name: &str, words: Sig<'m>, bits: usize) -> Sig<'m> {
        let (m, turns) = (words.builder(), self.turns());
        if turns == 1 {
            return m.stage(name, words);
        }
        m.switching(Activity::Cycle);
        let now = (0..turns).rev().fold(m.zeros(0), |later, turn| {
            let own = m.join(words.words(bits).skip(turn).step_by(turns));
            let state = m.state(&format!("{name}_turn{turn}"), own.width());
            let mut cases = vec![(m.enable(), own)];
            cases.extend((later.width() > 0).then(|| (!self.arith.last_phase(m), later)));
            m.update(state, &cases);
            state
        });
        m.switching(Activity::Beat);
        now
    }

    /// The module that computes [`Self::turns`] butterflies in a beat.
    pub(super) fn butterfly(&self) -> Arc<Module> {
        let kind = if self.inverse { CellKind::Inverse } else { CellKind::Forward }(self.reduction);
        if self.turns() == 1 {
            return Cell::new(kind, self.arith).module();
        }
        cached(("butterfly_turns", kind, self.arith), || {
            let m = &Builder::default();
            let (turns, w) = (self.turns(), self.arith.q_bits);
            let cell = Cell::new(kind, Arithmetic { ii: 1, ..self.arith }).module();
            let beat_ends = m.enable();
            m.note("The butterfly moves in every cycle, unless the beat is stalled in its last.");
            m.share("en_i", m.wire("tick", beat_ends | !self.arith.last_phase(m)));
            m.switching(Activity::Cycle);
            let lag = twiddle_lag(self.inverse);
            let operands = [
                ("a", w, 0),
                ("b", w, 0),
                ("w", w, lag),
                ("w_quotient", self.reduction.quotient_bits(w), lag),
            ];
            let operands = operands.map(|(name, bits, lag)| {
                let word = m.input(&format!("{name}_i"), bits, "another word in each cycle");
                (name, m.delay(name, word, lag))
            });
            let out = m.instance("butterfly", &cell, &operands);

            m.note("The results line up so that the last arrives as a beat ends.");
            let padding = cell.latency.next_multiple_of(turns) - cell.latency;
            let lines = ["x", "y"].map(|name| {
                let length = padding + turns - 1;
                (name, m.shift_register(&format!("{name}_line"), out[name], length, false))
            });
            m.switching(Activity::Beat);
            for (name, line) in lines {
                let words = m.join((padding..padding + turns).rev().map(|age| line.ago(age)));
                m.output(&format!("{name}_o"), m.hold(name, beat_ends, words), "");
            }
            let summary = format!("{turns} butterflies in a beat, in turns on one circuit.");
            m.finish(
                &format!("{}_turns{turns}", cell.name),
                (cell.latency + padding) / turns + 1,
                &summary,
            )
        })
    }
}
