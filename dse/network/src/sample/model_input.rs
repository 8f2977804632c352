//! What a model takes: its shape, its kind of values, and where its channels are.

use std::fmt;
use std::str::FromStr;

/// Red, green and blue.
pub const COLOURS: usize = 3;

/// A model's data input.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct ModelInput {
    /// The size of each axis.
    pub shape: Vec<usize>,
    /// The least and the greatest value, if it takes integers.
    pub integers: Option<[f64; 2]>,
    /// The value of a white pixel, if the model itself scales pixels down.
    pub white: Option<f64>,
    /// The order that its exporter has, if we know one.
    pub channels: Option<Channels>,
}

/// The order of an image's values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Channels {
    /// One whole channel after another.
    First,
    /// One whole pixel after another.
    Last,
}

impl Channels {
    /// The axes of an image in this order.
    pub(super) fn axes<T>(self, channels: T, [height, width]: [T; 2]) -> [T; 3] {
        match self {
            Self::First => [channels, height, width],
            Self::Last => [height, width, channels],
        }
    }

    pub(super) fn other(self) -> Self {
        if self == Self::First { Self::Last } else { Self::First }
    }
}

impl fmt::Display for Channels {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if *self == Self::First { "first" } else { "last" })
    }
}

impl FromStr for Channels {
    type Err = &'static str;

    fn from_str(word: &str) -> Result<Self, Self::Err> {
        let is_named = |order: &Self| word.eq_ignore_ascii_case(&order.to_string());
        [Self::First, Self::Last].into_iter().find(is_named).ok_or("give `first` or `last`")
    }
}

/// An input seen as one image.
#[derive(Debug, Clone, Copy)]
pub struct ImageShape {
    pub channels: usize,
    /// The height and the width.
    pub size: [usize; 2],
    pub order: Channels,
}

impl ImageShape {
    /// `likely` decides where the sizes do not.
    pub fn of(shape: &[usize], likely: Option<Channels>) -> Option<Self> {
        let is_colours = |size| size == 1 || size == COLOURS;
        let (order, [a, b, c]) = match *shape {
            [height, width] if height > 1 => (Channels::First, [1, height, width]),
            [a, b, c] if is_colours(a) => (Channels::First, [a, b, c]),
            [a, b, c @ (1 | COLOURS)] => (Channels::Last, [a, b, c]),
            [.., 1, a, b, c] => {
                let order = match (is_colours(a), is_colours(c), likely) {
                    (true, false, _) | (true, true, None) => Channels::First,
                    (false, true, _) => Channels::Last,
                    (_, _, Some(likely)) => likely,
                    _ if c < a.min(b) => Channels::Last,
                    _ => Channels::First,
                };
                (order, [a, b, c])
            }
            _ => return None,
        };
        let (channels, size) = if order == Channels::First { (a, [b, c]) } else { (c, [a, b]) };
        (a * b * c == shape.iter().product::<usize>()).then_some(Self { channels, size, order })
    }

    pub fn axes(self) -> [usize; 3] {
        self.order.axes(self.channels, self.size)
    }

    /// The values from one channel to the next.
    pub fn step(self) -> usize {
        if self.order == Channels::First { self.size[0] * self.size[1] } else { 1 }
    }
}

pub fn without_ones(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&size| size != 1).collect()
}
