//! Where a command ends: at `tlast`, or after the beats that its fields count.

use cheetah_netlist::{Builder, Sig};

use crate::accelerator::command::{COMMAND_BITS, Fields, SEAL_MARK};
use crate::blocks::axi::WORD;
use crate::blocks::framing::Framing;

/// The command stream, at the decoder's ports.
pub(super) struct CommandStream<'m> {
    /// The bits of the beat that hold the fields of a header.
    pub fields: Sig<'m>,
    pub valid: Sig<'m>,
    /// Zero under [`Framing::Length`].
    pub last: Sig<'m>,
    /// It has bits only under [`Framing::Length`].
    seal: Sig<'m>,
}

/// Where the decoder stands in a command.
pub(super) struct FrameProgress<'m> {
    /// A header is taken.
    pub arrives: Sig<'m>,
    /// The command is a load.
    pub loads: Sig<'m>,
    /// It waits for a beat of data.
    pub data: Sig<'m>,
    /// That beat is the last, by the fields.
    pub ends: Sig<'m>,
}

/// What the stream says of the command that the decoder holds.
pub(super) struct Frame<'m> {
    /// Its header lacks the right seal.
    pub unsealed: Sig<'m>,
    /// No beat after the header belongs to it.
    pub is_alone: Sig<'m>,
    /// `tlast` does not fit its header.
    pub bad_header: Sig<'m>,
    /// Its data ends in the wrong beat.
    pub bad_data: Sig<'m>,
}

impl<'m> CommandStream<'m> {
    pub fn new(m: &'m Builder, framing: Framing) -> Self {
        let by_length = framing == Framing::Length;
        let seal_bits = if by_length { WORD } else { 0 };
        let header = m.input("header_i", COMMAND_BITS + seal_bits, "the low bits of the beat");
        Self {
            fields: header.fit(COMMAND_BITS),
            valid: m.input("valid_i", 1, ""),
            last: m.input("last_i", usize::from(!by_length), "").fit(1),
            seal: header.above(COMMAND_BITS),
        }
    }

    /// Whether the beat shows that it is no data.
    pub fn is_header(&self) -> Sig<'m> {
        self.seal.above(WORD - 1).fit(1)
    }

    /// Whether the beat has the seal of its fields. See [`crate::accelerator::command::seal`].
    fn is_sealed(&self) -> Sig<'m> {
        let m = self.seal.builder();
        let [check, mark] = self.seal.halves();
        let rotated =
            |(by, half): (usize, Sig<'m>)| m.join([half.above(32 - by), half.fit(32 - by)]);
        let halves = self.fields.words(32).enumerate().map(rotated);
        let difference = m.wire("seal_difference", halves.fold(check, |rest, half| rest ^ half));
        difference.is(0) & mark.is(SEAL_MARK as usize)
    }

    /// `clears_bad_frame` holds for a `clear` that would end an error of framing.
    pub fn frame(
        &self,
        command: &Fields<'m>,
        FrameProgress { arrives, loads, data, ends }: FrameProgress<'m>,
        clears_bad_frame: impl FnOnce() -> Sig<'m>,
    ) -> Frame<'m> {
        let m = command.builder();
        if self.seal.width() > 0 {
            m.note("A header must have its seal, and must not come before a load has its data.");
            return Frame {
                unsealed: m.hold("unsealed", arrives, !self.is_sealed()),
                is_alone: m.ones(1),
                bad_header: m.zeros(1),
                bad_data: m.wire("bad_data", data & self.valid & self.is_header()),
            };
        }
        m.note(
            "tlast must end the command. After a wrong one, data may stand where a header should; \
             a `clear` then counts only if all its other bits are zero.",
        );
        let is_alone = m.hold("alone", arrives, self.last);
        let is_stray = m.wire("is_stray", clears_bad_frame() & command.whole().above(8).any());
        Frame {
            unsealed: m.zeros(1),
            is_alone,
            bad_header: is_alone.is(loads) | is_stray,
            bad_data: m.wire("bad_data", data & self.valid & (ends ^ self.last)),
        }
    }
}
