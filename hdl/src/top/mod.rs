//! The kernels as top modules with AXI4-Stream ports.

mod gearbox;
mod lane;
mod polynomials;
mod streaming;
mod swap;
mod transform;
mod twiddles;

use std::sync::Arc;

use crate::kernel::Form;
use crate::netlist::Module;
use crate::parameters::Parameters;
use crate::settings::SETTING_PORTS;
use crate::slice::Ports;
use crate::{chip, server};

/// The top module of a design.
pub(crate) fn module(p: &Parameters) -> Arc<Module> {
    let name = format!("cheetah_{}", p.kernel);
    let top = if p.kernel.multiplies() { build(p, &name) } else { narrowed(p, &name) };
    check_inputs(&top);
    Arc::new(top)
}

fn build(p: &Parameters, name: &str) -> Module {
    match p.kernel.form() {
        Form::Words(map) => streaming::kernel(p, name, map),
        Form::Transform { inverse } => transform::kernel(p, name, inverse),
        Form::Swap => swap::kernel(p, name),
        Form::Lane => lane::kernel(p, name),
        Form::Chip { .. } => chip::accelerator(p, name),
        Form::Server => server::server(p, name),
    }
}

/// A kernel with no multiplier to fold. A longer interval makes it narrower instead.
fn narrowed(p: &Parameters, name: &str) -> Module {
    let slices = p.ii.min(p.unroll);
    let narrow = Parameters { ii: 1, unroll: p.unroll.div_ceil(slices), ..*p };
    if slices == 1 {
        return build(&narrow, name);
    }
    let core =
        Arc::new(build(&Parameters { ports: Ports::Direct, ..narrow }, &format!("{name}_core")));
    gearbox::around(p, name, &core, slices)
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
    use crate::netlist::Builder;

    #[test]
    #[should_panic(expected = "nothing in top drives `qq_i`, and the settings are: q_i,")]
    fn a_mistyped_setting_does_not_become_a_port() {
        let m = &Builder::default();
        m.input("qq_i", 60, "");
        super::check_inputs(&m.finish("top", 0, ""));
    }
}
