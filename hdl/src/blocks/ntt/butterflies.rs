//! The butterflies of one interval.
//!
//! With `ii` cycles in an interval, `unroll / ii` whole butterflies take turns. That costs less
//! than `unroll` folded ones, whose adders and registers do not shrink. If `unroll` is below `ii`,
//! each butterfly is folded.

use std::sync::Arc;

use cheetah_netlist::{Activity, Builder, Module, Sig, cached};

use super::Ntt;
use crate::blocks::arith::butterfly::twiddle_lag;
use crate::blocks::arith::{Arithmetic, Reduction};
use crate::blocks::cell::CellKind;

impl Ntt {
    /// Butterflies of an interval that one circuit computes.
    pub(super) fn turns(&self) -> usize {
        if self.unroll >= self.arith.ii { self.arith.ii } else { 1 }
    }

    /// Intervals by which the twiddles follow the operands.
    pub(super) fn twiddle_lag(&self) -> usize {
        if self.turns() > 1 { 0 } else { twiddle_lag(self.inverse) }
    }

    /// Registers the `words` for an interval's butterflies, and gives those whose turn it is.
    ///
    /// The register shifts from turn to turn, so no multiplexer lengthens the path into the
    /// multipliers.
    pub(super) fn stage_in_turns<'m>(&self, name: &str, words: Sig<'m>, bits: usize) -> Sig<'m> {
        let m = words.builder();
        let turns = self.turns();
        if turns == 1 {
            return m.stage(name, words);
        }
        m.switching(Activity::Cycle);
        let mut next_turn = m.zeros(0);
        for turn in (0..turns).rev() {
            let own = m.join(words.words(bits).skip(turn).step_by(turns));
            let state = m.state(format_args!("{name}_turn{turn}"), own.width());
            let mut cases = vec![(m.enable(), own)];
            if next_turn.width() > 0 {
                cases.push((!self.arith.last_phase(m), next_turn));
            }
            m.update(state, &cases);
            next_turn = state;
        }
        m.switching(Activity::Interval);
        next_turn
    }

    /// The module that computes [`Self::turns`] butterflies in an interval.
    pub(super) fn butterfly(&self) -> Arc<Module> {
        let circuit =
            Butterfly { arith: self.arith, reduction: self.reduction, inverse: self.inverse };
        match self.turns() {
            1 => circuit.kind().module(self.arith),
            _ => cached(&circuit, Butterfly::in_turns),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Butterfly {
    arith: Arithmetic,
    reduction: Reduction,
    inverse: bool,
}

impl Butterfly {
    fn kind(&self) -> CellKind {
        match self.inverse {
            true => CellKind::Inverse(self.reduction),
            false => CellKind::Forward(self.reduction),
        }
    }

    /// One whole butterfly that takes other operands in each cycle of an interval.
    fn in_turns(&self) -> Module {
        let m = &Builder::default();
        let turns = self.arith.ii;
        let w = self.arith.q_bits;
        let cell = self.kind().module(Arithmetic { ii: 1, ..self.arith });
        let interval_ends = m.enable();

        m.note("The butterfly moves in every cycle, unless the interval is stalled in its last.");
        m.share("en_i", m.wire("tick", interval_ends | !self.arith.last_phase(m)));
        m.switching(Activity::Cycle);
        let operand = |name: &'static str, bits, lag| {
            let word = m.input(&format!("{name}_i"), bits, "another word in each cycle");
            (name, m.delay(name, word, lag))
        };
        let lag = twiddle_lag(self.inverse);
        let operands = [
            operand("a", w, 0),
            operand("b", w, 0),
            operand("w", w, lag),
            operand("w_quotient", self.reduction.quotient_bits(w), lag),
        ];
        let out = m.instance("butterfly", &cell, &operands);

        m.note("The results line up so that the last arrives as an interval ends.");
        let padding = cell.latency.next_multiple_of(turns) - cell.latency;
        let lines = ["x", "y"].map(|name| {
            let length = padding + turns - 1;
            (name, m.shift_register(&format!("{name}_line"), out[name], length, false))
        });
        m.switching(Activity::Interval);
        for (name, line) in lines {
            let words = m.join((padding..padding + turns).rev().map(|age| line.ago(age)));
            m.output(&format!("{name}_o"), m.hold(name, interval_ends, words), "");
        }
        let latency = (cell.latency + padding) / turns + 1;
        let summary = format!("{turns} butterflies in an interval, in turns on one circuit.");
        m.finish(&format!("{}_turns{turns}", cell.name), latency, &summary)
    }
}
