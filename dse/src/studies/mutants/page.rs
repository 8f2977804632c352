//! The verdicts as Markdown.

use std::collections::{BTreeMap, BTreeSet};

use cheetah_io::input::name;
use itertools::Itertools;
use serde_json::json;

use super::mutant::{Fate, Mutant};
use crate::studies::Findings;
use crate::table::{self, Cells, cells};

/// A run fails if it catches a smaller share of the mutants that change a port's behaviour.
const LEAST_PERCENT: usize = 99;

/// The classes of survivors that change no port. A reason opens with its class.
const HARMLESS: [&str; 2] = ["Equivalent.", "Energy only."];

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

/// A reason as Markdown. It may have code between backticks, and all else is plain text.
fn prose(reason: &str) -> String {
    let pieces = reason.split('`').zip([name::markdown, name::code].into_iter().cycle());
    pieces.map(|(piece, show)| show(piece)).join("")
}

/// How the check noticed, from its message.
fn symptom(message: &str) -> &'static str {
    let symptoms = [
        ("an assertion", "an assertion"),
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
#[derive(Default, Clone, Copy, serde::Serialize)]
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

    fn row(self, name: impl ToString) -> Cells {
        let share = |all: usize| format!("{:.1}%", 100.0 * self.caught as f64 / all as f64);
        cells![
            "Seed" => name,
            "Drawn" => self.drawn,
            "Caught" => self.caught,
            "Missed" => self.visible() - self.caught,
            "Change no port" => self.harmless,
            "Caught, of those that do" => share(self.visible()),
            "Caught, of all" => share(self.drawn),
        ]
    }
}

/// The report on the mutants of each seed, which were drawn from `all`. It passes if enough are
/// caught, and `reasons` explain all others.
pub fn findings(
    all: &[Mutant],
    draws: &[(u64, Vec<(Mutant, Fate)>)],
    reasons: &BTreeMap<String, String>,
) -> Findings {
    let mut kinds = BTreeMap::<String, Score>::new();
    let mut symptoms = BTreeMap::<_, usize>::new();
    // Those that change a port's behaviour, and the others.
    let mut survivors = [BTreeSet::new(), BTreeSet::new()];
    let mut total = Score::default();
    let mut rows = Vec::new();
    for (seed, judged) in draws {
        let mut score = Score::default();
        for (mutant, fate) in judged {
            let reason = reasons.get(&mutant.name()).map_or("", String::as_str);
            let is_harmless = matches!(fate, Fate::SamePorts)
                && HARMLESS.iter().any(|class| reason.starts_with(class));
            if let Fate::Caught(message) = fate {
                *symptoms.entry(symptom(message)).or_default() += 1;
            } else {
                survivors[usize::from(is_harmless)].insert(mutant.name());
            }
            for score in [&mut score, &mut total, kinds.entry(kind(mutant.file)).or_default()] {
                score.add(matches!(fate, Fate::Caught(_)), is_harmless);
            }
        }
        rows.push(score.row(seed));
    }
    rows.push(total.row("All"));
    let symptoms =
        symptoms.iter().map(|(symptom, count)| format!("{count} by {symptom}")).join(", ");
    let mut text = format!(
        "# Mutants\n\n\
         `dse verify` catches **{} of the {}** mutants that change a port's behaviour: {symptoms}.\n\n\
         Made by `dse audit mutants --out reports`; [docs/verification.md](../docs/verification.md) gives the method. \
         The mutants are drawn from {} sites.\n\n{}\n\n\
         A survivor changes no port if its ports equal the original's in every cycle of the check, and \
         there is a reason why they do for all valid input. The reasons are model-labelled: argued, not proved.\n",
        total.caught,
        total.visible(),
        all.len(),
        table::markdown(rows),
    );
    for (title, names) in ["Missed", "Survivors that change no port"].iter().zip(&survivors) {
        let reason = |name| reasons.get(name).map_or("Not explained.", String::as_str);
        let list = names
            .iter()
            .map(|name| format!("- {}\\\n  {}", name::code(name), prose(reason(name))))
            .join("\n");
        text += &format!("\n## {title}\n\n{}\n", if names.is_empty() { "None." } else { &list });
    }
    let sites = all.iter().counts_by(|mutant| kind(mutant.file));
    let by_kind = sites.into_iter().sorted().map(|(kind, sites)| {
        let Score { drawn, caught, .. } = kinds.get(&kind).copied().unwrap_or_default();
        cells!["Module" => kind, "Sites" => sites, "Drawn" => drawn, "Caught" => caught]
    });
    text += &format!("\n## By kind of module\n\n{}\n", table::markdown(by_kind));

    let explained = survivors.iter().flatten().all(|name| reasons.contains_key(name));
    let passed = explained && 100 * total.caught >= LEAST_PERCENT * total.visible();
    let failure = (!passed).then(|| {
        format!("the check must catch {LEAST_PERCENT}% of the mutants, and every survivor needs a reason")
    });
    let [missed, harmless] = survivors;
    let data = json!({"total": total, "modules": kinds, "missed": missed, "harmless": harmless, "passed": passed});
    Findings { failure, ..Findings::new(text, data) }
}
