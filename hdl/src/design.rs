//! A design: valid parameters, and the Verilog and the bill that follow from them.

use crate::bill::{self, BillLine};
pub(crate) use crate::parameters::Parameters;
use crate::parameters::{DesignError, Spec};
use crate::rtl::Rtl;
use crate::{netlist, top};

/// A design that can be emitted, simulated and priced.
///
/// ```
/// use cheetah_hdl::{Design, Kernel, Spec};
///
/// let mut spec = Spec::default();
/// spec.kernel = Some(Kernel::Ntt);
/// spec.unroll = Some(8);
/// let design = Design::new(spec)?;
/// assert_eq!(design.rtl().top(), "cheetah_ntt");
/// # Ok::<(), cheetah_hdl::DesignError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Design {
    parameters: Parameters,
}

impl Design {
    /// Fills in the defaults and checks every parameter.
    pub fn new(spec: Spec) -> Result<Self, DesignError> {
        spec.resolve().map(|parameters| Self { parameters })
    }

    /// Its parameters, defaults included.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// Builds its Verilog.
    pub fn rtl(&self) -> Rtl {
        Rtl::new(top::module(&self.parameters))
    }

    /// Everything in its Verilog that has a price.
    #[doc(hidden)]
    pub fn bill(&self) -> Vec<BillLine> {
        netlist::without_text(|| bill::of(&top::module(&self.parameters), self.can_stall()))
    }

    /// A chip's lanes never wait within a step, so at an II of 1 they move in every cycle.
    fn can_stall(&self) -> bool {
        !self.parameters.kernel.runs_layers() || self.parameters.ii > 1
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::Kernel;

    #[test]
    fn a_bill_counted_without_text_is_that_of_the_verilog() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for kernel in Kernel::ALL.iter().cycle().take(200) {
            let spec = Spec {
                kernel: Some(*kernel),
                unroll: Some(1 << rng.random_range(0..7)),
                ii: Some(1 << rng.random_range(0..3)),
                macs: [1, 3, 16].choose(rng).copied(),
                digits: Some(rng.random_range(1..5)),
                pes: Some(rng.random_range(1..40)),
                lanes: Some(rng.random_range(1..40)),
                ..Spec::default()
            };
            let design = Design::new(spec).unwrap();
            assert_eq!(design.bill(), bill::of(&design.rtl().top, design.can_stall()), "{spec:?}");
        }
    }
}
