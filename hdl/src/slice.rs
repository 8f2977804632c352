//! Register slices, which cut every path between a design's logic and its streams.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::netlist::{Builder, Module, cached};

/// Whether the streams of a design pass register slices.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Ports {
    /// They do not, so a blocked output stalls the design in the same cycle.
    Direct,
    /// They do. A beat takes one cycle more on its way in, and one on its way out.
    Registered,
}

impl Ports {
    pub(crate) const ALL: &[Self] = &[Self::Direct, Self::Registered];

    /// Its name in flags and files.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Direct => "direct",
            Self::Registered => "registered",
        }
    }

    /// The cycles that they add from a beat in to a beat out.
    #[doc(hidden)]
    pub fn cycles(self) -> usize {
        match self {
            Self::Direct => 0,
            Self::Registered => 2,
        }
    }
}

/// A slice for beats of `width` bits. All its outputs come from registers.
pub(crate) fn module(width: usize) -> Arc<Module> {
    cached(&width, |&width| {
        let m = &Builder::default();
        let offered = m.input("valid_i", 1, "");
        let beat = m.input("beat_i", width, "");
        let valid = m.state("valid", 1);
        let moves = m.wire("moves", !valid | m.input("ready_i", 1, ""));
        m.note("The sender hears of a stall a cycle late. A spare register takes that beat.");
        let has_spare = m.state("has_spare", 1);
        let has_next = m.wire("has_next", has_spare | offered);
        m.update_from(0, valid, &[(moves, has_next)]);
        m.update_from(0, has_spare, &[(m.ones(1), has_next & !moves)]);
        let spare = m.hold("spare", offered & !has_spare & !moves, beat);
        m.output("beat_o", m.hold("beat", has_next & moves, has_spare.pick(spare, beat)), "");
        m.output("valid_o", valid, "high while it holds any beat");
        m.output("ready_o", !has_spare, "");
        let summary = "A register slice: passes a beat in every cycle, one cycle later.";
        m.finish(&format!("register_slice_w{width}"), 0, summary)
    })
}
