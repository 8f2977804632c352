//! Changes one operator or constant at a time in emitted Verilog, and counts how many of these
//! mutants `Simulation::verify` catches.
//!
//! `cargo run -p cheetah-sim --example mutants -- REPORT.md [SEED [COUNT]]`

mod report;
mod sites;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use cheetah_hdl::Design;
use cheetah_hdl::internal::write_atomically;
use cheetah_sim::{Error, Options, Simulation, Simulator, cache_folder};
use itertools::Itertools;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use sites::{Site, sites};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str =
    "usage: mutants REPORT.md [SEED [COUNT]], where SEED and COUNT are whole numbers";

/// Between them they have every kind of module. Adder trees would be nearly all of a larger design,
/// so only the first two have them.
const DESIGNS: [&str; 10] = [
    r#"{"kernel": "modmul", "q_bits": 16, "pipeline": 3}"#,
    r#"{"kernel": "butterfly", "q_bits": 16, "ii": 2}"#,
    r#"{"kernel": "modadd", "q_bits": 20, "unroll": 3, "ii": 4}"#,
    r#"{"kernel": "decompose", "q_bits": 20, "digits": 3}"#,
    r#"{"kernel": "compose", "q_bits": 18, "digits": 3, "multiplier": "inferred"}"#,
    r#"{"kernel": "ntt", "n": 64, "q_bits": 16, "unroll": 4, "ii": 2, "butterfly": "barrett", "multiplier": "inferred"}"#,
    r#"{"kernel": "intt", "n": 128, "q_bits": 17, "unroll": 2, "banks": 4, "multiplier": "inferred"}"#,
    r#"{"kernel": "swap", "n": 64, "q_bits": 16, "unroll": 4}"#,
    r#"{"kernel": "lane", "n": 32, "q_bits": 16, "unroll": 1, "digits": 1, "multiplier": "inferred"}"#,
    r#"{"kernel": "accelerator", "n": 32, "q_bits": 16, "unroll": 2, "stream_words": 2, "out_words": 2, "digits": 2, "macs": 2, "pes": 2, "lanes": 2, "multiplier": "inferred"}"#,
];

struct Subject {
    design: Design,
    /// Name and text.
    files: Vec<(String, String)>,
}

impl Subject {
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
        Ok(match Simulation::compile(&folder, options).and_then(|simulation| simulation.verify()) {
            Ok(_) => Verdict::Survived,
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
    Survived,
    DoesNotCompile,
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

fn run() -> Result<bool> {
    let arguments = std::env::args().skip(1).collect_vec();
    let path = arguments.first().filter(|path| !path.starts_with('-')).ok_or(USAGE)?;
    let number = |index: usize, usual: usize| {
        arguments.get(index).map_or(Ok(usual), |text| text.parse().or(Err(USAGE)))
    };
    let seed = number(1, 1)? as u64;
    let count = number(2, 200)?.max(1);
    let subject = |spec: &str| {
        let design = Design::new(serde_json::from_str(spec)?)?;
        Ok(Subject { design, files: design.rtl().files() })
    };
    let subjects: Vec<Subject> = DESIGNS.into_iter().map(subject).collect::<Result<_>>()?;
    let fingerprint = fingerprint()?;
    subjects.par_iter().try_for_each(|subject| match subject.verdict(&fingerprint, None)? {
        Verdict::Survived => Result::Ok(()),
        verdict => Err(format!("a design with no mutation fails: {verdict:?}").into()),
    })?;

    let mutants = draw(&subjects, seed);
    let mut tried = 0;
    let mut judged = Vec::new();
    while judged.len() < count && tried < mutants.len() {
        let batch = &mutants[tried..mutants.len().min(tried + count - judged.len())];
        tried += batch.len();
        let verdicts = batch.par_iter().with_max_len(1).map(|mutant| {
            let text = mutant.site.apply(mutant.text);
            let verdict = mutant.subject.verdict(&fingerprint, Some((mutant.file, &text)))?;
            let word = if let Verdict::Caught(_) = verdict {
                "Caught".into()
            } else {
                format!("{verdict:?}")
            };
            eprintln!("{word}: {}", mutant.name());
            Ok((mutant, verdict))
        });
        judged.extend(verdicts.collect::<Result<Vec<_>>>()?);
        judged.retain(|judged| judged.1 != Verdict::DoesNotCompile);
    }
    let (text, passed) = report::write(&mutants, &judged, seed, tried - judged.len())?;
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
