//! The table of kernels. A kernel that maps words to words is described whole by its row.

mod butterfly;
mod compose;
mod decompose;
mod form;
mod words;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::cell::{self, CellKind};
use crate::unit::Unit;
pub use form::Family;
pub(crate) use form::Form;
use words::Pairwise;
pub(crate) use words::{Config, Items, WordMap};

/// Declares [`Kernel`] from rows of a doc comment, a variant, its name and its [`Form`].
macro_rules! kernels {
    ($($(#[$doc:meta])* $variant:ident, $name:literal, $form:expr;)*) => {
        /// What the top module is.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Kernel {
            $($(#[$doc])* #[serde(rename = $name)] $variant,)*
        }

        impl Kernel {
            /// Every kernel, in the order of the variants.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its name in flags and files.
            #[doc(hidden)]
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            pub(crate) fn form(self) -> Form {
                match self {
                    $(Self::$variant => const { $form },)*
                }
            }
        }
    };
}

// A new row goes last, since the numbers of the variants are released.
kernels! {
    /// The Barrett multiplier of HE_Mult and SIMDMult.
    Modmul, "modmul", Form::Words(&Pairwise {
        result: "a b mod q",
        circuit: cell::mod_mul,
        multiplies: true,
        unit: Unit::Multiply,
        instance: "multiply",
    });
    /// The modular adder of HE_Add.
    Modadd, "modadd", Form::Words(&Pairwise {
        result: "a + b mod q",
        circuit: |arith| CellKind::ModAdd.module(arith),
        multiplies: false,
        unit: Unit::Add,
        instance: "add",
    });
    /// The butterfly of the NTT.
    Butterfly, "butterfly", Form::Words(&butterfly::Butterfly);
    /// The negacyclic NTT.
    Ntt, "ntt", Form::Transform { inverse: false };
    /// Its inverse.
    Intt, "intt", Form::Transform { inverse: true };
    /// The automorphism, in NTT form.
    Swap, "swap", Form::Swap;
    /// The split into signed digits.
    Decompose, "decompose", Form::Words(&decompose::Decompose);
    /// Digits times a Galois key, added to c0.
    Compose, "compose", Form::Words(&compose::Compose);
    /// Multiplies and rotates partials.
    Lane, "lane", Form::Lane;
    /// Lanes with their buffers, behind the accelerator's command stream.
    Pe, "pe", Form::Chip { many_pes: false };
    /// The whole chip.
    Accelerator, "accelerator", Form::Chip { many_pes: true };
    /// A chip for the schedule `coeff` alone, from a request to its reply.
    Server, "server", Form::Server;
}

impl Kernel {
    /// Whether it maps single words, and so knows nothing of polynomials.
    pub fn streams(self) -> bool {
        self.family() == Family::Words
    }

    /// Whether it takes the accelerator's commands.
    pub fn takes_commands(self) -> bool {
        self.family() == Family::Chip
    }

    /// Whether it runs whole layers: an accelerator, a PE or a server.
    pub fn runs_layers(self) -> bool {
        matches!(self.family(), Family::Chip | Family::Server)
    }

    pub(crate) fn has_many_pes(self) -> bool {
        matches!(self.form(), Form::Chip { many_pes: true })
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
