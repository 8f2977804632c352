//! The kernels that stand alone: parts of a lane as top modules with AXI4-Stream ports.

mod cycles;
mod gearbox;
mod lane;
mod parameters;
mod polynomials;
mod streaming;
mod swap;
mod transform;
mod twiddles;

use std::sync::Arc;

use cheetah_netlist::Module;
use minijinja::context;

use crate::accelerator::command::Opcode;
use crate::accelerator::{self, Accelerator};
use crate::blocks::slice::Ports;
use crate::datapath::Datapath;
use crate::flags::Spec;
use crate::hardware::Hardware;
use crate::kernel::Family;
use crate::manual::{self, POLYNOMIALS, TWIDDLES};
use crate::run::Run;
pub use parameters::Standalone;

fn build(p: &Standalone, name: &str) -> Module {
    match p.kernel.family() {
        Family::Words(map) => streaming::kernel(p, name, map),
        Family::Transform { inverse } => transform::kernel(p, name, inverse),
        Family::Swap => swap::kernel(p, name),
        _ => lane::kernel(p, name),
    }
}

/// A kernel with no multiplier to fold. A longer interval makes it narrower instead.
fn narrowed(p: &Standalone, name: &str) -> Module {
    let slices = p.ii.min(p.unroll);
    let datapath = Datapath { ii: 1, unroll: p.unroll.div_ceil(slices), ..p.datapath };
    let narrow = Standalone { datapath, ..*p };
    if slices == 1 {
        return build(&narrow, name);
    }
    let core = build(&Standalone { ports: Ports::Direct, ..narrow }, &format!("{name}_core"));
    gearbox::around(p, name, &Arc::new(core), slices)
}

impl Hardware for Standalone {
    fn spec(&self) -> Spec {
        let Self { kernel, datapath, framing, ports } = *self;
        Accelerator { kernel, framing, ports, ..Accelerator::of_one_lane(datapath) }.spec()
    }

    fn top(&self, name: &str) -> Module {
        if self.kernel.multiplies() { build(self, name) } else { narrowed(self, name) }
    }

    fn can_stall(&self) -> bool {
        true
    }

    fn polynomial(&self) -> Run {
        cycles::polynomial(self)
    }

    fn manual(&self) -> Vec<String> {
        let framing = include_str!("manual/framing.md");
        let lane = include_str!("manual/lane.md");
        let pages: &[&str] = match self.kernel.family() {
            Family::Words(_) => &[],
            Family::Swap => &[POLYNOMIALS, framing],
            Family::Transform { .. } => {
                &[POLYNOMIALS, TWIDDLES, include_str!("manual/transform.md"), framing]
            }
            _ => &[POLYNOMIALS, TWIDDLES, accelerator::manual::ROUNDS, lane],
        };
        let step = accelerator::manual::fields(&[Opcode::Step]);
        manual::fill(pages, self.spec(), context! { step })
    }
}
