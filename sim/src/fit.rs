//! Refuses a design that would run out of memory, before any tool starts.

use cheetah_io::memory;

use crate::error::{Error, Result};
use crate::options::{Options, Simulator};
use crate::parts::Demand;

// Peak memory for each token, measured with Debian 12's tools; see docs/verification.md.

/// Verilator or the C++ compiler, on the largest unit.
const COMPILE_BYTES: u64 = 2_000;
/// The program that they make, on the whole design.
const RUN_BYTES: u64 = 2;
/// Icarus, on the whole design.
const ICARUS_BYTES: u64 = 200;

/// The largest design that Icarus is given. The default one with every tree is three quarters of it.
const LARGEST_IN_ICARUS: u64 = 20_000_000;

fn in_verilator(demand: Demand) -> u64 {
    let running = demand.size.saturating_mul(RUN_BYTES).saturating_add(demand.memory_bits / 8);
    running.max(demand.largest_unit.saturating_mul(COMPILE_BYTES))
}

pub(crate) fn check(demand: Demand, options: &Options) -> Result<()> {
    let short_of = |bytes: u64, tool: &str| memory::shortage(bytes as f64, &format!("in {tool}"));
    let (problem, remedy) = match options.simulator {
        Simulator::Verilator => (short_of(in_verilator(demand), "Verilator"), "a larger machine"),
        Simulator::Icarus if demand.size > LARGEST_IN_ICARUS => (
            Some("is too large for Icarus, which interprets every copy of a module".into()),
            "Verilator",
        ),
        Simulator::Icarus => (short_of(demand.size * ICARUS_BYTES, "Icarus"), "Verilator"),
    };
    problem.map_or(Ok(()), |problem| {
        Err(Error::Unfit(format!(
            "this design {problem}\nUse {remedy}. Or emit it with fewer --lanes or --pes, and check that: it has the same cells."
        )))
    })
}
