//! Changes one operator or constant at a time in emitted Verilog, and counts how many of these
//! mutants `dse verify` catches.

mod mutant;
mod original;
mod page;
mod sites;

use std::path::Path;

use anyhow::{Result, bail, ensure};
use cheetah_io::{Failed, input};
use cheetah_synth::cache;
use itertools::Itertools;
use rayon::prelude::*;

use super::Findings;
use mutant::{draw, judge};
use original::{Original, Verdict};

/// The seeds of the report. No check was developed against them.
const FRESH_SEEDS: [u64; 3] = [601, 602, 603];
const MUTANTS_PER_SEED: usize = 200;

/// Between them they have every kind of module. Adder trees would be nearly all of a larger design,
/// so only the first two have them.
const DESIGNS: [&str; 15] = [
    "kernel: modmul, q_bits: 16, pipeline: 3",
    "kernel: butterfly, q_bits: 16, ii: 2",
    "kernel: modadd, q_bits: 20, unroll: 3, ii: 4",
    "kernel: decompose, q_bits: 20, digits: 3",
    "kernel: compose, q_bits: 18, digits: 3, multiplier: inferred",
    "kernel: ntt, n: 64, q_bits: 16, unroll: 4, ii: 2, butterfly: barrett, multiplier: inferred",
    "kernel: intt, n: 128, q_bits: 17, unroll: 2, banks: 4, multiplier: inferred",
    "kernel: swap, n: 64, q_bits: 16, unroll: 4, framing: resync",
    "kernel: lane, n: 32, q_bits: 16, unroll: 1, digits: 1, multiplier: inferred",
    "kernel: accelerator, n: 32, q_bits: 16, unroll: 2, stream_words: 2, out_words: 2, digits: 2, macs: 2, pes: 2, lanes: 2, multiplier: inferred",
    "kernel: pe, n: 16, q_bits: 16, unroll: 1, digits: 1, lanes: 1, framing: length, multiplier: inferred",
    "kernel: accelerator, n: 16, q_bits: 16, unroll: 1, digits: 1, lanes: 1, ports: registered, segments: 2, multiplier: inferred",
    "kernel: modadd, q_bits: 16, unroll: 1, ports: skid",
    "kernel: accelerator, n: 16, q_bits: 16, pes: 1, lanes: 1, digits: 1, input_slots: 2, link: packed, multiplier: inferred",
    // The least that has a delay line in a memory, a lane with no key, two pieces in a line, two
    // beats in a parcel, and room for a chunk with no output.
    "kernel: server, n: 64, q_bits: 17, pes: 3, macs: 4, stream_words: 16, bus_words: 1, out_words: 1, input_slots: 4, taps: 1, multiplier: inferred, clocks: gated",
];

/// Which mutants to draw. What is left empty is as in the report.
pub struct MutantDraw<'a> {
    pub seeds: &'a [u64],
    /// For each seed.
    pub count: Option<usize>,
    /// Only the files whose names have one of these words are mutated.
    pub files: &'a [String],
}

/// `reasons` takes the place of survivors.json, which says why each known survivor passes.
pub fn report(asked: &MutantDraw, reasons: Option<&Path>) -> Result<Findings> {
    let built_in = || Ok(serde_json::from_str(include_str!("survivors.json"))?);
    let reasons = reasons.map_or_else(built_in, input::json)?;
    let mut originals: Vec<_> = DESIGNS.into_iter().map(Original::new).try_collect()?;
    let is_asked =
        |name: &str| asked.files.is_empty() || asked.files.iter().any(|word| name.contains(word));
    originals.iter_mut().for_each(|original| original.files.retain(|(name, _)| is_asked(name)));
    originals.retain(|original| !original.files.is_empty());
    let all = draw(&originals, 0);
    ensure!(!all.is_empty(), "no file with anything to mutate has such a name; try --files modadd");

    // The program holds the generator, the golden model and the checks.
    let fingerprint = cache::hash([std::fs::read(std::env::current_exe()?)?]);
    originals.par_iter().try_for_each(|original| {
        match original.verdict(&fingerprint, None)? {
            Verdict::Survived(_) => Ok(()),
            verdict => bail!(Failed(format!("a design with no mutation fails: {verdict:?}"))),
        }
    })?;
    let count = asked.count.unwrap_or(MUTANTS_PER_SEED);
    let mut draws = Vec::new();
    for &seed in if asked.seeds.is_empty() { &FRESH_SEEDS } else { asked.seeds } {
        draws.push((seed, judge(draw(&originals, seed), count, &fingerprint)?));
    }
    Ok(page::findings(&all, &draws, &reasons))
}
