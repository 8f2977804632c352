//! The forms that a kernel can have, and the facts that follow from its form.

use super::Kernel;
use super::words::WordMap;

/// How a kernel is built.
#[derive(Clone, Copy)]
pub(crate) enum Form {
    Words(&'static dyn WordMap),
    Transform { inverse: bool },
    Swap,
    Lane,
    Chip { many_pes: bool },
    Server,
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
    /// The chip for layers in coefficients.
    Server,
}

#[doc(hidden)]
impl Kernel {
    /// Match on this, and a new kernel of a known family needs no new arm.
    pub fn family(self) -> Family {
        match self.form() {
            Form::Words(_) => Family::Words,
            Form::Transform { inverse } => Family::Transform { inverse },
            Form::Swap => Family::Swap,
            Form::Lane => Family::Lane,
            Form::Chip { .. } => Family::Chip,
            Form::Server => Family::Server,
        }
    }

    /// Whether it has multipliers. If not, a longer interval makes it narrower inside.
    pub fn multiplies(self) -> bool {
        match self.form() {
            Form::Words(map) => map.multiplies(),
            Form::Swap => false,
            Form::Transform { .. } | Form::Lane | Form::Chip { .. } | Form::Server => true,
        }
    }

    /// The flags that a sweep of this kernel alone varies.
    pub fn shaping_flags(self) -> Vec<&'static str> {
        let mut flags = vec!["unroll", "ii"];
        if self.multiplies() {
            flags.extend(["pipeline", "multiplier"]);
        }
        match self.form() {
            Form::Words(map) => flags.extend(map.own_flags()),
            Form::Swap => {}
            Form::Server => flags = vec!["stream_words", "pipeline", "multiplier"],
            Form::Transform { .. } | Form::Lane | Form::Chip { .. } => {
                flags.extend(["butterfly", "stream_words", "banks"]);
            }
        }
        flags
    }

    /// What its energy is given for. A kernel that streams does n of these for a polynomial, and
    /// any other does one.
    pub fn operation(self) -> &'static str {
        match self.form() {
            Form::Words(map) => map.operation(),
            Form::Transform { .. } | Form::Swap => "polynomial",
            Form::Lane => "rotated sum",
            Form::Chip { .. } | Form::Server => "output ciphertext",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::internal::{CellKind, FLAGS, Part};
    use crate::{Design, Spec};

    fn design(kernel: Kernel, ii: usize) -> Design {
        Design::new(Spec { kernel: Some(kernel), ii: Some(ii), ..Spec::default() }).unwrap()
    }

    #[test]
    fn what_a_row_says_agrees_with_its_circuit() {
        for &kernel in Kernel::ALL {
            let files = design(kernel, 1).rtl().files();
            let has_product = files.iter().any(|(name, _)| name.starts_with("product_"));
            assert_eq!(kernel.multiplies(), has_product, "{kernel}");
            for name in kernel.shaping_flags() {
                assert!(FLAGS.iter().any(|flag| flag.name == name), "{kernel}: no flag {name}");
            }
        }
    }

    /// A kind that the list lacks would never be measured.
    #[test]
    fn every_cell_of_a_kernel_is_listed() {
        for line in Kernel::ALL.iter().flat_map(|&kernel| design(kernel, 2).bill()) {
            if let Part::Cell(cell) = line.part {
                assert!(CellKind::ALL.contains(&cell.kind), "{:?}", cell.kind);
            }
        }
    }
}
