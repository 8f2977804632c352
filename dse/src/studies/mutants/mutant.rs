//! Draws mutants, and finds what becomes of them.

use std::collections::HashMap;

use anyhow::Result;
use itertools::Itertools;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::original::{Original, Verdict};
use super::sites::{Site, sites};

/// What became of a mutant that compiles.
#[derive(strum::IntoStaticStr)]
pub enum Fate {
    /// With the check's message.
    #[strum(to_string = "caught")]
    Caught(String),
    /// It passed, and its ports were the original's in every cycle.
    #[strum(to_string = "survived")]
    SamePorts,
    /// It passed, although they were not.
    #[strum(to_string = "missed")]
    OtherPorts,
}

pub struct Mutant<'a> {
    original: &'a Original,
    pub file: &'a str,
    text: &'a str,
    site: Site,
}

impl Mutant<'_> {
    pub fn name(&self) -> String {
        let kernel = self.original.design.kernel();
        format!("{kernel}/{}: {}", self.file, self.site.marked(self.text))
    }
}

/// Every site of every design, in a seeded order. A site's rank is a hash of its text, so that an
/// edit elsewhere in the generator does not change the draw.
pub fn draw(originals: &[Original], seed: u64) -> Vec<Mutant<'_>> {
    let mut mutants = Vec::new();
    for original in originals {
        for (file, text) in &original.files {
            mutants.extend(sites(text).into_iter().map(|site| Mutant {
                original,
                file,
                text,
                site,
            }));
        }
    }
    let mut seen = HashMap::<String, usize>::new();
    let ranked = mutants.into_iter().map(|mutant| {
        let twins = seen.entry(mutant.name()).or_default();
        *twins += 1;
        (Sha256::digest(format!("{seed} {twins} {}", mutant.name())), mutant)
    });
    ranked.sorted_by_key(|ranked| ranked.0).map(|ranked| ranked.1).collect()
}

/// The verdicts on the first `count` of `mutants` that compile.
pub fn judge<'a>(
    mutants: Vec<Mutant<'a>>,
    count: usize,
    fingerprint: &str,
) -> Result<Vec<(Mutant<'a>, Fate)>> {
    let fate = |mutant: &Mutant| -> Result<Option<Fate>> {
        let text = mutant.site.apply(mutant.text);
        let verdict = mutant.original.verdict(fingerprint, Some((mutant.file, &text)))?;
        let fate = match verdict {
            Verdict::DoesNotCompile => return Ok(None),
            Verdict::Caught(message) => Fate::Caught(message),
            _ if verdict == mutant.original.verdict(fingerprint, None)? => Fate::SamePorts,
            Verdict::Survived(_) => Fate::OtherPorts,
        };
        log::info!("{}: {}", <&str>::from(&fate), mutant.name());
        Ok(Some(fate))
    };
    let mut rest = mutants.into_iter();
    let mut judged = Vec::new();
    loop {
        let batch = rest.by_ref().take(count - judged.len()).collect_vec();
        if batch.is_empty() {
            return Ok(judged);
        }
        let fates: Result<Vec<_>> = batch.par_iter().with_max_len(1).map(fate).collect();
        let compiled = |(mutant, fate): (_, Option<_>)| Some((mutant, fate?));
        judged.extend(batch.into_iter().zip(fates?).filter_map(compiled));
    }
}
