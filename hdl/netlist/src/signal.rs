//! Signals: runs of bits that are sliced and joined.
//!
//! A signal may have no bits at all; it then vanishes from the text.

use std::ops::Range;

use itertools::Itertools;

use crate::bits::bits_for;
use crate::builder::Builder;
use crate::parts::Glue;
use crate::piece::{Piece, Pieces};
use crate::text::muted;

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
pub struct Sig<'m> {
    pub(crate) m: &'m Builder,
    pub(crate) id: usize,
    pub(crate) width: usize,
}

/// The result of a pipeline.
#[derive(Clone, Copy)]
pub struct Timed<T> {
    /// The result.
    pub value: T,
    /// Intervals by which it follows the operands.
    pub latency: usize,
}

/// A signal, or an integer that takes the width of the other operand.
pub trait Operand<'m> {
    /// It as a signal, in an operation with `other`.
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
    pub(crate) fn signal(&self, parts: impl IntoIterator<Item = Piece>) -> Sig<'_> {
        let mut pieces = Pieces::new();
        let mut width = 0;
        // `for_each` runs nested iterators as nested loops, which a `for` cannot.
        parts.into_iter().filter(|piece| piece.width() > 0).for_each(|piece| {
            width += piece.width();
            if !pieces.last_mut().is_some_and(|last| last.absorb(&piece)) {
                pieces.push(piece);
            }
        });
        self.of_pieces(pieces, width)
    }

    /// The same for one piece, and quicker.
    pub(crate) fn piece(&self, piece: Piece) -> Sig<'_> {
        match piece.width() {
            0 => self.of_pieces(Pieces::new(), 0),
            width => self.of_pieces(Pieces::from_buf([piece]), width),
        }
    }

    #[inline]
    fn of_pieces(&self, pieces: Pieces, width: usize) -> Sig<'_> {
        let mut signals = self.signals.borrow_mut();
        signals.push(pieces);
        Sig { m: self, id: signals.len() - 1, width }
    }

    /// The low `width` bits of `value`.
    pub fn number(&self, value: usize, width: usize) -> Sig<'_> {
        let low = Piece::number(value as u64, width.min(64));
        match width.checked_sub(65) {
            None => self.piece(low),
            Some(above) => self.signal([low, Piece::Fill { one: false, width: above + 1 }]),
        }
    }

    /// So many bits that are low.
    pub fn zeros(&self, width: usize) -> Sig<'_> {
        self.piece(Piece::Fill { one: false, width })
    }

    /// So many bits that are high.
    pub fn ones(&self, width: usize) -> Sig<'_> {
        self.piece(Piece::Fill { one: true, width })
    }

    /// Joins signals, lowest first.
    pub fn join<'m>(&'m self, parts: impl IntoIterator<Item = Sig<'m>>) -> Sig<'m> {
        let (mut pieces, mut width) = (Pieces::new(), 0);
        for part in parts {
            width += part.width;
            for piece in &self.signals.borrow()[part.id] {
                if !pieces.last_mut().is_some_and(|last| last.absorb(piece)) {
                    pieces.push(piece.clone());
                }
            }
        }
        self.of_pieces(pieces, width)
    }

    /// The result of an operator, whose logic is `cost`.
    pub(crate) fn operation(
        &self,
        width: usize,
        cost: &[(Glue, usize)],
        text: impl FnOnce() -> String,
    ) -> Sig<'_> {
        if width == 0 {
            return self.zeros(0);
        }
        cost.iter().for_each(|&(glue, bits)| self.charge(glue, bits));
        self.expression(width, true, text)
    }

    /// Verilog that costs nothing by itself; `bare` if it needs brackets to be an operand.
    pub(crate) fn expression(
        &self,
        width: usize,
        bare: bool,
        text: impl FnOnce() -> String,
    ) -> Sig<'_> {
        let text = if muted() { String::new() } else { text() };
        self.piece(Piece::Text { text, width, bare })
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
    /// Its bits.
    pub fn width(self) -> usize {
        self.width
    }

    /// The module that it is in.
    pub fn builder(self) -> &'m Builder {
        self.m
    }

    pub(crate) fn pieces(self) -> Pieces {
        self.m.signals.borrow()[self.id].clone()
    }

    /// Whether the two are the same bits of nets and constants. Expressions never are, since
    /// they may have no text to compare.
    pub(crate) fn same(self, other: Self) -> bool {
        let signals = self.m.signals.borrow();
        let named = !signals[self.id].iter().any(|piece| matches!(piece, Piece::Text { .. }));
        named && signals[self.id] == signals[other.id]
    }

    /// Its value, if that is known.
    pub fn constant(self) -> Option<u64> {
        match self.m.signals.borrow()[self.id][..] {
            [] | [Piece::Fill { one: false, .. }] => Some(0),
            [Piece::Fill { one: true, width }] if width < 64 => Some((1 << width) - 1),
            [Piece::Number { value, .. }] => Some(value),
            _ => None,
        }
    }

    /// How many of its bits are not constants.
    pub(crate) fn live(self) -> usize {
        let varies = |piece: &&Piece| matches!(piece, Piece::Net { .. } | Piece::Text { .. });
        self.m.signals.borrow()[self.id].iter().filter(varies).map(Piece::width).sum()
    }

    /// Verilog for this signal, whose bits now count as read.
    pub(crate) fn text(self) -> String {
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

    pub(crate) fn operand(self) -> String {
        if muted() {
            return String::new();
        }
        match &self.pieces()[..] {
            [Piece::Text { text, bare: true, .. }] => format!("({text})"),
            _ => self.text(),
        }
    }

    /// Verilog allows no unary operator straight after another.
    pub(crate) fn prefixed(self, operator: &str) -> String {
        match self.operand() {
            operand if operand.starts_with('~') => format!("{operator}({operand})"),
            operand => format!("{operator}{operand}"),
        }
    }

    /// Some of its bits; the lowest is 0.
    pub fn bits(self, range: Range<usize>) -> Self {
        assert!(
            range.end <= self.width,
            "bits {range:?} of the {}-bit {}",
            self.width,
            self.text()
        );
        if range.len() == self.width {
            return self;
        }
        let width = range.len();
        // The parts of a signal are no more able to merge than its pieces were.
        let parts = match &self.m.signals.borrow()[self.id][..] {
            [piece] if width > 0 => Pieces::from_buf([piece.cut(range)]),
            pieces => Cutter::new(pieces).cut(range).collect(),
        };
        self.m.of_pieces(parts, width)
    }

    /// One of its bits.
    pub fn bit(self, index: usize) -> Self {
        self.bits(index..index + 1)
    }

    /// Its highest bit.
    pub fn top(self) -> Self {
        self.bit(self.width - 1)
    }

    /// Without its `count` lowest bits.
    pub fn above(self, count: usize) -> Self {
        self.bits(count.min(self.width)..self.width)
    }

    /// With `count` zeros put below it.
    pub fn raised(self, count: usize) -> Self {
        self.m.join([self.m.zeros(count), self])
    }

    /// Cut or zero-extended to `width` bits.
    pub fn fit(self, width: usize) -> Self {
        if width <= self.width {
            return self.bits(0..width);
        }
        self.m.join([self, self.m.zeros(width - self.width)])
    }

    /// Word `index`, where words have `width` bits.
    pub fn word(self, index: usize, width: usize) -> Self {
        self.bits(index * width..(index + 1) * width)
    }

    /// It in pieces of `width` bits, lowest first.
    pub fn words(self, width: usize) -> impl Iterator<Item = Self> + Clone {
        let pieces = self.pieces();
        let mut cutter = Cutter::new(&pieces);
        let word = |index| self.m.signal(cutter.cut(index * width..(index + 1) * width));
        (0..self.width / width).map(word).collect_vec().into_iter()
    }

    /// Each word of `from` bits, cut or zero-extended to `to` bits.
    pub fn fit_words(self, from: usize, to: usize) -> Self {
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
    pub fn halves(self) -> [Self; 2] {
        [0, 1].map(|index| self.word(index, self.width / 2))
    }

    /// Its bits in the opposite order.
    pub fn reversed(self) -> Self {
        self.m.join((0..self.width).rev().map(|index| self.bit(index)))
    }

    /// `count` copies of it, side by side.
    pub fn repeat(self, count: usize) -> Self {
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
        self.m.expression(count * self.width, false, || format!("{{{count}{{{}}}}}", self.text()))
    }

    /// Repeated to fill `width` bits; the last copy may be cut short.
    pub fn tile(self, width: usize) -> Self {
        self.m.join([self.repeat(width / self.width), self.fit(width % self.width)])
    }
}
