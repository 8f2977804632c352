//! The verdicts as Markdown.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use itertools::Itertools;

use crate::{Mutant, Outcome, Result};

/// A run fails if it catches a smaller share of the mutants that change a port's behaviour.
const LEAST_PERCENT: usize = 99;

/// The classes of survivors that change no port. A reason opens with its class.
const HARMLESS: [&str; 2] = ["Equivalent.", "Energy only."];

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
        ("cycle model", "a wrong count of cycles"),
        ("the memory", "a stray memory access"),
        ("error_o", "a wrong `error_o`"),
    ];
    let found = symptoms.into_iter().find(|symptom| message.contains(symptom.0));
    found.map_or("a broken stream rule", |symptom| symptom.1)
}

/// The counts of one draw, or of several.
#[derive(Default, Clone, Copy)]
struct Score {
    drawn: usize,
    caught: usize,
    /// Survivors that change no port.
    harmless: usize,
}

impl Score {
    fn add(&mut self, is_caught: bool, is_harmless: bool) {
        self.drawn += 1;
        self.caught += usize::from(is_caught);
        self.harmless += usize::from(is_harmless);
    }

    /// Mutants that change a port's behaviour.
    fn visible(self) -> usize {
        self.drawn - self.harmless
    }

    fn row(self, name: &str) -> String {
        let Self { drawn, caught, harmless } = self;
        let [of_visible, of_all] =
            [self.visible(), drawn].map(|all| 100.0 * caught as f64 / all as f64);
        let missed = self.visible() - caught;
        format!(
            "| {name} | {drawn} | {caught} | {missed} | {harmless} | {of_visible:.1}% | {of_all:.1}% |\n"
        )
    }
}

/// The report on the mutants of each seed, which were drawn from `all`. It passes if enough are
/// caught, and all others explained.
pub fn write(all: &[Mutant], draws: &[(u64, Vec<(Mutant, Outcome)>)]) -> Result<(String, bool)> {
    let reasons: BTreeMap<String, String> = serde_json::from_slice(&std::fs::read(REASONS)?)?;
    let mut kinds = BTreeMap::<String, Score>::new();
    let mut symptoms = BTreeMap::<_, usize>::new();
    // Those that change a port's behaviour, and the others.
    let mut survivors = [BTreeSet::new(), BTreeSet::new()];
    let mut total = Score::default();
    let mut rows = String::new();
    for (seed, judged) in draws {
        let mut score = Score::default();
        for (mutant, outcome) in judged {
            let reason = reasons.get(&mutant.name()).map_or("", String::as_str);
            let is_harmless = matches!(outcome, Outcome::SamePorts)
                && HARMLESS.iter().any(|class| reason.starts_with(class));
            if let Outcome::Caught(message) = outcome {
                *symptoms.entry(symptom(message)).or_default() += 1;
            } else {
                survivors[usize::from(is_harmless)].insert(mutant.name());
            }
            for score in [&mut score, &mut total, kinds.entry(kind(mutant.file)).or_default()] {
                score.add(matches!(outcome, Outcome::Caught(_)), is_harmless);
            }
        }
        rows += &score.row(&seed.to_string());
    }
    let symptoms =
        symptoms.iter().map(|(symptom, count)| format!("{count} by {symptom}")).join(", ");
    let mut text = format!(
        "# Mutants\n\n\
         `dse verify` catches **{} of the {}** mutants that change a port's behaviour: {symptoms}.\n\n\
         `make mutants` writes this file; [docs/verification.md](../docs/verification.md) gives the method. \
         The mutants are drawn from {} sites.\n\n\
         | Seed | Drawn | Caught | Missed | Change no port | Caught, of those that do | Caught, of all |\n\
         |---|--:|--:|--:|--:|--:|--:|\n{rows}{}\n\
         A survivor changes no port if its ports equal the original's in every cycle of the check, and \
         there is a reason why they do for all valid input. The reasons are model-labelled: argued, not proved.\n",
        total.caught,
        total.visible(),
        all.len(),
        total.row("All"),
    );
    for (title, names) in ["Missed", "Survivors that change no port"].iter().zip(&survivors) {
        writeln!(text, "\n## {title}\n{}", if names.is_empty() { "\nNone." } else { "" })?;
        for name in names {
            writeln!(
                text,
                "- `{name}`\\\n  {}",
                reasons.get(name).map_or("Not explained.", String::as_str)
            )?;
        }
    }
    text += "\n## By kind of module\n\n| Module | Sites | Drawn | Caught |\n|---|--:|--:|--:|\n";
    for (kind, sites) in all.iter().counts_by(|mutant| kind(mutant.file)).into_iter().sorted() {
        let Score { drawn, caught, .. } = kinds.get(&kind).copied().unwrap_or_default();
        writeln!(text, "| {kind} | {sites} | {drawn} | {caught} |")?;
    }
    let explained = survivors.iter().flatten().all(|name| reasons.contains_key(name));
    Ok((text, explained && 100 * total.caught >= LEAST_PERCENT * total.visible()))
}
