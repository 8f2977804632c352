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
        let is_last = m.wire(&format!("is_last_{name}"), value.is(last));
        let wraps = m.wire(&format!("{name}_wraps"), steps & is_last);
        m.update_from(0, value, &[(wraps, m.zeros(last.width())), (steps, value + 1)]);
        Self { value, is_last, wraps }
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
