//! The emitted RTL in real tools. A missing tool fails these tests.

mod cycles;
mod faults;
mod fpga;
mod guards;
mod ip;
mod jobs;
mod link;
mod lint;
mod parts;
mod server;
mod space;

use cheetah_hdl::{
    ClientLink, Clocks, Design, Family, Folder, Framing, Kernel, Multiplier, Ports, Reduction, Spec,
};
use cheetah_sim::{Options, Simulation, Simulator};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;

fn design(spec: serde_json::Value) -> Design {
    Design::new(serde_json::from_value(spec).expect("a spec")).expect("a design")
}

/// The space in the folder's name tests every tool's handling of it.
fn emit(design: &Design) -> (TempDir, Folder) {
    let scratch = tempfile::tempdir().expect("a folder");
    let folder = design.write(&scratch.path().join("my design"), 400.0).expect("written");
    (scratch, folder)
}

/// Changes the first `from` in the source whose name starts with `file`.
fn edit(folder: &Folder, file: &str, from: &str, to: &str) {
    let path = folder
        .sources
        .iter()
        .find(|path| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(file)));
    let path = path.expect(file);
    let text = std::fs::read_to_string(path).expect("read");
    assert!(text.contains(from), "{text}");
    std::fs::write(path, text.replacen(from, to, 1)).expect("written");
}

fn options(simulator: Simulator, seed: u64) -> Options {
    Options { simulator, seed, ..Options::default() }
}

/// In Verilator, with multipliers at word level.
fn quick(design: &Design) -> Simulation {
    let mut options = options(Simulator::Verilator, 1);
    options.word_level = true;
    Simulation::compile(&emit(design).1, options).expect("compiled")
}

/// A seeded point of the parameter space, small enough to compile in seconds.
fn sample(kernel: Kernel, seed: u64) -> Design {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed * 16 + kernel as u64);
    let mut pick = |values: &[usize]| values.choose(rng).copied();
    let mut spec = Spec { kernel: Some(kernel), ..Spec::default() };
    let large = matches!(kernel.family(), Family::Lane | Family::Accelerator | Family::Server);
    spec.n = pick(if large { &[16, 32, 64] } else { &[16, 32, 64, 256, 1024] });
    spec.q_bits = pick(&[16, 17, 23, 31, 32, 33, 47, 60, 61, 62]);
    spec.unroll = pick(match kernel.family() {
        Family::Words(_) => &[1, 2, 3, 5],
        Family::Lane | Family::Accelerator | Family::Server => &[1, 2, 4],
        Family::Transform { .. } | Family::Swap => &[1, 2, 4, 8],
    });
    spec.ii = Some([1, 2, 4, 1][seed as usize % 4]);
    spec.pipeline = if seed % 4 == 3 { pick(&[2, 3]) } else { None };
    spec.digits = pick(&[1, 2, 3]);
    spec.macs = pick(&[1, 1, 2, 3]);
    spec.pes = pick(&[1, 2, 3]);
    spec.lanes = pick(&[1, 2, 3]);
    spec.input_slots = pick(&[1, 2, 3]);
    spec.output_slots = pick(&[1, 2, 3]);
    if large {
        let words = pick(&[1, 2, 4]).min(spec.unroll).unwrap_or(1);
        spec.stream_words = Some(words);
        spec.bus_words = pick(&[8, 12, 16]);
        spec.out_words = pick(&[1, words, 2 * words]);
    }
    if kernel == Kernel::Server {
        spec.stream_words = pick(&[8, 8, 16]).min(spec.n.map(|n| n / 2));
        spec.macs = pick(&[2, 4]).min(spec.stream_words.map(|words| words / 4));
        spec.pes = pick(&[1, 2, 3, 4, 6]);
        spec.input_slots = pick(&[3, 4, 7]);
        spec.bus_words = pick(&[1, 3, 8, 20]);
        spec.out_words = pick(&[1, 3, 16]);
        spec.taps = pick(&[1, 3, 4]);
    }
    spec.butterfly =
        Some(if rng.random_ratio(2, 3) { Reduction::Shoup } else { Reduction::Barrett });
    spec.multiplier =
        Some(if rng.random_ratio(3, 4) { Multiplier::Tree } else { Multiplier::Inferred });
    spec.clocks = Some(if rng.random_ratio(3, 4) { Clocks::Gated } else { Clocks::Ungated });
    spec.framing = Some([Framing::Tlast, Framing::Length, Framing::Resync][seed as usize % 3]);
    spec.ports = Some([Ports::Direct, Ports::Registered, Ports::Skid][rng.random_range(0..3)]);
    spec.segments = spec.pes.map(|pes| rng.random_range(1..=pes));
    spec.link = Some(if seed % 4 < 2 { ClientLink::Packed } else { ClientLink::Whole });
    Design::new(spec).expect("a design")
}
