//! The verdicts as Markdown.

use std::collections::BTreeMap;
use std::fmt::Write;

use itertools::Itertools;

use crate::{Mutant, Result, Verdict};

/// A run that catches a smaller share fails, so that a weakened check is noticed.
const LEAST_PERCENT: usize = 95;
const REASONS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/mutants/survivors.json");

/// A module's name without its parameters.
fn kind(file: &str) -> String {
    let parts = file.trim_end_matches(".v").split('_').filter(|&part| part != "inferred");
    let named = parts.map(|part| part.trim_end_matches(|c: char| c.is_ascii_digit()));
    let kind = named
        .take_while(|part| {
            part.len() > 1 && *part != "ii" && !part.starts_with(|c: char| c.is_ascii_digit())
        })
        .join("_");
    if kind.starts_with("product") && !file.contains("inferred") { kind + " (tree)" } else { kind }
}

/// How the check noticed, from its message.
fn symptom(message: &str) -> &'static str {
    let symptoms = [
        ("golden model", "a wrong word"),
        (" X", "an X"),
        ("time-out", "a hang"),
        ("cycle model", "too many cycles"),
        ("the memory", "a stray memory access"),
        ("error_o", "a wrong `error_o`"),
    ];
    let found = symptoms.into_iter().find(|symptom| message.contains(symptom.0));
    found.map_or("a broken stream rule", |symptom| symptom.1)
}

/// The report, and whether enough mutants are caught and all others explained.
pub fn write(
    all: &[Mutant],
    judged: &[(&Mutant, Verdict)],
    seed: u64,
    rejected: usize,
) -> Result<(String, bool)> {
    let reasons: BTreeMap<String, String> = serde_json::from_slice(&std::fs::read(REASONS)?)?;
    let mut kinds = BTreeMap::<String, [usize; 3]>::new();
    all.iter().for_each(|mutant| kinds.entry(kind(mutant.file)).or_default()[0] += 1);
    let mut symptoms = BTreeMap::<_, usize>::new();
    let mut survivors = Vec::new();
    for (mutant, verdict) in judged {
        let counts = kinds.entry(kind(mutant.file)).or_default();
        counts[1] += 1;
        if let Verdict::Caught(message) = verdict {
            counts[2] += 1;
            *symptoms.entry(symptom(message)).or_default() += 1;
        } else {
            survivors.push(mutant.name());
        }
    }
    let drawn = judged.len();
    let caught = judged.len() - survivors.len();
    let symptoms =
        symptoms.iter().map(|(symptom, count)| format!("{count} by {symptom}")).join(", ");
    let reason = |name: &String| reasons.get(name).map_or("Not explained.", String::as_str);
    // A reason opens with its class, up to the first full stop.
    let classes = survivors.iter().filter_map(|name| reason(name).split('.').next()).counts();
    let classes =
        classes.iter().sorted().map(|(class, count)| format!("{class}: {count}")).join(". ");
    let mut text = format!(
        "# Mutants\n\n\
         `dse verify` catches **{caught} of {drawn}** mutants ({:.1}%): {symptoms}.\n\n\
         `make mutants` writes this file; [docs/verification.md](../docs/verification.md) gives the method. \
         The mutants are drawn with seed {seed} from {} sites. Another {rejected} did not compile.\n\n\
         ## Survivors\n\n{classes}. An equivalent mutant gives the same ports in every cycle, \
         for all valid input. The reasons are model-labelled: argued, not proved.\n\n",
        100.0 * caught as f64 / drawn as f64,
        all.len(),
    );
    for name in survivors.iter().sorted() {
        writeln!(text, "- `{name}`\\\n  {}", reason(name))?;
    }
    text += "\n## By kind of module\n\n| Module | Sites | Drawn | Caught |\n|---|--:|--:|--:|\n";
    for (kind, [sites, drawn, caught]) in kinds {
        writeln!(text, "| {kind} | {sites} | {drawn} | {caught} |")?;
    }
    let explained = survivors.iter().all(|name| reasons.contains_key(name));
    Ok((text, explained && 100 * caught >= LEAST_PERCENT * drawn))
}
