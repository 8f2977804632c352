//! The decoder's part in the commands of a packed link.

use cheetah_netlist::{Builder, Sig};

use crate::accelerator::command::{Field, Fields, Opcode};
use crate::accelerator::rtl::opcodes::Opcodes;

/// The link, and the command that the decoder holds.
pub(crate) struct LinkCommands<'m> {
    /// The command's data is packed.
    pub has_data: Sig<'m>,
    /// The link takes a beat of that data.
    pub ready: Sig<'m>,
    /// That beat is the last, by the fields.
    pub ends: Sig<'m>,
    /// `beats` does not fit the data.
    pub bad_length: Sig<'m>,
    /// A word of the data is not below q.
    pub bad_word: Sig<'m>,
    /// The command must wait for the link.
    pub is_blocked: Sig<'m>,
    /// `reply` may come.
    pub is_open: Sig<'m>,
    beats_left: Sig<'m>,
    to_link: Sig<'m>,
}

/// An input of the decoder that comes from the link.
pub(crate) fn from_link<'m>(m: &'m Builder, name: &str, bits: usize) -> Sig<'m> {
    m.input(&format!("link_{name}_i"), bits, "")
}

impl<'m> LinkCommands<'m> {
    pub fn new(m: &'m Builder, opcodes: &Opcodes<'m>) -> Self {
        use Opcode::*;
        let flag = |name| from_link(m, name, 1);
        let beats_left = m.state("beats_left", Field::BEATS.bits);
        let to_link = m.state("to_link", 1);
        m.note("The reply keeps the port, and its settings, until its last row has left.");
        let is_plain_drain = opcodes.is(&[Drain]) & !opcodes.is(&[Reply]);
        let needs_link = opcodes.is(&[Configure, OpenReply, Status]) | is_plain_drain;
        let follows_plain_drain = opcodes.is(&[Reply]) & !to_link & flag("drain_holds");
        Self {
            has_data: m.wire("is_packed", opcodes.is(&[UnpackInputs, UnpackKey, OpenReply])),
            ready: flag("unpack_ready"),
            ends: m.wire("packed_data_ends", beats_left.is(1)),
            bad_length: flag("bad_length"),
            bad_word: flag("bad_word"),
            is_blocked: m
                .wire("waits_for_link", (needs_link & flag("replying")) | follows_plain_drain),
            is_open: m.state("is_open", 1),
            beats_left,
            to_link,
        }
    }

    /// Follows the command, which `acts`. In the state `data`, a `beat` of it is taken.
    pub fn follow(
        &self,
        command: &Fields<'m>,
        opcodes: &Opcodes<'m>,
        [acts, data, beat]: [Sig<'m>; 3],
    ) {
        use Opcode::*;
        let m = acts.builder();
        let does = |opcode| acts & opcodes.is(&[opcode]);
        let left = self.beats_left;
        m.update(left, &[(acts, command.get(Field::BEATS)), (beat, left - 1)]);
        m.update_from(0, self.to_link, &[(does(Drain), opcodes.is(&[Reply]))]);
        let opens = m.wire("opens_reply", does(OpenReply));
        let closes = m.wire("closes_reply", does(Reply) & command.get(Field::CLOSES));
        m.note("No output leaves after a request that was wrong.");
        m.flag(self.is_open, opens, closes | does(Configure) | self.bad_length | self.bad_word);
        m.output("unpacks_o", acts & self.has_data, "a command with packed data begins");
        m.output("takes_packed_o", data & self.has_data, "more of that data is to come");
        m.output("is_opening_o", opcodes.is(&[OpenReply]), "");
        m.output("opens_reply_o", opens, "");
        m.output("abandons_o", opens | does(Configure), "any earlier reply is over");
        m.output("closes_reply_o", closes, "");
        m.output("is_open_o", self.is_open, "");
        m.output("to_link_o", self.to_link, "the last drain was a `reply`");
    }
}
