//! Domains: parts of a design that sleep while they have no work.
//!
//! To the pipelines in it, sleep is a stall: `phase_i` rests in its last cycle, so nothing that is
//! folded keeps cycling. A clock gate stops their clock as well. No result depends on either.

use cheetah_netlist::{Builder, Outputs, Sig, index_bits};
use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

use crate::blocks::arith::Multiplier;
use crate::flags::target::Target;

/// Whether idle units stop their clocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[derive(VariantArray, VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Clocks {
    /// They do, through the module `clock_gate`.
    Gated,
    /// There is one clock and no gate, as an FPGA prefers.
    Ungated,
}

impl Clocks {
    /// Inferred multipliers are for FPGAs, whose clocks should not pass through logic.
    pub(crate) fn usual(multiplier: Multiplier, target: Target) -> Self {
        if multiplier == Multiplier::Inferred || target.is_fpga() {
            Self::Ungated
        } else {
            Self::Gated
        }
    }
}

/// What the domains of a design have in common.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Sleep {
    pub ii: usize,
    pub clocks: Clocks,
}

/// The ports that a domain may have its own signal for.
const STEMS: [&str; 3] = ["clk", "en", "phase"];

pub(crate) struct Domain<'m> {
    name: String,
    /// One for each of [`STEMS`]. One with no bits leaves the usual signal in place.
    signals: [Sig<'m>; 3],
}

impl Sleep {
    /// With one cycle in an interval nothing is folded, so a domain has only its own clock.
    fn widths(self) -> [usize; 3] {
        [usize::from(self.clocks == Clocks::Gated), usize::from(self.ii > 1), index_bits(self.ii)]
    }

    /// A domain that is awake in each interval after one in which `wanted` holds.
    ///
    /// A folded multiplier may wake with anything in its accumulator. So it must be awake for one
    /// interval before its operands come.
    pub fn domain<'m>(
        self,
        m: &'m Builder,
        name: &str,
        wanted: impl FnOnce() -> Sig<'m>,
    ) -> Domain<'m> {
        let mut signals = [m.zeros(0); 3];
        if self.widths() == [0; 3] {
            return Domain { name: name.into(), signals };
        }
        let [clock, enable, phase] = &mut signals;
        let wanted = m.wire(&format!("{name}_wanted"), wanted());
        let awake = m.history(&format!("{name}_awake"), wanted, 1).ago(1);
        if self.clocks == Clocks::Gated {
            *clock = m.gated_clock(name, awake);
        }
        if self.ii > 1 {
            *enable = m.wire(&format!("{name}_en"), m.enable() & awake);
            // A folded cell's slowest path starts at the phase, so that needs a register of its own.
            *phase = m.state(format_args!("{name}_phase"), index_bits(self.ii));
            let last = self.ii - 1;
            m.update_from(last, *phase, &[((m.enable() & wanted) | !phase.is(last), *phase + 1)]);
        }
        Domain { name: name.into(), signals }
    }

    /// The domain `name`, which another module has made.
    pub fn input<'m>(self, m: &'m Builder, name: &str) -> Domain<'m> {
        let widths = self.widths();
        let port = |index: usize| m.input(&format!("{name}_{}_i", STEMS[index]), widths[index], "");
        Domain { name: name.into(), signals: std::array::from_fn(port) }
    }
}

impl<'m> Domain<'m> {
    /// The domain `name`, from the outputs of the instance that has made it.
    pub fn of(instance: &Outputs<'m>, name: &str) -> Self {
        Self { name: name.into(), signals: STEMS.map(|stem| instance[&format!("{name}_{stem}")]) }
    }

    fn builder(&self) -> &'m Builder {
        self.signals[0].builder()
    }

    fn ports(&self) -> impl Iterator<Item = (&'static str, Sig<'m>)> {
        STEMS.into_iter().zip(self.signals)
    }

    /// Offers it to the instances that follow.
    pub fn offer(&self) {
        for (stem, signal) in self.ports().filter(|(_, signal)| signal.width() > 0) {
            self.builder().offer(&format!("{}_{stem}_i", self.name), signal);
        }
    }

    /// Offers it, and makes it outputs of this module.
    pub fn export(&self) {
        self.offer();
        for (stem, signal) in self.ports() {
            self.builder().output(&format!("{}_{stem}_o", self.name), signal, "");
        }
    }

    /// Puts in it the registers and instances that `build` makes.
    pub fn holds<T>(&self, build: impl FnOnce() -> T) -> T {
        let own = self.ports().filter(|(_, signal)| signal.width() > 0);
        self.builder().replacing(own.map(|(stem, signal)| (format!("{stem}_i"), signal)), build)
    }
}
