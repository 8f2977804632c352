//! What a round carries from stage to stage.

use cheetah_netlist::Sig;

/// What a reset does to a register.
#[derive(Clone, Copy)]
pub(crate) enum Reset {
    Clears,
    Keeps,
}

/// A field of the rounds under way in the first `count` stages. `start` moves each one stage on.
pub(crate) fn stages<'m>(
    name: &str,
    start: Sig<'m>,
    value: Sig<'m>,
    count: usize,
    reset: Reset,
) -> Vec<Sig<'m>> {
    let m = start.builder();
    let all = m.state(name, count * value.width());
    let shift = [(start, m.join([value, all.fit(all.width() - value.width())]))];
    match reset {
        Reset::Clears => m.update_from(0, all, &shift),
        Reset::Keeps => m.update(all, &shift),
    }
    (0..count).map(|stage| all.word(stage, value.width())).collect()
}
