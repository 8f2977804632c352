//! Refuses a design that would run out of memory, before any tool starts.

use std::fs;

use crate::error::{Error, Result};
use crate::options::{Options, Simulator};
use crate::parts::Demand;

// Peak memory for each token, measured with Debian 12's tools; see docs/verification.md.

/// Verilator or the C++ compiler, on the largest unit.
const COMPILE_BYTES: u64 = 1_800;
/// The program that they make, on the whole design.
const RUN_BYTES: u64 = 6;
/// Icarus, on the whole design.
const ICARUS_BYTES: u64 = 400;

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
    const SMALLER: &str = "emit the design with fewer --lanes or --pes or a lower --unroll, and check that: it has the same kinds of module";
    let (tool, needed, advice) = match options.simulator {
        Simulator::Verilator => ("Verilator", in_verilator(demand), "Use a larger machine"),
        Simulator::Icarus => (
            "Icarus",
            demand.size.saturating_mul(ICARUS_BYTES),
            "Use Verilator, which compiles a repeated module once",
        ),
    };
    let available = memory();
    if needed <= available {
        return Ok(());
    }
    let [needed, available] = [needed, available].map(|bytes| bytes as f64 / 1e9);
    Err(Error::Unfit(format!(
        "this design needs about {needed:.1} GB in {tool}, and there are {available:.1} GB here\n{advice}. Or {SMALLER}."
    )))
}
