//! The parameters of a kernel that stands alone.

use std::ops::Deref;

use crate::blocks::framing::Framing;
use crate::blocks::slice::Ports;
use crate::datapath::{Datapath, Rows};
use crate::flags::{DesignError, Flag, Spec, Twiddles};
use crate::kernel::{Family, Kernel};

/// A part of a lane, or a whole one, behind streams of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Standalone {
    /// Which part it is.
    pub kernel: Kernel,
    /// The lane that it is cut from.
    pub datapath: Datapath,
    /// What `tlast` means on a stream into it.
    pub framing: Framing,
    /// What stands between its logic and its streams.
    pub ports: Ports,
}

impl Deref for Standalone {
    type Target = Datapath;

    fn deref(&self) -> &Datapath {
        &self.datapath
    }
}

fn twiddles(datapath: &Datapath, given: Option<Twiddles>) -> Result<Twiddles, DesignError> {
    let is_fixed = datapath.q.prime().is_some();
    if given == Some(Twiddles::Rom) && !is_fixed {
        let [value, nearest] = [Twiddles::Rom, Twiddles::Ram].map(|choice| choice as usize);
        return Err(DesignError {
            flag: Flag::Twiddles,
            value,
            rule: "ram unless q is fixed".into(),
            nearest,
        });
    }
    Ok(given.unwrap_or(if is_fixed && datapath.target.is_fpga() {
        Twiddles::Rom
    } else {
        Twiddles::Ram
    }))
}

impl Standalone {
    pub(crate) fn new(kernel: Kernel, spec: &Spec) -> Result<Self, DesignError> {
        // A slice for its operands would be a large part of a streaming kernel.
        let usual_ports = if kernel.streams() { Ports::Skid } else { Ports::Registered };
        let mut datapath = Datapath::new(spec, kernel.streams(), Rows::ANY)?;
        if Self::takes(kernel, Flag::Twiddles) {
            datapath.twiddles = twiddles(&datapath, spec.twiddles)?;
        }
        Ok(Self {
            kernel,
            datapath,
            framing: spec.framing.unwrap_or(Framing::Tlast),
            ports: spec.ports.unwrap_or(usual_ports),
        })
    }

    /// Whether `kernel` has a use for `flag`. One that streams needs n only to count a polynomial.
    pub(crate) fn takes(kernel: Kernel, flag: Flag) -> bool {
        use Flag::*;
        match (flag, kernel.family()) {
            (N | QBits | Unroll | Ii | Ports | Target, _) => true,
            (Q, family) => !matches!(family, Family::Swap),
            (Twiddles, family) => matches!(family, Family::Transform { .. }),
            (Pipeline | Multiplier | Clocks, _) => kernel.multiplies(),
            (_, Family::Words(map)) => map.own_flags().contains(&flag.name()),
            (Banks | Butterfly, _) => kernel.multiplies(),
            (Digits | Macs | StreamWords, family) => matches!(family, Family::Lane),
            _ => flag == Framing,
        }
    }

    /// The intervals that the register slices add to a latency.
    pub(super) fn port_intervals(&self) -> usize {
        self.ports.cycles().div_ceil(self.ii)
    }
}
