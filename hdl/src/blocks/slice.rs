//! Register slices, which cut every path between a design's logic and its streams.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, cached};
use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

/// What stands between the logic of a design and its streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[derive(VariantArray, VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Ports {
    /// Nothing, so a blocked output stalls the design in the same cycle.
    Direct,
    /// Register slices. A beat takes one cycle more on its way in, and one on its way out.
    Registered,
    /// A skid buffer on the result stream. It delays a stall by one cycle, and no beat.
    Skid,
}

impl Ports {
    /// The cycles that they add from a beat in to a beat out.
    pub fn cycles(self) -> usize {
        match self {
            Self::Direct | Self::Skid => 0,
            Self::Registered => 2,
        }
    }

    /// The beats that they hold of a result stream that is blocked.
    pub(crate) fn held_beats(self) -> usize {
        match self {
            Self::Direct => 0,
            Self::Skid => 1,
            Self::Registered => 2,
        }
    }
}

/// The ports towards the sender, and a spare register. The beat that is offered next leaves when
/// `moves` is high. Returns that beat, and whether there is one.
fn skid<'m>(width: usize, moves: Sig<'m>) -> (Sig<'m>, Sig<'m>) {
    let m = moves.builder();
    let offered = m.input("valid_i", 1, "");
    let beat = m.input("beat_i", width, "");
    m.note("The sender hears of a stall a cycle late. A spare register takes that beat.");
    let has_spare = m.state("has_spare", 1);
    let has_next = m.wire("has_next", has_spare | offered);
    m.update_from(0, has_spare, &[(m.ones(1), has_next & !moves)]);
    let spare = m.hold("spare", offered & !has_spare & !moves, beat);
    m.output("ready_o", !has_spare, "");
    (has_spare.pick(spare, beat), has_next)
}

/// A skid buffer for beats of `width` bits. Its ready comes from a register.
pub(crate) fn skid_buffer(width: usize) -> Arc<Module> {
    cached(&width, |&width| {
        let m = &Builder::default();
        let (next, has_next) = skid(width, m.input("ready_i", 1, ""));
        m.output("beat_o", next, "");
        m.output("valid_o", has_next, "");
        let summary = "A skid buffer: passes a beat at once, and a stall one cycle later.";
        m.finish(&format!("skid_buffer_w{width}"), 0, summary)
    })
}

/// A slice for beats of `width` bits. All its outputs come from registers.
pub(crate) fn register_slice(width: usize) -> Arc<Module> {
    cached(&width, |&width| {
        let m = &Builder::default();
        let valid = m.state("valid", 1);
        let moves = m.wire("moves", !valid | m.input("ready_i", 1, ""));
        let (next, has_next) = skid(width, moves);
        m.update_from(0, valid, &[(moves, has_next)]);
        m.output("beat_o", m.hold("beat", has_next & moves, next), "");
        m.output("valid_o", valid, "high while it holds any beat");
        let summary = "A register slice: passes a beat in every cycle, one cycle later.";
        m.finish(&format!("register_slice_w{width}"), 0, summary)
    })
}
