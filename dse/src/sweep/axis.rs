//! The design flags as the axes of a sweep. A flag that the generator gains is an axis at once.

use cheetah_hdl::{Design, Flag};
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
    axis.choices().get(value).map_or(json!(value), |name| json!(name))
}

/// Its value in a design, as files hold it.
pub fn json_of(axis: Flag, design: &Design) -> Value {
    json(axis, design.flag(axis))
}
