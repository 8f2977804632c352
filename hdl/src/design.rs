//! A design: valid parameters, and the Verilog and the bill that follow from them.

use std::collections::BTreeMap;
use std::sync::Arc;

use cheetah_netlist::{Module, without_text};

use crate::accelerator::Accelerator;
use crate::bill::{self, BillLine, FabricPart, Site};
use crate::blocks::settings::SETTING_PORTS;
use crate::flags::{DesignError, Flag, Spec, Target};
use crate::hardware::Hardware;
use crate::kernel::{Family, Kernel};
use crate::rtl::Rtl;
use crate::run::Run;
use crate::server::Server;
use crate::standalone::Standalone;

/// A design that can be emitted, simulated and priced.
///
/// ```
/// use cheetah_hdl::{Design, Kernel, Spec};
///
/// let spec = Spec { kernel: Some(Kernel::Ntt), unroll: Some(8), ..Spec::default() };
/// assert_eq!(Design::new(spec)?.rtl().top(), "cheetah_ntt");
/// # Ok::<(), cheetah_hdl::DesignError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Design {
    /// A part of a lane, or a whole one, behind streams of its own.
    Standalone(Standalone),
    /// The paper's chip, or one of its PEs.
    Accelerator(Accelerator),
    /// The chip for the schedule `coeff`.
    Server(Server),
}

impl Kernel {
    /// Whether a design of this kernel has a use for `flag`.
    pub fn takes(self, flag: Flag) -> bool {
        match self.family() {
            _ if flag == Flag::Kernel => true,
            Family::Accelerator => Accelerator::takes(self, flag),
            Family::Server => Server::FLAGS.contains(&flag),
            _ => Standalone::takes(self, flag),
        }
    }
}

impl Design {
    /// Fills in the defaults and checks every flag. [`Kernel::takes`] says which flags matter.
    pub fn new(spec: Spec) -> Result<Self, DesignError> {
        let kernel = spec.kernel.unwrap_or(Kernel::Accelerator);
        match kernel.family() {
            Family::Accelerator => Accelerator::new(kernel, &spec).map(Self::Accelerator),
            Family::Server => Server::new(&spec).map(Self::Server),
            _ => Standalone::new(kernel, &spec).map(Self::Standalone),
        }
    }

    /// The design that a stored `spec` means. A server of an earlier kind may have flags that no
    /// design has now. It gets the nearest values, and each error that was mended so is given too.
    pub fn stored(spec: Spec) -> Result<(Self, Vec<DesignError>), DesignError> {
        Self::nearest(spec.stored())
    }

    /// The same for a config, whose silence means the default.
    pub fn nearest(mut spec: Spec) -> Result<(Self, Vec<DesignError>), DesignError> {
        /// What those flags could be.
        const EARLIER: std::ops::RangeInclusive<usize> = 1..=1024;
        let mut mended = Vec::new();
        loop {
            match Self::new(spec) {
                Err(error)
                    if spec.kernel == Some(Kernel::Server)
                        && [Flag::Macs, Flag::InputSlots].contains(&error.flag)
                        && EARLIER.contains(&error.value) =>
                {
                    spec.set(error.flag, Some(error.nearest));
                    mended.push(error);
                }
                design => return Ok((design?, mended)),
            }
        }
    }

    /// What a user must be told of a design from [`Self::stored`], which `mended` these. If it
    /// `is_old`, it was stored before `coeff` had a hint.
    pub fn changes(&self, is_old: bool, mended: &[DesignError]) -> Option<String> {
        let kind = "the stored server is of an earlier kind. Today's does a plain convolution, sends no reply, \
                    and has neither `m_axis` nor `pipeline`; sweep again for its figures";
        let mut changes =
            Vec::from_iter((is_old && matches!(self, Self::Server(_))).then(|| kind.to_string()));
        changes.extend(mended.iter().map(|error| {
            format!("{} is now {}, not {}", error.flag.name(), error.nearest, error.value)
        }));
        (!changes.is_empty()).then(|| changes.join("; "))
    }

    pub(crate) fn hardware(&self) -> &dyn Hardware {
        match self {
            Self::Standalone(design) => design,
            Self::Accelerator(design) => design,
            Self::Server(design) => design,
        }
    }

    /// A value for every flag, as manifests and tables have them. [`Self::new`] gives this design
    /// for them.
    pub fn spec(&self) -> Spec {
        self.hardware().spec()
    }

    /// The value of one flag: a number, or an index into its choices.
    pub fn flag(&self, flag: Flag) -> usize {
        self.spec().get(flag).expect("a design has a value for every flag")
    }

    /// What its top module is.
    pub fn kernel(&self) -> Kernel {
        Kernel::ALL[self.flag(Flag::Kernel)]
    }

    /// Builds its Verilog.
    pub fn rtl(&self) -> Rtl {
        Rtl::new(Arc::new(self.top()))
    }

    /// Everything in its Verilog that has a price.
    pub fn bill(&self) -> Vec<BillLine> {
        without_text(|| bill::of(&self.top(), self.hardware().can_stall()))
    }

    /// The same on an FPGA: how many it has of each part, at each site.
    pub fn fabric(&self) -> BTreeMap<(Site, FabricPart), u64> {
        let mut parts = BTreeMap::new();
        without_text(|| bill::add_fabric(&self.top(), 1, None, &mut parts));
        parts
    }

    /// What it is to be built on.
    pub fn target(&self) -> Target {
        self.spec().target.unwrap_or_default()
    }

    /// What one more polynomial of the largest degree takes in a steady stream through this kernel.
    /// For a lane that is one partial; a butterfly takes n pairs. For a server it is
    /// [`Server::full_layer`].
    pub fn polynomial(&self) -> Run {
        self.hardware().polynomial()
    }

    fn top(&self) -> Module {
        let top = self.hardware().top(&format!("cheetah_{}", self.kernel()));
        check_inputs(&top);
        top
    }
}

/// An input that nothing drives passes up from module to module. So a mistyped one ends here.
fn check_inputs(top: &Module) {
    for port in top.ports.iter().filter(|port| !port.output) {
        let name = port.name.as_str();
        let is_stream = name.starts_with("s_") || name.starts_with("m_");
        assert!(
            is_stream || name == "clk_i" || name == "rst_i" || SETTING_PORTS.contains(&name),
            "nothing in {} drives `{name}`, and the settings are: {}",
            top.name,
            SETTING_PORTS.join(", "),
        );
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_bill_counted_without_text_is_that_of_the_verilog() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for kernel in Kernel::ALL.iter().cycle().take(200) {
            let macs = if *kernel == Kernel::Server { [2, 4, 16] } else { [1, 3, 16] };
            let spec = Spec {
                kernel: Some(*kernel),
                unroll: Some(1 << rng.random_range(0..7)),
                ii: Some(1 << rng.random_range(0..3)),
                macs: macs.choose(rng).copied(),
                digits: Some(rng.random_range(1..5)),
                pes: Some(rng.random_range(1..40)),
                lanes: Some(rng.random_range(1..40)),
                ..Spec::default()
            };
            let design = Design::new(spec).unwrap();
            assert_eq!(
                design.bill(),
                bill::of(&design.rtl().top, design.hardware().can_stall()),
                "{spec:?}"
            );
        }
    }

    #[test]
    #[should_panic(expected = "nothing in top drives `qq_i`, and the settings are: q_i,")]
    fn a_mistyped_setting_does_not_become_a_port() {
        let m = &cheetah_netlist::Builder::default();
        m.input("qq_i", 60, "");
        check_inputs(&m.finish("top", 0, ""));
    }
}
