//! Refuses a design that would run out of memory, before any tool starts.

use std::fs;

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

/// What a machine is taken to have if it does not say.
const ASSUMED_MEMORY: u64 = 16_000_000_000;

/// Where Linux gives a limit on memory: the file, the start of the line, and the unit in bytes.
const LIMITS: [(&str, &str, u64); 4] = [
    ("/proc/meminfo", "MemTotal:", 1024),
    ("/proc/self/limits", "Max address space", 1),
    ("/sys/fs/cgroup/memory.max", "", 1),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1),
];

/// The bytes that a tool may use here: the least of the machine's, `ulimit -v` and a container's.
fn memory() -> u64 {
    let read = |(path, label, unit): (&str, &str, u64)| {
        let text = fs::read_to_string(path).ok()?;
        let value = text.lines().find_map(|line| line.strip_prefix(label))?;
        Some(value.split_whitespace().next()?.parse::<u64>().ok()?.saturating_mul(unit))
    };
    LIMITS.into_iter().filter_map(read).min().unwrap_or(ASSUMED_MEMORY)
}

fn in_verilator(demand: Demand) -> u64 {
    let running = demand.size.saturating_mul(RUN_BYTES).saturating_add(demand.memory_bits / 8);
    running.max(demand.largest_unit.saturating_mul(COMPILE_BYTES))
}

pub(crate) fn check(demand: Demand, options: &Options) -> Result<()> {
    let available = memory();
    let short_of = |needed: u64, tool: &str| {
        let [needed_gb, available_gb] = [needed, available].map(|bytes| bytes as f64 / 1e9);
        (needed > available).then(|| {
            format!(
                "needs about {needed_gb:.1} GB in {tool}, and there are {available_gb:.1} GB here"
            )
        })
    };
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
