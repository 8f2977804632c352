//! Port values cycle by cycle, and a seeded run of each cell with the results that it must give.

use cheetah_bfv::ntt_prime;
use cheetah_netlist::Port;
use itertools::{Itertools, iproduct};
use num_bigint::BigUint;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::draw::{Draw, Values};
use super::{Cell, CellKind};
use crate::blocks::arith::butterfly::twiddle_lag;
use crate::blocks::settings::Settings;

/// What the ports of a module hold just before each rising edge of the clock.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trace {
    /// Every port but the clock.
    pub ports: Vec<Port>,
    /// For each cycle, a value for each port. An output is `None` where it means nothing.
    pub cycles: Vec<Vec<Option<BigUint>>>,
}

impl Cell {
    /// `busy` intervals of uniform operands, then `idle` intervals in which the operands rest while
    /// the clock goes on. Once it has drained, a folded cell is stalled, as in a domain that sleeps.
    /// The results come from big-integer arithmetic.
    pub fn trace(&self, seed: u64, busy: usize, idle: usize) -> Trace {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let q_bits = self.arithmetic.q_bits;
        let ii = self.arithmetic.ii;
        // The tuner takes the largest prime of a width, and its bits affect the toggles.
        let q = self.arithmetic.q.prime().or(ntt_prime(q_bits as u32, 4096).ok());
        let q = q.unwrap_or((1 << q_bits) - 1);
        let settings = Settings { q_bits, n: 16, q, digit_bits: q_bits.div_ceil(3) };
        let operations: Vec<Values> = (0..busy.max(1))
            .map(|_| self.kind.operation(&mut Draw::new(settings, &mut rng)))
            .collect();
        let module = self.module();
        let lag = twiddle_lag(matches!(self.kind, CellKind::Inverse(_)));

        let in_operation = |port: &Port, index: usize| {
            let values = &operations[index.min(operations.len() - 1)];
            let Some((_, value)) = values.iter().find(|(name, _)| *name == port.name) else {
                let known = values.iter().map(|(name, _)| name).join(", ");
                panic!("{} has no value for `{}`, only for: {known}", module.name, port.name)
            };
            value.clone()
        };
        let value = |port: &Port, interval: usize, phase: usize| {
            if port.output {
                // The first interval only clears the folded multipliers.
                let has_result = interval > module.latency;
                return has_result.then(|| in_operation(port, interval - module.latency));
            }
            let is_stalled = ii > 1 && interval >= busy + module.latency;
            Some(match port.name.as_str() {
                "en_i" if is_stalled => BigUint::ZERO,
                "phase_i" if is_stalled => (ii - 1).into(),
                "en_i" => u8::from(phase + 1 == ii).into(),
                "phase_i" => phase.into(),
                "w_i" | "w_quotient_i" => in_operation(port, interval.saturating_sub(lag)),
                name => match settings.port(name) {
                    Some(setting) => setting.into(),
                    None => in_operation(port, interval),
                },
            })
        };
        let ports = module.ports.iter().filter(|port| port.name != "clk_i").cloned().collect_vec();
        let cycles = iproduct!(0..busy + idle, 0..ii)
            .map(|(interval, phase)| {
                ports.iter().map(|port| value(port, interval, phase)).collect()
            })
            .collect();
        Trace { ports, cycles }
    }
}
