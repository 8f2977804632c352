//! The values that a numeric flag may take, and the error that names the nearest one.

use std::ops::RangeInclusive;

use cheetah_bfv::{is_prime, nearest_ntt_prime};

use super::prime::{FixedQ, Q_BITS};
use super::table::Flag;

/// A value with which no design exists.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{} is {}, but must be {rule}; the nearest valid value is {}", flag.name(), flag.show(*value), flag.show(*nearest))]
pub struct DesignError {
    /// The flag.
    pub flag: Flag,
    /// What was asked for.
    pub value: usize,
    /// What the value must be.
    pub rule: String,
    /// The closest value that is allowed.
    pub nearest: usize,
}

/// The largest degree that any design takes.
pub(crate) const MOST_N: usize = 32768;

/// The most words in a beat.
pub(crate) const MOST_BUS_WORDS: usize = 16384;

/// Which numbers of a range are allowed.
#[derive(Clone, Copy)]
pub(crate) enum Grid {
    Any,
    PowerOfTwo,
    MultipleOf(usize),
}

impl Grid {
    /// The nearest allowed numbers that are at most `value` and at least `value`.
    fn around(self, value: usize) -> (usize, usize) {
        match self {
            Self::Any => (value, value),
            Self::PowerOfTwo => (1 << value.ilog2(), value.next_power_of_two()),
            Self::MultipleOf(step) => (value / step * step, value.next_multiple_of(step)),
        }
    }

    fn describe(self) -> String {
        match self {
            Self::Any | Self::MultipleOf(1) => String::new(),
            Self::PowerOfTwo => "a power of two ".into(),
            Self::MultipleOf(step) => format!("a multiple of {step} "),
        }
    }
}

/// `value`, if it lies in `range` and on `grid`. Both ends of the range lie on the grid, and `why`
/// explains them.
pub(crate) fn check(
    flag: Flag,
    value: usize,
    grid: Grid,
    range: RangeInclusive<usize>,
    why: &str,
) -> Result<usize, DesignError> {
    let (low, high) = range.into_inner();
    let inside = value.clamp(low, high);
    let (below, above) = grid.around(inside);
    let nearest = if inside - below <= above - inside { below } else { above };
    if nearest == value {
        return Ok(value);
    }
    let rule = if low == high {
        format!("{low}{why}")
    } else {
        format!("{}from {low} to {high}{why}", grid.describe())
    };
    Err(DesignError { flag, value, rule, nearest })
}

/// A count from 1 to `most`, which is `usual` unless it is `given`.
pub(crate) fn count(
    flag: Flag,
    given: Option<usize>,
    usual: usize,
    most: usize,
) -> Result<usize, DesignError> {
    check(flag, given.unwrap_or(usual), Grid::Any, 1..=most, "")
}

impl FixedQ {
    /// It, if it is none or a prime of a width that we build, with an NTT of degree `n`.
    pub(crate) fn check(self, n: usize) -> Result<Self, DesignError> {
        let (Some(q), Some(bits)) = (self.prime(), self.bits()) else { return Ok(self) };
        if Q_BITS.contains(&bits) && q % (2 * n as u64) == 1 && is_prime(q) {
            return Ok(self);
        }
        let near = q.max((1 << (Q_BITS.start() - 1)) + 4 * n as u64 + 1024);
        let ring = if n > 1 { format!(" that is 1 mod {} (2n)", 2 * n) } else { String::new() };
        Err(DesignError {
            flag: Flag::Q,
            value: q as usize,
            rule: format!("a prime of 16 to 62 bits{ring}, as `dse primes` lists"),
            nearest: nearest_ntt_prime(near, n).unwrap_or_default() as usize,
        })
    }
}
