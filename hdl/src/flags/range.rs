//! The values that a numeric flag may take, and the error that names the nearest one.

use std::ops::RangeInclusive;

use super::table::Flag;

/// A value with which no design exists.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{} is {value}, but must be {rule}; the nearest valid value is {nearest}", flag.name())]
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
