//! A design: valid parameters, and the Verilog and the bill that follow from them.

use crate::bill::BillLine;
pub(crate) use crate::kernel::Kernel;
pub(crate) use crate::parameters::Parameters;
use crate::parameters::{DesignError, Spec};
use crate::rtl::Rtl;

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
        Rtl::new(crate::top::module(&self.parameters))
    }

    /// Everything in its Verilog that has a price.
    #[doc(hidden)]
    pub fn bill(&self) -> Vec<BillLine> {
        crate::netlist::without_text(|| self.rtl().bill())
    }
}
