//! The table of kernels. A kernel that maps words to words is described whole by its row.

mod butterfly;
mod compose;
mod decompose;
mod family;
mod words;

use serde::{Deserialize, Serialize};

use crate::blocks::cell::{self, CellKind};
use crate::unit::Unit;
pub use family::Family;
use words::Pairwise;
pub(crate) use words::{Items, WordConfig, WordMap};

/// Declares [`Kernel`] from rows of a doc comment, a variant, its name and its [`Family`].
macro_rules! kernels {
    ($($(#[$doc:meta])* $variant:ident, $name:literal, $family:expr;)*) => {
        /// What the top module is.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[derive(strum::Display, strum::VariantArray, strum::VariantNames)]
        pub enum Kernel {
            $($(#[$doc])* #[serde(rename = $name)] #[strum(serialize = $name)] $variant,)*
        }

        impl Kernel {
            /// Every kernel, in the order of the variants.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// How it is built.
            pub fn family(self) -> Family {
                match self {
                    $(Self::$variant => const { $family },)*
                }
            }
        }
    };
}

// A new row goes last, since a design's identity depends on the order.
kernels! {
    /// The Barrett multiplier of HE_Mult and SIMDMult.
    Modmul, "modmul", Family::Words(&Pairwise {
        result: "a b mod q",
        circuit: cell::mod_mul,
        multiplies: true,
        unit: Unit::Multiply,
        instance: "multiply",
    });
    /// The modular adder of HE_Add.
    Modadd, "modadd", Family::Words(&Pairwise {
        result: "a + b mod q",
        circuit: |arith| CellKind::ModAdd.module(arith),
        multiplies: false,
        unit: Unit::Add,
        instance: "add",
    });
    /// The butterfly of the NTT.
    Butterfly, "butterfly", Family::Words(&butterfly::ButterflyKernel);
    /// The negacyclic NTT.
    Ntt, "ntt", Family::Transform { inverse: false };
    /// Its inverse.
    Intt, "intt", Family::Transform { inverse: true };
    /// The automorphism, in NTT form.
    Swap, "swap", Family::Swap;
    /// The split into signed digits.
    Decompose, "decompose", Family::Words(&decompose::Decompose);
    /// Digits times a Galois key, added to c0.
    Compose, "compose", Family::Words(&compose::Compose);
    /// Multiplies and rotates partials.
    Lane, "lane", Family::Lane;
    /// Lanes with their buffers, behind the accelerator's command stream.
    Pe, "pe", Family::Accelerator;
    /// The whole chip.
    Accelerator, "accelerator", Family::Accelerator;
    /// A chip for the schedule `coeff` alone, from a request to its reply.
    Server, "server", Family::Server;
}

impl Kernel {
    /// Whether it maps single words, and so knows nothing of polynomials.
    pub fn streams(self) -> bool {
        matches!(self.family(), Family::Words(_))
    }

    /// Whether it has multipliers. If not, a longer interval makes it narrower inside.
    pub fn multiplies(self) -> bool {
        match self.family() {
            Family::Words(map) => map.multiplies(),
            family => !matches!(family, Family::Swap),
        }
    }

    /// What its energy is given for. A kernel that streams does n of these for a polynomial, and
    /// any other does one.
    pub fn operation(self) -> &'static str {
        match self.family() {
            Family::Words(map) => map.operation(),
            Family::Transform { .. } | Family::Swap => "polynomial",
            Family::Lane => "rotated sum",
            _ => "output ciphertext",
        }
    }
}
