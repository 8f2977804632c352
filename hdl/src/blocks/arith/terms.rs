//! Sums of shifted words, by a tree of Verilog's own adders. An FPGA puts each on a carry chain.

use std::ops::Range;

use cheetah_netlist::{Sig, Timed};
use itertools::Itertools;

/// `value` times 2^`at`.
#[derive(Clone, Copy)]
pub(super) struct Term<'m> {
    value: Sig<'m>,
    at: usize,
    /// Its value is in two's complement.
    is_signed: bool,
    /// It is taken from the sum.
    is_taken: bool,
}

impl<'m> Term<'m> {
    pub fn new(value: Sig<'m>, at: usize) -> Self {
        Self { value, at, is_signed: false, is_taken: false }
    }

    pub fn taken_if(self, is_taken: bool) -> Self {
        Self { is_taken, ..self }
    }

    fn end(self) -> usize {
        self.at + self.value.width()
    }

    /// Its bits of these weights.
    fn bits(self, columns: Range<usize>) -> Sig<'m> {
        let m = self.value.builder();
        let sign = if self.is_signed { self.value.top() } else { m.zeros(1) };
        let own = self.value.raised(self.at).fit(columns.end.min(self.end())).above(columns.start);
        m.join([own, sign.repeat(columns.len() - own.width())])
    }

    /// What lies of it in `columns`. That is at most one unit of the lowest less, and never more.
    fn within(self, columns: &Range<usize>) -> Option<Self> {
        let (m, at) = (self.value.builder(), self.at.max(columns.start));
        let value = self.bits(at..self.end().min(columns.end).max(at));
        if self.is_taken && at > self.at {
            // Its complement, with a sign, is one less than its negative.
            let value = m.join([m.wire(&format!("inverted{}", self.at), !value), m.ones(1)]);
            let value = value.fit(value.width().min(columns.end - at));
            return Some(Self { is_signed: true, ..Self::new(value, at) });
        }
        (value.width() > 0).then_some(Self { value, at, ..self })
    }

    /// It and `other` as one, modulo 2^`end`.
    fn with(self, other: Self, name: &str, end: usize) -> Self {
        let m = self.value.builder();
        let [x, y] = if self.is_taken { [other, self] } else { [self, other] };
        let subtracts = x.is_taken != y.is_taken;
        let is_signed = subtracts || x.is_signed || y.is_signed;
        let top = |term: Self| term.end() + usize::from(is_signed && !term.is_signed);
        let grows = usize::from(x.is_signed || y.is_signed || !subtracts);
        let (at, end) = (x.at.min(y.at), end.min(top(x).max(top(y)) + grows));
        // The bits of one below all of the other need no adder.
        let first = if subtracts { y.at } else { x.at.max(y.at) };
        let low = if x.at < y.at { x } else { y }.bits(at..first);
        let [left, right] = [x, y].map(|term| term.bits(first..end));
        let high = m.wire(name, if subtracts { left - right } else { left + right });
        Self { value: m.join([low, high]), at, is_signed, is_taken: x.is_taken }
    }
}

/// The bits `columns` of the sum of `terms`, whose lower bits are left out. A register stands
/// between each two levels of adders, up to `most_stages` of them.
pub(super) fn sum<'m>(
    terms: &[Term<'m>],
    columns: Range<usize>,
    most_stages: usize,
) -> Timed<Sig<'m>> {
    let m = terms[0].value.builder();
    let mut terms = terms.iter().filter_map(|term| term.within(&columns)).collect_vec();
    if terms.iter().all(|term| term.is_taken) {
        terms.push(Term::new(m.zeros(1), columns.start));
    }
    // Neighbours are added first, so that the adders are short.
    terms.sort_by_key(|term| term.at + term.end());
    let mut latency = 0;
    for level in 1.. {
        if terms.len() == 1 {
            break;
        }
        let is_staged = latency < most_stages && terms.len() > 2;
        let join = |(index, pair): (usize, &[Term<'m>])| {
            let name = format!("level{level}_sum{index}");
            let term =
                pair.get(1).map_or(pair[0], |&other| pair[0].with(other, &name, columns.end));
            Term { value: m.delay(&name, term.value, is_staged.into()), ..term }
        };
        terms = terms.chunks(2).enumerate().map(join).collect();
        latency += usize::from(is_staged);
    }
    Timed { value: terms[0].bits(columns), latency }
}
