//! Barrel shifters whose layers are no wider than they must be.

use cheetah_netlist::Sig;

/// The low `width` bits of `value`, once it is `amount` times `step` bits lower.
pub(crate) fn down<'m>(
    name: &str,
    mut value: Sig<'m>,
    amount: Sig<'m>,
    step: usize,
    width: usize,
) -> Sig<'m> {
    let m = value.builder();
    for bit in (0..amount.width()).rev() {
        let distance = step << bit;
        // The later layers can move it by less than this one.
        let kept = value.width().min(width + distance - step);
        let moved = amount.bit(bit).pick(value.above(distance).fit(kept), value.fit(kept));
        value = m.wire(&format!("{name}_by{distance}"), moved);
    }
    value.fit(width)
}

/// The low `width` bits of `value`, once it is `amount` times `step` bits higher.
pub(crate) fn up<'m>(
    name: &str,
    mut value: Sig<'m>,
    amount: Sig<'m>,
    step: usize,
    width: usize,
) -> Sig<'m> {
    let m = value.builder();
    for bit in 0..amount.width() {
        let distance = step << bit;
        let kept = width.min(value.width() + distance);
        let moved = amount.bit(bit).pick(value.raised(distance).fit(kept), value.fit(kept));
        value = m.wire(&format!("{name}_by{distance}"), moved);
    }
    value.fit(width)
}
