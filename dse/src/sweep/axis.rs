//! The design flags as the axes of a sweep. A flag that the generator gains is an axis at once.

use cheetah_hdl::{Design, FixedQ, Flag};
use serde_json::{Value, json};

/// The axes that every sweep folder has, in the order of their columns.
const FIRST: [Flag; 17] = {
    use Flag::*;
    [
        Pes,
        Lanes,
        Unroll,
        Ii,
        Digits,
        Macs,
        StreamWords,
        BusWords,
        OutWords,
        InputSlots,
        OutputSlots,
        Banks,
        Pipeline,
        Butterfly,
        Multiplier,
        N,
        QBits,
    ]
};

/// Every flag but `kernel`. Those that are later than [`FIRST`] follow it, as they do in the table.
pub const AXES: &[Flag] = &{
    let mut axes = [Flag::Kernel; Flag::ALL.len() - 1];
    let (first, later) = axes.split_at_mut(FIRST.len());
    first.copy_from_slice(&FIRST);
    later.copy_from_slice(Flag::ALL.split_at(FIRST.len() + 1).1);
    axes
};

/// Whether a stored sweep can lack this axis.
pub fn is_optional(axis: Flag) -> bool {
    !FIRST.contains(&axis)
}

/// A value of `axis` as files hold it: a number, or the name of a choice.
pub fn json(axis: Flag, value: usize) -> Value {
    let number = if axis == Flag::Q { json!(FixedQ(value as u64)) } else { json!(value) };
    axis.choices().get(value).map_or(number, |name| json!(name))
}

/// The value of each axis in `design`.
pub fn all(design: &Design) -> impl Iterator<Item = (Flag, usize)> + use<> {
    let spec = design.spec();
    AXES.iter().filter_map(move |&axis| Some((axis, spec.get(axis)?)))
}

/// The values of some `axes` in `design`. It is quicker than [`Design::flag`] for each.
pub fn values<const N: usize>(design: &Design, axes: [Flag; N]) -> [usize; N] {
    let spec = design.spec();
    axes.map(|axis| spec.get(axis).unwrap_or_default())
}
