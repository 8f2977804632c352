//! The schedules: where a plan's rotations go. Every fact about a schedule is in the table here.

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, IntoStaticStr, VariantArray, VariantNames};

/// Which of a layer's rotations fall on its inputs. The others fall after the multiplies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnInputs {
    /// No rotation does.
    None,
    /// Every rotation does.
    All,
    /// Each packing shares them out in its own way.
    ByPacking,
}

/// What the packings, the tuner and the sweep know of a schedule.
#[derive(Debug, Clone, Copy)]
pub struct ScheduleFacts {
    /// Whether products that share a rotation are summed before it.
    pub sums_first: bool,
    /// Whether packings may be interleaved, so that a weight takes fewer than n words.
    pub compact_weights: bool,
    /// Whether a packing may send more outputs, for the client to sum, in order to save rotations.
    pub trades_outputs: bool,
    /// Which rotations fall on the inputs.
    pub on_inputs: OnInputs,
    /// Whether the paper's tables of operations and noise count it.
    pub in_paper: bool,
    /// Whether a sweep that names no schedule includes it.
    pub in_default_sweep: bool,
    /// Whether values sit in coefficients and not in slots, so that nothing is rotated.
    pub in_coefficients: bool,
}

/// Declares [`AnySchedule`] from a table of `Variant = "name" { facts }`.
macro_rules! schedules {
    ($($(#[$doc:meta])* $variant:ident = $name:literal { $($facts:tt)* })*) => {
        /// Where the rotations go.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        #[derive(Display, EnumString, IntoStaticStr, VariantArray, VariantNames)]
        #[strum(ascii_case_insensitive, parse_err_ty = String, parse_err_fn = not_a_schedule)]
        pub enum AnySchedule {
            $($(#[$doc])* #[serde(rename = $name)] #[strum(serialize = $name)] $variant,)*
        }

        impl AnySchedule {
            /// Its row of the table.
            pub fn facts(self) -> ScheduleFacts {
                match self {
                    $(Self::$variant => ScheduleFacts { $($facts)* },)*
                }
            }
        }
    };
}

schedules! {
    /// Sched-IA: rotate the inputs, then multiply. All outputs share the rotated inputs.
    Ia = "ia" {
        sums_first: true,
        compact_weights: false,
        trades_outputs: false,
        on_inputs: OnInputs::All,
        in_paper: true,
        in_default_sweep: false,
        in_coefficients: false,
    }
    /// Sched-PA: multiply, then rotate every partial.
    Pa = "pa" {
        sums_first: false,
        compact_weights: false,
        trades_outputs: false,
        on_inputs: OnInputs::None,
        in_paper: true,
        in_default_sweep: true,
        in_coefficients: false,
    }
    /// Sum the partials that share a rotation before it (as in GALA, NDSS 2021), with some
    /// rotations on the inputs, and compact weights where they help.
    Grouped = "grouped" {
        sums_first: true,
        compact_weights: true,
        trades_outputs: true,
        on_inputs: OnInputs::ByPacking,
        in_paper: false,
        in_default_sweep: true,
        in_coefficients: false,
    }
    /// Put values in coefficients, and give the client a [hint](crate::hint). The server then does a
    /// plain convolution, and sends no reply. A server chip runs it, and no accelerator.
    Coeff = "coeff" {
        sums_first: true,
        compact_weights: true,
        trades_outputs: true,
        on_inputs: OnInputs::ByPacking,
        in_paper: false,
        in_default_sweep: true,
        in_coefficients: true,
    }
}

impl AnySchedule {
    /// Every schedule.
    pub const ALL: &[Self] = <Self as VariantArray>::VARIANTS;

    /// Its name in flags and files, such as `pa`.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The schedules that put values in slots. An accelerator runs these.
    pub fn in_slots() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.iter().copied().filter(|schedule| !schedule.facts().in_coefficients)
    }

    /// The products K that are summed before a rotation, when hardware sets no limit: 1, or all.
    pub fn chunk(self) -> usize {
        if self.facts().sums_first { usize::MAX } else { 1 }
    }
}

fn not_a_schedule(name: &str) -> String {
    let names = <AnySchedule as VariantNames>::VARIANTS;
    let last = names.len() - 1;
    format!("`{name}` is not a schedule; choose {} or {}", names[..last].join(", "), names[last])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_the_same_in_flags_and_files() {
        for &schedule in AnySchedule::ALL {
            let name = schedule.to_string();
            assert_eq!(name.to_uppercase().parse(), Ok(schedule));
            assert_eq!(serde_json::json!(schedule), name);
        }
    }

    #[test]
    fn a_wrong_name_lists_the_right_ones() {
        let message = "ai".parse::<AnySchedule>().unwrap_err();
        assert_eq!(message, "`ai` is not a schedule; choose ia, pa, grouped or coeff");
    }
}
