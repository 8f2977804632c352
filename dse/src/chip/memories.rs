//! The long wires between memories and the logic that they serve.

use cheetah_hdl::Unit;
use cheetah_synth::costs::wires::{Bus, Carries, Floor, Footprint};

pub(super) const OPERANDS: &[Unit] = &[Unit::Inputs, Unit::Weights, Unit::Multiply];
pub(super) const TRANSFORMS: &[Unit] = &[Unit::Twiddles, Unit::Ntt, Unit::Intt];

/// Each word of a memory's row has its own column of logic. Its wires stay within that column,
/// but reach the same column of all `copies` in a PE that share the memory.
pub(super) fn buses(
    floor: &Floor,
    pes: usize,
    q_bits: usize,
    copies: impl Fn(Unit) -> f64,
) -> Vec<Bus> {
    let with_memory = floor.units.iter().filter(|(_, own)| own.port_bits > 0.0);
    let bus = |(&unit, own): (&Unit, &Footprint)| {
        let alone = [unit];
        let served = match unit {
            Unit::Inputs | Unit::Weights => OPERANDS,
            Unit::Twiddles => TRANSFORMS,
            Unit::Keys => &[Unit::Keys, Unit::Compose],
            Unit::Outputs => &[Unit::Outputs, Unit::Add],
            _ => &alone,
        };
        let columns = floor.of(served).map(|unit| unit.port_bits).sum::<f64>() / q_bits as f64;
        let in_pe = floor.mm2(served) / pes as f64;
        let span_mm = (floor.mm2(served) / columns).sqrt() + ((copies(unit) - 1.0) * in_pe).sqrt();
        Bus { unit, wires: 2.0 * own.port_bits, span_mm, carries: Carries::Accesses }
    };
    with_memory.map(bus).collect()
}
