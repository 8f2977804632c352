//! Wires, and the nets that they name.

use std::fmt::Display;

use crate::builder::{Builder, Net};
use crate::piece::Piece;
use crate::signal::Sig;
use crate::text;

impl Builder {
    pub(crate) fn add_net(&self, name: impl Display, width: usize) -> Sig<'_> {
        let id = self.net_count.replace(self.net_count.get() + 1);
        if !text::muted() {
            self.nets.borrow_mut().push(Net { name: name.to_string(), width, read: Vec::new() });
        }
        self.piece(Piece::Net { id, bits: 0..width })
    }

    /// The name of a whole net, which does not count as read.
    pub(crate) fn target(&self, net: Sig) -> String {
        if text::muted() {
            return String::new();
        }
        match net.pieces()[..] {
            [Piece::Net { id, .. }] => self.nets.borrow()[id].name.clone(),
            _ => unreachable!("`{}` is not a net", net.text()),
        }
    }

    /// Names a value. A constant needs no name.
    pub fn wire<'m>(&'m self, name: &str, value: Sig<'m>) -> Sig<'m> {
        if value.constant().is_some() {
            return value;
        }
        self.line(1, format_args!("wire {}{name} = {};", text::range(value.width), value.text()));
        self.add_net(name, value.width)
    }

    pub(crate) fn declare(&self, kind: &str, name: impl Display, width: usize) -> Sig<'_> {
        if width > 0 {
            self.line(1, format_args!("{kind} {}{name};", text::range(width)));
        }
        self.add_net(name, width)
    }

    /// A wire that is read before [`Self::assign`] gives its value.
    pub fn later(&self, name: impl Display, width: usize) -> Sig<'_> {
        self.declare("wire", name, width)
    }

    /// Gives its value to a wire from [`Self::later`].
    pub fn assign(&self, wire: Sig, value: Sig) {
        assert_eq!(wire.width, value.width, "the width of {}", value.text());
        if wire.width > 0 {
            self.line(1, format_args!("assign {} = {};", self.target(wire), value.text()));
        }
    }

    /// Word `index` of `words`, which holds a power of two of them.
    pub fn select<'m>(&'m self, name: &str, index: Sig<'m>, words: Sig<'m>) -> Sig<'m> {
        let mut words = words;
        for bit in (0..index.width).rev() {
            let [low, high] = words.halves();
            let name = if bit == 0 { name.to_string() } else { format!("{name}_of{}", 1 << bit) };
            words = self.wire(&name, index.bit(bit).pick(high, low));
        }
        words
    }

    /// `width` bits, of which the lowest `count` are set.
    pub fn thermometer<'m>(&'m self, count: Sig<'m>, width: usize) -> Sig<'m> {
        !(self.ones(width) << count)
    }
}
