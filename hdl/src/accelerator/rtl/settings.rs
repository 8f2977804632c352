//! The registers that `configure` sets.

use cheetah_netlist::Sig;

use crate::accelerator::command::{Field, Fields};
use crate::accelerator::parameters::Accelerator;
use crate::blocks::arith::{SHIFT_BITS, SUM_BITS};

/// The settings that the decoder itself reads.
#[derive(Clone, Copy)]
pub(super) struct SettingRegisters<'m> {
    pub log_n: Sig<'m>,
    pub bias: Sig<'m>,
    pub window: Sig<'m>,
    /// They have been set since the reset.
    pub configured: Sig<'m>,
    /// n changes in this cycle.
    pub new_degree: Sig<'m>,
    /// n or q does.
    pub new_ring: Sig<'m>,
}

impl<'m> SettingRegisters<'m> {
    /// Keeps all settings of a command that `configures`, as outputs.
    pub fn keep(p: &Accelerator, command: &Fields<'m>, configures: Sig<'m>) -> Self {
        let m = command.builder();
        let setting = |name: &str, field: Field, bits: usize| {
            let value = m.hold(name, configures, command.get(field).fit(bits));
            m.output(&format!("{name}_o"), value, "");
            value
        };
        let log_n = setting("log_n", Field::LOG_N, 4);
        let q = p.q.prime().is_none().then(|| {
            let wide_mu = setting("wide_mu", Field::WIDE_MU, p.q_bits + SUM_BITS + 3);
            m.output("mu_o", wide_mu.above(SUM_BITS), "");
            setting("q", Field::Q, p.q_bits)
        });
        let bias = setting("bias", Field::BIAS, p.q_bits);
        let window = setting("window", Field::WINDOW, SHIFT_BITS);
        setting("digit_bits", Field::DIGIT_BITS, SHIFT_BITS);
        let configured = m.state("configured", 1);
        m.flag(configured, configures, m.zeros(1));
        let again = m.wire("configures_again", configures & configured);
        let changes = |field, old: Sig<'m>| again & !command.get(field).fit(old.width()).is(old);
        let new_degree = m.wire("new_degree", changes(Field::LOG_N, log_n));
        let new_ring =
            m.wire("new_ring", q.map_or(new_degree, |q| new_degree | changes(Field::Q, q)));
        Self { log_n, bias, window, configured, new_degree, new_ring }
    }
}
