//! The operators on signals, which check widths and count their logic.
//!
//! Every operator gives a result as wide as its operands, so Verilog's rules of extension never
//! apply. A column in which one operand is constant is billed for the simpler logic that it needs.

use std::ops::{Add, BitAnd, BitOr, BitXor, Not, Shl, Shr, Sub};

use itertools::Itertools;

use crate::parts::Glue::{self, Adder, Gate, Mux};
use crate::piece::Piece;
use crate::signal::{Operand, Sig};

impl<'m> Sig<'m> {
    /// The columns in which both signals vary, and those in which only one does.
    fn columns(self, other: Self) -> (usize, usize) {
        (self.live().min(other.live()), self.live().abs_diff(other.live()))
    }

    /// This signal where the one-bit `condition` holds, and zero elsewhere.
    pub fn when(self, condition: Self) -> Self {
        match condition.constant() {
            Some(0) => self.m.zeros(self.width),
            Some(_) => self,
            None if self.is_zero() => self,
            None => self & condition.repeat(self.width),
        }
    }

    /// `yes` where this one-bit signal is set, else `no`.
    pub fn pick(self, yes: Self, no: impl Operand<'m>) -> Self {
        let no = no.beside(yes);
        assert!(self.width <= 1 && yes.width == no.width, "{} or {}", yes.text(), no.text());
        match self.constant() {
            Some(0) => no,
            Some(_) => yes,
            None if yes.same(no) => yes,
            None if yes.is_true() => self | no,
            None => {
                let (both, one) = yes.columns(no);
                self.m.operation(yes.width, &[(Mux, both), (Gate, one)], || {
                    format!("{} ? {} : {}", self.operand(), yes.operand(), no.operand())
                })
            }
        }
    }

    fn reduce(self, operator: &str) -> Self {
        match self.width {
            0 | 1 => self.fit(1),
            _ => {
                let glue = if operator == "^" { Mux } else { Gate };
                let count = self.live().saturating_sub(1);
                self.m.operation(1, &[(glue, count)], || self.prefixed(operator))
            }
        }
    }

    /// Whether any bit is set.
    pub fn any(self) -> Self {
        self.reduce("|")
    }

    /// Whether an odd number of bits is set.
    pub fn parity(self) -> Self {
        self.reduce("^")
    }

    fn compare(self, operator: &str, other: Self) -> Self {
        let width = self.width.max(other.width);
        let widen = |side: Self| side.fit_constant(width).fit(width).operand();
        let (both, one) = self.columns(other);
        let cost = [(Mux, both), (Gate, both + one)];
        self.m.operation(1, &cost, || format!("{} {operator} {}", widen(self), widen(other)))
    }

    /// The least value that the signal can have.
    fn least(self) -> u64 {
        self.constant().unwrap_or(0)
    }

    /// The greatest value that the signal can have.
    fn most(self) -> u64 {
        self.constant().unwrap_or(u64::MAX.unbounded_shr(64 - self.width.min(64) as u32))
    }

    /// Whether it equals `other`.
    pub fn is(self, other: impl Operand<'m>) -> Self {
        let other = other.beside(self);
        if self.most() < other.least() || other.most() < self.least() {
            self.m.zeros(1)
        } else if self.constant().is_some() && self.constant() == other.constant() {
            self.m.ones(1)
        } else {
            self.compare("==", other)
        }
    }

    /// Whether it is less than `other`, with no sign.
    pub fn below(self, other: impl Operand<'m>) -> Self {
        let other = other.beside(self);
        if self.most() < other.least() {
            self.m.ones(1)
        } else if other.most() <= self.least() {
            self.m.zeros(1)
        } else {
            self.compare("<", other)
        }
    }

    /// Whether it is more than `other`, with no sign.
    pub fn exceeds(self, other: impl Operand<'m>) -> Self {
        other.beside(self).below(self)
    }

    fn binary(self, operator: &str, other: Self, cost: &[(Glue, usize)]) -> Self {
        assert_eq!(self.width, other.width, "{} {operator} {}", self.text(), other.text());
        // A chain of one associative operator needs no brackets.
        let left = || match &self.pieces()[..] {
            [Piece::Text { text, .. }] if is_chain(text, operator) => text.clone(),
            _ => self.operand(),
        };
        self.m.operation(self.width, cost, || format!("{} {operator} {}", left(), other.operand()))
    }

    /// The low `width` bits of the product, by Verilog's `*`. An FPGA gives that a DSP block.
    pub fn multiplied(self, other: Self, width: usize) -> Self {
        self.fit(width).binary("*", other.fit(width), &self.product_cost(other, width))
    }

    /// The same as a sum of shifted rows, for the small products of control logic.
    pub fn times(self, other: Self, width: usize) -> Self {
        let row = |bit: usize| {
            let shifted = self.raised(bit).fit(width).operand();
            match other.constant() {
                Some(_) => shifted,
                None => format!("({} ? {shifted} : {width}'d0)", other.bit(bit).operand()),
            }
        };
        let text = || Some(other.rows(width).map(row).join(" + ")).filter(|sum| !sum.is_empty());
        let cost = self.product_cost(other, width);
        self.m.operation(width, &cost, || text().unwrap_or_else(|| format!("{width}'d0")))
    }

    /// The bits of this factor that give a row. A constant has one only for each of its ones.
    fn rows(self, width: usize) -> impl Iterator<Item = usize> + Clone {
        let value = self.constant();
        (0..self.width.min(width))
            .filter(move |&bit| value.is_none_or(|value| value >> bit & 1 == 1))
    }

    fn product_cost(self, other: Self, width: usize) -> [(Glue, usize); 2] {
        let rows = other.rows(width).map(|bit| self.width.min(width - bit));
        let gates = if other.live() > 0 { rows.clone().sum() } else { 0 };
        [(Gate, gates), (Adder, rows.skip(1).sum())]
    }

    fn shift(self, operator: &str, amount: Self) -> Self {
        let mut muxes = 0;
        let mut gates = 0;
        let mut live = self.live();
        if live == 0 {
            // Shifting a constant is a decoder, with about two gates for each output.
            gates = 2 * self.width;
        } else {
            // Each stage spreads the bits that can vary. A multiplexer stands where two of them
            // meet, and a gate where one meets a zero.
            for distance in (0..amount.width.min(32)).map(|bit| 1 << bit) {
                let overlap = live.saturating_sub(distance);
                if distance < self.width {
                    live = self.width.min(live + distance);
                }
                muxes += overlap;
                gates += live - overlap;
            }
        }
        match amount.width {
            0 => self,
            _ => self.m.operation(self.width, &[(Mux, muxes), (Gate, gates)], || {
                format!("{} {operator} {}", self.operand(), amount.operand())
            }),
        }
    }
}

/// Whether `operator` is the only one in `text` outside brackets.
fn is_chain(text: &str, operator: &str) -> bool {
    let mut depth = 0;
    let outer = text.chars().filter(|c| {
        depth += i32::from("([{".contains(*c)) - i32::from(")]}".contains(*c));
        depth == 0 && "&|^+-*<>=?".contains(*c)
    });
    let outer: Vec<char> = outer.collect();
    !text.starts_with(operator) && outer.iter().all(|c| operator.contains(*c))
}

/// Implements a binary operator. An operand that is `$neutral` leaves the other as it is.
macro_rules! operator {
    ($trait:ident, $method:ident, $text:literal, $glue:ident, $neutral:expr) => {
        impl<'m, T: Operand<'m>> $trait<T> for Sig<'m> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                let other = other.beside(self).fit_constant(self.width);
                let neutral = |side: Self| side.width == self.width && $neutral(side);
                match $text {
                    "&" if self.is_zero() || other.is_zero() => self.m.zeros(self.width),
                    _ if neutral(other) => self,
                    "&" | "|" | "^" | "+" if neutral(self) && other.width == self.width => other,
                    _ => {
                        // An adder has a half adder where one operand is constant.
                        let (both, one) = self.columns(other);
                        let halves = if $glue == Adder { one } else { 0 };
                        self.binary($text, other, &[($glue, both), (Mux, halves), (Gate, halves)])
                    }
                }
            }
        }
    };
}

impl Sig<'_> {
    /// Arithmetic wraps, so a constant operand may be cut to the width of the other.
    fn fit_constant(self, width: usize) -> Self {
        if width == self.width && self.constant_name().is_some() {
            return self;
        }
        self.constant().map_or(self, |value| self.m.number(value as usize, width))
    }

    /// Whether it is the constant 0.
    pub fn is_zero(self) -> bool {
        self.constant() == Some(0)
    }

    fn is_true(self) -> bool {
        self.width == 1 && self.constant() == Some(1)
    }
}

operator!(BitAnd, bitand, "&", Gate, Sig::is_true);
operator!(BitOr, bitor, "|", Gate, Sig::is_zero);
operator!(BitXor, bitxor, "^", Mux, Sig::is_zero);
operator!(Add, add, "+", Adder, Sig::is_zero);
operator!(Sub, sub, "-", Adder, Sig::is_zero);

impl Shl for Sig<'_> {
    type Output = Self;

    fn shl(self, amount: Self) -> Self {
        self.shift("<<", amount)
    }
}

impl Shr for Sig<'_> {
    type Output = Self;

    fn shr(self, amount: Self) -> Self {
        self.shift(">>", amount)
    }
}

impl Not for Sig<'_> {
    type Output = Self;

    fn not(self) -> Self {
        match self.constant() {
            Some(0) => self.m.ones(self.width),
            Some(1) if self.width == 1 => self.m.zeros(1),
            _ => self.m.expression(self.width, false, || self.prefixed("~")),
        }
    }
}
