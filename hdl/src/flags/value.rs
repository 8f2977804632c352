//! The values of a design flag as numbers, so that a command line, a sweep or a file can treat all
//! flags alike.

use strum::{VariantArray, VariantNames};

use super::link::ClientLink;
use super::prime::FixedQ;
use super::target::Target;
use super::twiddles::Twiddles;
use crate::blocks::arith::{Multiplier, Reduction};
use crate::blocks::domain::Clocks;
use crate::blocks::framing::Framing;
use crate::blocks::slice::Ports;
use crate::kernel::Kernel;

/// The type of a flag. Each value has a number: its own, or its index among the choices.
pub(super) trait Value: Copy {
    /// The name of each choice. A type that is a number has none.
    const CHOICES: &[&str];

    fn to_number(self) -> usize;

    fn from_number(number: usize) -> Self;
}

impl Value for usize {
    const CHOICES: &[&str] = &[];

    fn to_number(self) -> usize {
        self
    }

    fn from_number(number: usize) -> Self {
        number
    }
}

impl Value for FixedQ {
    const CHOICES: &[&str] = &[];

    fn to_number(self) -> usize {
        self.0 as usize
    }

    fn from_number(number: usize) -> Self {
        Self(number as u64)
    }
}

macro_rules! choices {
    ($($type:ty),*) => {
        $(impl Value for $type {
            const CHOICES: &[&str] = <Self as VariantNames>::VARIANTS;

            fn to_number(self) -> usize {
                self as usize
            }

            fn from_number(number: usize) -> Self {
                <Self as VariantArray>::VARIANTS[number]
            }
        })*
    };
}

choices!(Kernel, Multiplier, Reduction, Clocks, Framing, Ports, ClientLink, Target, Twiddles);
