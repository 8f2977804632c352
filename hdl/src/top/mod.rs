//! The kernels as top modules with AXI4-Stream ports.

mod gearbox;
mod lane;
mod streaming;
mod swap;
mod transform;

use std::sync::Arc;

use crate::design::{Kernel, Parameters};
use crate::netlist::Module;

/// The top module of a design.
pub(crate) fn module(p: &Parameters) -> Arc<Module> {
    let name = format!("cheetah_{}", p.kernel);
    // These kernels have no multiplier to fold, so a longer interval makes them narrower instead.
    let narrows = matches!(p.kernel, Kernel::Modadd | Kernel::Decompose | Kernel::Swap);
    let fold = p.ii.min(p.unroll);
    if narrows && p.ii > 1 {
        let core = Parameters { ii: 1, unroll: p.unroll.div_ceil(fold), ..*p };
        return Arc::new(match fold {
            1 => build(&core, &name),
            _ => gearbox::around(p, &name, &Arc::new(build(&core, &format!("{name}_core"))), fold),
        });
    }
    Arc::new(build(p, &name))
}

fn build(p: &Parameters, name: &str) -> Module {
    match p.kernel {
        Kernel::Modmul
        | Kernel::Modadd
        | Kernel::Butterfly
        | Kernel::Decompose
        | Kernel::Compose => streaming::kernel(p, name),
        Kernel::Ntt | Kernel::Intt => transform::kernel(p, name),
        Kernel::Swap => swap::kernel(p, name),
        Kernel::Lane => lane::kernel(p, name),
        Kernel::Pe | Kernel::Accelerator => crate::chip::accelerator(p, name),
    }
}
