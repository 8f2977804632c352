//! The runs of bits that make up a signal.

use std::ops::Range;

use smallvec::SmallVec;

/// A run of bits. A signal is a list of them, lowest first.
#[derive(Clone, PartialEq)]
pub(crate) enum Piece {
    Net {
        id: usize,
        bits: Range<usize>,
    },
    Fill {
        one: bool,
        width: usize,
    },
    Number {
        value: u64,
        width: usize,
    },
    /// Verilog text; `bare` if it needs brackets to be an operand.
    Text {
        text: String,
        width: usize,
        bare: bool,
    },
}

/// Most signals are one piece, which then needs no allocation.
pub(crate) type Pieces = SmallVec<[Piece; 1]>;

impl Piece {
    pub fn width(&self) -> usize {
        match self {
            Self::Net { bits, .. } => bits.len(),
            Self::Fill { width, .. } | Self::Number { width, .. } | Self::Text { width, .. } => {
                *width
            }
        }
    }

    pub fn cut(&self, part: Range<usize>) -> Self {
        let width = part.len();
        match self {
            _ if width == self.width() => self.clone(),
            Self::Net { id, bits } => {
                Self::Net { id: *id, bits: bits.start + part.start..bits.start + part.end }
            }
            Self::Fill { one, .. } => Self::Fill { one: *one, width },
            Self::Number { value, .. } => Self::number(value >> part.start, width),
            Self::Text { text, .. } => unreachable!("`{text}` needs a name before it is sliced"),
        }
    }

    pub fn number(value: u64, width: usize) -> Self {
        match value & u64::MAX.unbounded_shr(64 - width as u32) {
            0 => Self::Fill { one: false, width },
            value => Self::Number { value, width },
        }
    }

    /// Extends this piece by `next` if the two read as one.
    pub fn absorb(&mut self, next: &Self) -> bool {
        match (self, next) {
            (Self::Net { id, bits }, Self::Net { id: other, bits: more })
                if id == other && bits.end == more.start =>
            {
                bits.end = more.end;
            }
            (Self::Fill { one, width }, Self::Fill { one: other, width: more }) if one == other => {
                *width += more;
            }
            _ => return false,
        }
        true
    }
}
