//! Changes one operator or constant at a time in emitted Verilog, and counts how many of these
//! mutants `Simulation::verify` catches.
//!
//! `cargo run -p cheetah-sim --example mutants -- REPORT.md [SEEDS [COUNT [FILES]]]`

mod report;
mod sites;

use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use cheetah_hdl::{Design, Kernel, Ports, Spec};
use cheetah_io::output::write_atomically;
use cheetah_sim::{Error, Options, Simulation, Simulator, cache_folder};
use itertools::Itertools;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use sites::{Site, sites};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str = "usage: mutants REPORT.md [SEEDS [COUNT [FILES]]]. SEEDS is a list such as 1,2,3, \
    COUNT is the mutants for each, and FILES keeps to files whose names have one of these words";

/// The seeds of the report. No check was developed against them.
const FRESH_SEEDS: &str = "601,602,603";

/// Between them they have every kind of module. Adder trees would be nearly all of a larger design,
/// so only the first two have them.
const DESIGNS: [&str; 13] = [
    r#"{"kernel": "modmul", "q_bits": 16, "pipeline": 3}"#,
    r#"{"kernel": "butterfly", "q_bits": 16, "ii": 2}"#,
    r#"{"kernel": "modadd", "q_bits": 20, "unroll": 3, "ii": 4}"#,
    r#"{"kernel": "decompose", "q_bits": 20, "digits": 3}"#,
    r#"{"kernel": "compose", "q_bits": 18, "digits": 3, "multiplier": "inferred"}"#,
    r#"{"kernel": "ntt", "n": 64, "q_bits": 16, "unroll": 4, "ii": 2, "butterfly": "barrett", "multiplier": "inferred"}"#,
    r#"{"kernel": "intt", "n": 128, "q_bits": 17, "unroll": 2, "banks": 4, "multiplier": "inferred"}"#,
    r#"{"kernel": "swap", "n": 64, "q_bits": 16, "unroll": 4, "framing": "resync"}"#,
    r#"{"kernel": "lane", "n": 32, "q_bits": 16, "unroll": 1, "digits": 1, "multiplier": "inferred"}"#,
    r#"{"kernel": "accelerator", "n": 32, "q_bits": 16, "unroll": 2, "stream_words": 2, "out_words": 2, "digits": 2, "macs": 2, "pes": 2, "lanes": 2, "multiplier": "inferred"}"#,
    r#"{"kernel": "pe", "n": 16, "q_bits": 16, "unroll": 1, "digits": 1, "lanes": 1, "framing": "length", "multiplier": "inferred"}"#,
    r#"{"kernel": "accelerator", "n": 16, "q_bits": 16, "unroll": 1, "digits": 1, "lanes": 1, "ports": "registered", "segments": 2, "multiplier": "inferred"}"#,
    r#"{"kernel": "modadd", "q_bits": 16, "unroll": 1, "ports": "skid"}"#,
];

struct Subject {
    design: Design,
    /// Name and text.
    files: Vec<(String, String)>,
}

impl Subject {
    fn new(spec: &str) -> Result<Self> {
        let mut spec: Spec = serde_json::from_str(spec)?;
        // The last two designs have the slices and the skid buffer, which are the same in all.
        spec.ports.get_or_insert(Ports::Direct);
        let design = Design::new(spec)?;
        let mut files = design.rtl().files();
        // The PE is there for its framing. The accelerator has all its other modules.
        if design.parameters().kernel == Kernel::Pe {
            files.retain(|(name, _)| name.starts_with("cheetah_decoder"));
        }
        // Those two are there only for these modules.
        if design.parameters().ports != Ports::Direct {
            files.retain(|(name, _)| ["slice", "queue", "skid"].iter().any(|it| name.contains(it)));
        }
        Ok(Self { design, files })
    }

    /// The one that gives a verdict sooner: Icarus compiles faster, and Verilator runs faster.
    fn simulator(&self) -> Simulator {
        if self.design.parameters().kernel.takes_commands() {
            Simulator::Verilator
        } else {
            Simulator::Icarus
        }
    }

    /// What the check says of the folder with one file replaced, or as emitted.
    fn verify(&self, change: Option<(&str, &str)>) -> Result<Verdict> {
        let scratch = tempfile::tempdir()?;
        let folder = self.design.write(scratch.path(), 400.0)?;
        if let Some((name, text)) = change {
            fs::write(scratch.path().join(folder.names.apply(name)), folder.names.apply(text))?;
        }
        let mut options = Options::default();
        options.simulator = self.simulator();
        // Tracing is slow, so only a survivor is traced.
        let check =
            |simulation: Simulation| simulation.verify().and_then(|_| simulation.verify_traced());
        Ok(match Simulation::compile(&folder, options).and_then(check) {
            Ok(trace) => {
                let cycles = trace.ok_or("the simulator wrote no trace")?.cycles;
                Verdict::Survived(BuildHasherDefault::<DefaultHasher>::default().hash_one(cycles))
            }
            Err(Error::Rejected { .. }) => Verdict::DoesNotCompile,
            Err(error) if error.blames_rtl() => Verdict::Caught(error.to_string()),
            Err(error) => return Err(error.into()),
        })
    }

    /// The same, from the cache if the sources with this `fingerprint` have said it before.
    fn verdict(&self, fingerprint: &str, change: Option<(&str, &str)>) -> Result<Verdict> {
        let key = format!("{fingerprint} {:?} {:?} {change:?}", self.design, self.simulator());
        let path = cache_folder().join("mutants").join(format!("{:.32x}", Sha256::digest(key)));
        if let Some(verdict) =
            fs::read(&path).ok().and_then(|text| serde_json::from_slice(&text).ok())
        {
            return Ok(verdict);
        }
        let verdict = self.verify(change)?;
        write_atomically(&path, &serde_json::to_vec(&verdict)?)?;
        Ok(verdict)
    }
}

#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
enum Verdict {
    Caught(String),
    /// With a hash of its ports in every cycle of the check.
    Survived(u64),
    DoesNotCompile,
}

/// What became of a mutant that compiles.
enum Outcome {
    /// With the check's message.
    Caught(String),
    /// It passed, and its ports were the original's in every cycle.
    SamePorts,
    /// It passed, although they were not.
    OtherPorts,
}

impl Outcome {
    fn word(&self) -> &'static str {
        match self {
            Self::Caught(_) => "caught",
            Self::SamePorts => "survived",
            Self::OtherPorts => "missed",
        }
    }
}

struct Mutant<'a> {
    subject: &'a Subject,
    file: &'a str,
    text: &'a str,
    site: Site,
}

impl Mutant<'_> {
    fn name(&self) -> String {
        let kernel = self.subject.design.parameters().kernel;
        format!("{kernel}/{}: {}", self.file, self.site.marked(self.text))
    }
}

/// Every site of every design, in a seeded order. A site's rank is a hash of its text, so that an
/// edit elsewhere in the generator does not change the draw.
fn draw(subjects: &[Subject], seed: u64) -> Vec<Mutant<'_>> {
    let mut mutants = Vec::new();
    for subject in subjects {
        for (file, text) in &subject.files {
            mutants.extend(sites(text).into_iter().map(|site| Mutant {
                subject,
                file,
                text,
                site,
            }));
        }
    }
    let mut seen = std::collections::HashMap::<String, usize>::new();
    let ranked = mutants.into_iter().map(|mutant| {
        let twins = seen.entry(mutant.name()).or_default();
        *twins += 1;
        (Sha256::digest(format!("{seed} {twins} {}", mutant.name())), mutant)
    });
    ranked.sorted_by_key(|ranked| ranked.0).map(|ranked| ranked.1).collect()
}

/// A hash of the generator, the golden model and the checks.
fn fingerprint() -> Result<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut paths: Vec<PathBuf> =
        ["bfv/src", "hdl/src", "hdl/host/src", "sim/src"].map(|path| root.join(path)).into();
    let mut hash = Sha256::new();
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(fs::read_dir(path)?.flatten().map(|entry| entry.path()).sorted());
        } else {
            hash.update(fs::read(path)?);
        }
    }
    Ok(format!("{:x}", hash.finalize()))
}

/// The verdicts on the first `count` of `mutants` that compile.
fn judge<'a>(
    mutants: Vec<Mutant<'a>>,
    count: usize,
    fingerprint: &str,
) -> Result<Vec<(Mutant<'a>, Outcome)>> {
    let outcome = |mutant: &Mutant| -> Result<Option<Outcome>> {
        let text = mutant.site.apply(mutant.text);
        let verdict = mutant.subject.verdict(fingerprint, Some((mutant.file, &text)))?;
        let outcome = match verdict {
            Verdict::DoesNotCompile => return Ok(None),
            Verdict::Caught(message) => Outcome::Caught(message),
            _ if verdict == mutant.subject.verdict(fingerprint, None)? => Outcome::SamePorts,
            Verdict::Survived(_) => Outcome::OtherPorts,
        };
        eprintln!("{}: {}", outcome.word(), mutant.name());
        Ok(Some(outcome))
    };
    let mut rest = mutants.into_iter();
    let mut judged = Vec::new();
    loop {
        let batch = rest.by_ref().take(count - judged.len()).collect_vec();
        if batch.is_empty() {
            return Ok(judged);
        }
        let outcomes: Result<Vec<_>> = batch.par_iter().with_max_len(1).map(outcome).collect();
        let compiled = |(mutant, outcome): (_, Option<_>)| Some((mutant, outcome?));
        judged.extend(batch.into_iter().zip(outcomes?).filter_map(compiled));
    }
}

fn run() -> Result<bool> {
    let arguments = std::env::args().skip(1).collect_vec();
    let path = arguments.first().filter(|path| !path.starts_with('-')).ok_or(USAGE)?;
    let argument = |index: usize, usual| arguments.get(index).map_or(usual, String::as_str);
    let seeds: Vec<u64> =
        argument(1, FRESH_SEEDS).split(',').map(str::parse).try_collect().or(Err(USAGE))?;
    let count = argument(2, "200").parse::<usize>().or(Err(USAGE))?.max(1);
    let mut subjects: Vec<Subject> = DESIGNS.into_iter().map(Subject::new).try_collect()?;
    for subject in &mut subjects {
        subject
            .files
            .retain(|(name, _)| argument(3, "").split(',').any(|word| name.contains(word)));
    }
    subjects.retain(|subject| !subject.files.is_empty());
    let fingerprint = fingerprint()?;
    subjects.par_iter().try_for_each(|subject| match subject.verdict(&fingerprint, None)? {
        Verdict::Survived(_) => Result::Ok(()),
        verdict => Err(format!("a design with no mutation fails: {verdict:?}").into()),
    })?;

    let mut draws = Vec::new();
    for seed in seeds {
        draws.push((seed, judge(draw(&subjects, seed), count, &fingerprint)?));
    }
    let (text, passed) = report::write(&draw(&subjects, 0), &draws)?;
    write_atomically(Path::new(path), text.as_bytes())?;
    print!("{text}");
    Ok(passed)
}

fn main() -> ExitCode {
    match run() {
        Ok(passed) => ExitCode::from(u8::from(!passed)),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
