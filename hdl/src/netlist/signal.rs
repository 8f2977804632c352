//! Signals: runs of bits that are sliced and joined.
//!
//! A signal may have no bits at all; it then vanishes from the text.

use std::ops::Range;

use itertools::Itertools;
use smallvec::SmallVec;

use super::bits_for;
use super::builder::Builder;
use super::parts::Glue;
use super::text::muted;

/// A run of bits. A signal is a list of them, lowest first.
#[derive(Clone, PartialEq)]
pub(super) enum Piece {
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
pub(super) type Pieces = SmallVec<[Piece; 1]>;

impl Piece {
    fn width(&self) -> usize {
        match self {
            Self::Net { bits, .. } => bits.len(),
            Self::Fill { width, .. } | Self::Number { width, .. } | Self::Text { width, .. } => {
                *width
            }
        }
    }

    fn cut(&self, part: Range<usize>) -> Self {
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

    pub(super) fn number(value: u64, width: usize) -> Self {
        match value & u64::MAX.unbounded_shr(64 - width as u32) {
            0 => Self::Fill { one: false, width },
            value => Self::Number { value, width },
        }
    }

    /// Extends this piece by `next` if the two read as one.
    fn absorb(&mut self, next: &Self) -> bool {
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

/// Cuts parts from a signal, lowest first, in one pass over its pieces.
struct Cutter<'a> {
    rest: &'a [Piece],
    /// The bit at which `rest` starts.
    start: usize,
}

impl<'a> Cutter<'a> {
    fn new(pieces: &'a [Piece]) -> Self {
        Self { rest: pieces, start: 0 }
    }

    fn cut(&mut self, range: Range<usize>) -> impl Iterator<Item = Piece> + use<'a> {
        while let [first, rest @ ..] = self.rest
            && self.start + first.width() <= range.start
        {
            self.start += first.width();
            self.rest = rest;
        }
        let mut start = self.start;
        self.rest.iter().map_while(move |piece| {
            let low = range.start.max(start);
            let high = range.end.min(start + piece.width());
            let part = (low < high).then(|| piece.cut(low - start..high - start));
            start += piece.width();
            part
        })
    }
}

/// A value in the module that a [`Builder`] is building.
#[derive(Clone, Copy)]
pub(crate) struct Sig<'m> {
    pub(super) m: &'m Builder,
    pub(super) id: usize,
    pub(super) width: usize,
}

/// The result of a pipeline.
#[derive(Clone, Copy)]
pub(crate) struct Timed<T> {
    pub value: T,
    /// Intervals by which it follows the operands.
    pub latency: usize,
}

/// A signal, or an integer that takes the width of the other operand.
pub(crate) trait Operand<'m> {
    fn beside(self, other: Sig<'m>) -> Sig<'m>;
}

impl<'m> Operand<'m> for Sig<'m> {
    fn beside(self, _: Sig<'m>) -> Sig<'m> {
        self
    }
}

impl<'m> Operand<'m> for usize {
    fn beside(self, other: Sig<'m>) -> Sig<'m> {
        other.m.number(self, other.width.max(if self == 0 { 0 } else { bits_for(self) }))
    }
}

impl Builder {
    pub(super) fn signal(&self, parts: impl IntoIterator<Item = Piece>) -> Sig<'_> {
        let mut pieces = Pieces::new();
        let mut width = 0;
        // `for_each` runs nested iterators as nested loops, which a `for` cannot.
        parts.into_iter().filter(|piece| piece.width() > 0).for_each(|piece| {
            width += piece.width();
            if !pieces.last_mut().is_some_and(|last| last.absorb(&piece)) {
                pieces.push(piece);
            }
        });
        let mut signals = self.signals.borrow_mut();
        signals.push(pieces);
        Sig { m: self, id: signals.len() - 1, width }
    }

    /// The low `width` bits of `value`.
    pub(crate) fn number(&self, value: usize, width: usize) -> Sig<'_> {
        let low = width.min(64);
        self.signal([
            Piece::number(value as u64, low),
            Piece::Fill { one: false, width: width - low },
        ])
    }

    pub(crate) fn zeros(&self, width: usize) -> Sig<'_> {
        self.signal([Piece::Fill { one: false, width }])
    }

    pub(crate) fn ones(&self, width: usize) -> Sig<'_> {
        self.signal([Piece::Fill { one: true, width }])
    }

    /// Joins signals, lowest first.
    pub(crate) fn join<'m>(&'m self, parts: impl IntoIterator<Item = Sig<'m>>) -> Sig<'m> {
        self.signal(parts.into_iter().flat_map(Sig::pieces))
    }

    /// The result of an operator, whose logic is `cost`.
    pub(super) fn operation(
        &self,
        width: usize,
        cost: &[(Glue, usize)],
        text: impl FnOnce() -> String,
    ) -> Sig<'_> {
        if width == 0 {
            return self.zeros(0);
        }
        cost.iter().for_each(|&(glue, bits)| self.charge(glue, bits));
        let text = if muted() { String::new() } else { text() };
        self.signal([Piece::Text { text, width, bare: true }])
    }

    fn render(&self, piece: &Piece) -> String {
        match piece {
            Piece::Net { id, bits } => self.read(*id, bits.clone()),
            Piece::Fill { one, width: 1 } => format!("1'b{}", u8::from(*one)),
            // Verilator takes a literal or a replication of more than 8192 for a mistake.
            &Piece::Fill { one, width } if width > 8192 => {
                let part = |width| self.render(&Piece::Fill { one, width });
                let blocks = (width - 1) / 4096;
                format!("{{{{{blocks}{{{}}}}}, {}}}", part(4096), part(width - blocks * 4096))
            }
            Piece::Fill { one: false, width } => format!("{width}'d0"),
            Piece::Fill { one: true, width } => format!("{{{width}{{1'b1}}}}"),
            Piece::Number { width: 1, .. } => "1'b1".into(),
            Piece::Number { value, width } => format!("{width}'d{value}"),
            Piece::Text { text, .. } => text.clone(),
        }
    }
}

impl<'m> Sig<'m> {
    pub(crate) fn width(self) -> usize {
        self.width
    }

    pub(crate) fn builder(self) -> &'m Builder {
        self.m
    }

    pub(super) fn pieces(self) -> Pieces {
        self.m.signals.borrow()[self.id].clone()
    }

    /// Whether the two are the same bits of nets and constants. Expressions never are, since
    /// they may have no text to compare.
    pub(super) fn same(self, other: Self) -> bool {
        let signals = self.m.signals.borrow();
        let named = !signals[self.id].iter().any(|piece| matches!(piece, Piece::Text { .. }));
        named && signals[self.id] == signals[other.id]
    }

    pub(crate) fn constant(self) -> Option<u64> {
        match self.m.signals.borrow()[self.id][..] {
            [] | [Piece::Fill { one: false, .. }] => Some(0),
            [Piece::Fill { one: true, width }] if width < 64 => Some((1 << width) - 1),
            [Piece::Number { value, .. }] => Some(value),
            _ => None,
        }
    }

    /// How many of its bits are not constants.
    pub(super) fn live(self) -> usize {
        let varies = |piece: &&Piece| matches!(piece, Piece::Net { .. } | Piece::Text { .. });
        self.m.signals.borrow()[self.id].iter().filter(varies).map(Piece::width).sum()
    }

    /// Verilog for this signal, whose bits now count as read.
    pub(super) fn text(self) -> String {
        if muted() {
            return String::new();
        }
        if let Some(name) = self.constant_name() {
            return name;
        }
        match &self.pieces()[..] {
            [piece] => self.m.render(piece),
            pieces => format!("{{{}}}", pieces.iter().rev().map(|p| self.m.render(p)).join(", ")),
        }
    }

    pub(super) fn operand(self) -> String {
        if muted() {
            return String::new();
        }
        match &self.pieces()[..] {
            [Piece::Text { text, bare: true, .. }] => format!("({text})"),
            _ => self.text(),
        }
    }

    /// Verilog allows no unary operator straight after another.
    pub(super) fn prefixed(self, operator: &str) -> String {
        match self.operand() {
            operand if operand.starts_with('~') => format!("{operator}({operand})"),
            operand => format!("{operator}{operand}"),
        }
    }

    pub(crate) fn bits(self, range: Range<usize>) -> Self {
        assert!(
            range.end <= self.width,
            "bits {range:?} of the {}-bit {}",
            self.width,
            self.text()
        );
        if range.len() == self.width {
            return self;
        }
        let parts: Pieces = Cutter::new(&self.m.signals.borrow()[self.id]).cut(range).collect();
        self.m.signal(parts)
    }

    pub(crate) fn bit(self, index: usize) -> Self {
        self.bits(index..index + 1)
    }

    pub(crate) fn top(self) -> Self {
        self.bit(self.width - 1)
    }

    /// Without its `count` lowest bits.
    pub(crate) fn above(self, count: usize) -> Self {
        self.bits(count.min(self.width)..self.width)
    }

    /// With `count` zeros put below it.
    pub(crate) fn raised(self, count: usize) -> Self {
        self.m.join([self.m.zeros(count), self])
    }

    /// Cut or zero-extended to `width` bits.
    pub(crate) fn fit(self, width: usize) -> Self {
        if width <= self.width {
            return self.bits(0..width);
        }
        self.m.join([self, self.m.zeros(width - self.width)])
    }

    /// Word `index`, where words have `width` bits.
    pub(crate) fn word(self, index: usize, width: usize) -> Self {
        self.bits(index * width..(index + 1) * width)
    }

    pub(crate) fn words(self, width: usize) -> impl Iterator<Item = Self> + Clone {
        let pieces = self.pieces();
        let mut cutter = Cutter::new(&pieces);
        let word = |index| self.m.signal(cutter.cut(index * width..(index + 1) * width));
        (0..self.width / width).map(word).collect_vec().into_iter()
    }

    /// Each word of `from` bits, cut or zero-extended to `to` bits.
    pub(crate) fn fit_words(self, from: usize, to: usize) -> Self {
        let count = self.width / from;
        if muted() && to < from && self.live() == self.width {
            // A bill asks only which bits are constants, so one net can stand for all these words.
            return self.m.later("", count * to);
        }
        let kept = from.min(to);
        let zeros = Piece::Fill { one: false, width: to - kept };
        let pieces = self.pieces();
        let mut cutter = Cutter::new(&pieces);
        let word = |index| cutter.cut(index * from..index * from + kept).chain([zeros.clone()]);
        self.m.signal((0..count).flat_map(word))
    }

    /// The low half and the high half.
    pub(crate) fn halves(self) -> [Self; 2] {
        [0, 1].map(|index| self.word(index, self.width / 2))
    }

    pub(crate) fn reversed(self) -> Self {
        self.m.join((0..self.width).rev().map(|index| self.bit(index)))
    }

    pub(crate) fn repeat(self, count: usize) -> Self {
        if count <= 1 || self.width == 0 {
            return self.fit(count * self.width);
        }
        match self.constant() {
            Some(0) => return self.m.zeros(count * self.width),
            Some(1) if self.width == 1 => return self.m.ones(count),
            _ => {}
        }
        if count > 8192 {
            // Verilator takes a longer replication for a mistake.
            let blocks = self.repeat(4096).repeat(count / 4096);
            return self.m.join([blocks, self.repeat(count % 4096)]);
        }
        let text = format!("{{{count}{{{}}}}}", self.text());
        self.m.signal([Piece::Text { text, width: count * self.width, bare: false }])
    }

    /// Repeated to fill `width` bits; the last copy may be cut short.
    pub(crate) fn tile(self, width: usize) -> Self {
        self.m.join([self.repeat(width / self.width), self.fit(width % self.width)])
    }
}
