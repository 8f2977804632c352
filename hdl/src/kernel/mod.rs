//! The kernels, and what the other crates need to know about each.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What the top module is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kernel {
    /// The Barrett multiplier of HE_Mult and SIMDMult.
    Modmul,
    /// The modular adder of HE_Add.
    Modadd,
    /// The butterfly of the NTT.
    Butterfly,
    /// The negacyclic NTT.
    Ntt,
    /// Its inverse.
    Intt,
    /// The automorphism, in NTT form.
    Swap,
    /// The split into signed digits.
    Decompose,
    /// Digits times a Galois key, added to c0.
    Compose,
    /// Multiplies and rotates partials.
    Lane,
    /// Lanes with their buffers, behind the accelerator's command stream.
    Pe,
    /// The whole chip.
    Accelerator,
}

impl Kernel {
    /// Every kernel, smallest first.
    pub const ALL: &[Self] = &[
        Self::Modmul,
        Self::Modadd,
        Self::Butterfly,
        Self::Ntt,
        Self::Intt,
        Self::Swap,
        Self::Decompose,
        Self::Compose,
        Self::Lane,
        Self::Pe,
        Self::Accelerator,
    ];

    /// Whether it maps single words, and so knows nothing of polynomials.
    pub fn streams(self) -> bool {
        matches!(
            self,
            Self::Modmul | Self::Modadd | Self::Butterfly | Self::Decompose | Self::Compose
        )
    }

    /// Whether it takes the accelerator's commands.
    pub fn takes_commands(self) -> bool {
        matches!(self, Self::Pe | Self::Accelerator)
    }

    pub(crate) fn has_many_pes(self) -> bool {
        self == Self::Accelerator
    }
}

/// Kernels that have the same kind of ports, and so the same kind of check and of cycle count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// Maps each item of a few words to a result.
    Words,
    /// The NTT or its inverse.
    Transform {
        /// Whether it leads back to coefficients.
        inverse: bool,
    },
    /// The automorphism.
    Swap,
    /// One lane, fed from streams.
    Lane,
    /// PEs behind the command stream.
    Chip,
}

#[doc(hidden)]
impl Kernel {
    /// Its name in flags and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Modmul => "modmul",
            Self::Modadd => "modadd",
            Self::Butterfly => "butterfly",
            Self::Ntt => "ntt",
            Self::Intt => "intt",
            Self::Swap => "swap",
            Self::Decompose => "decompose",
            Self::Compose => "compose",
            Self::Lane => "lane",
            Self::Pe => "pe",
            Self::Accelerator => "accelerator",
        }
    }

    /// Match on this, and a new kernel of a known family needs no new arm.
    pub fn family(self) -> Family {
        match self {
            Self::Modmul | Self::Modadd | Self::Butterfly | Self::Decompose | Self::Compose => {
                Family::Words
            }
            Self::Ntt => Family::Transform { inverse: false },
            Self::Intt => Family::Transform { inverse: true },
            Self::Swap => Family::Swap,
            Self::Lane => Family::Lane,
            Self::Pe | Self::Accelerator => Family::Chip,
        }
    }

    /// Whether it has multipliers. If not, a longer interval makes it narrower inside.
    pub fn multiplies(self) -> bool {
        !matches!(self, Self::Modadd | Self::Decompose | Self::Swap)
    }

    /// The flags that change its cost alone, besides the degree and the width.
    pub fn shaping_flags(self) -> Vec<&'static str> {
        let mut flags = vec!["unroll", "ii"];
        if self.multiplies() {
            flags.extend(["pipeline", "multiplier"]);
        }
        match self.family() {
            Family::Words => flags.extend((self == Self::Butterfly).then_some("butterfly")),
            Family::Swap => {}
            Family::Transform { .. } | Family::Lane | Family::Chip => {
                flags.extend(["butterfly", "stream_words", "banks"]);
            }
        }
        flags
    }

    /// What its energy is given for. A kernel that streams does n of these for a polynomial, and
    /// any other does one.
    pub fn operation(self) -> &'static str {
        match self.family() {
            Family::Words if self == Self::Butterfly => "butterfly",
            Family::Words => "word",
            Family::Transform { .. } | Family::Swap => "polynomial",
            Family::Lane => "rotated sum",
            Family::Chip => "output ciphertext",
        }
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
