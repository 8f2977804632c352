//! Counters that nest like loops.

use cheetah_netlist::Sig;

/// Counts from zero up to a last value, and begins again.
#[derive(Clone, Copy)]
pub(crate) struct Counter<'m> {
    pub value: Sig<'m>,
    pub is_last: Sig<'m>,
    /// It steps from the last value, so the loop around it steps too.
    pub wraps: Sig<'m>,
}

impl<'m> Counter<'m> {
    /// It is as wide as `last`.
    pub fn new(name: &str, last: Sig<'m>, steps: Sig<'m>) -> Self {
        let m = last.builder();
        let value = m.state(name, last.width());
        Self::of(name, value, m.wire(&format!("is_last_{name}"), value.is(last)), steps)
    }

    /// The same, with `is_last` in a register, for a path that has no time to compare. `last` must
    /// have held for a cycle.
    pub fn ahead(name: &str, last: Sig<'m>, steps: Sig<'m>) -> Self {
        let m = last.builder();
        let is_last = m.state(format_args!("is_last_{name}"), 1);
        let this = Self::of(name, m.state(name, last.width()), is_last, steps);
        let next = m.wire(&format!("next_{name}"), this.value + 1);
        let moves =
            [(this.wraps, !last.any()), (steps, next.is(last)), (m.ones(1), this.value.is(last))];
        m.update(is_last, &moves);
        this
    }

    /// That in the register `value`, which is told when it `is_last`.
    pub fn of(name: &str, value: Sig<'m>, is_last: Sig<'m>, steps: Sig<'m>) -> Self {
        let m = steps.builder();
        let wraps = m.wire(&format!("{name}_wraps"), steps & is_last);
        m.update_from(0, value, &[(wraps, m.zeros(value.width())), (steps, value + 1)]);
        Self { value, is_last, wraps }
    }

    /// Counters inside each other, the innermost first, each with its name and last value. `steps`
    /// never holds in two cycles running. So a register can say which of them will wrap, and no
    /// carry runs through them.
    pub fn nested<const N: usize>(loops: [(&str, Sig<'m>); N], steps: Sig<'m>) -> [Self; N] {
        let m = steps.builder();
        let (mut all_are_last, mut moves) = (m.ones(1), steps);
        loops.map(|(name, last)| {
            let counter = Self::ahead(name, last, moves);
            all_are_last = all_are_last & counter.is_last;
            let will_wrap = m.hold(format_args!("{name}_will_wrap"), m.ones(1), all_are_last);
            moves = m.wire(&format!("{name}_ends"), steps & will_wrap);
            Self { wraps: moves, ..counter }
        })
    }
}

/// The count of `events` since the reset, modulo 2^`bits`.
pub(crate) fn tally<'m>(name: &str, bits: usize, events: Sig<'m>) -> Sig<'m> {
    let m = events.builder();
    let count = m.state(name, bits);
    m.update_from(0, count, &[(events, count + 1)]);
    count
}

/// `count` bits, of which the one at `index` is set if `condition` holds.
pub(crate) fn one_hot<'m>(index: Sig<'m>, count: usize, condition: Sig<'m>) -> Sig<'m> {
    (index.builder().number(1, count) << index).when(condition)
}
