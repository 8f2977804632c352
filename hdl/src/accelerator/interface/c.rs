//! The accelerator's commands, as tables for the C driver.

use itertools::Itertools;
use minijinja::{Value, context};

use super::ranges;
use crate::accelerator::command::{Field, Opcode, SEAL_MARK, SEAL_WORD};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::status::{Cause, STATUS_FORMAT, StatusWord};
use crate::accelerator::target::LoadTarget;
use crate::driver::{define, numbered, word};

fn command(p: &Accelerator, opcode: Opcode) -> String {
    let name = opcode.name();
    let field = |&field: &Field| {
        let range = ranges::of(p, opcode, field);
        let literal = |value: u64| if value >> 31 == 0 { value.to_string() } else { word(value) };
        // C has no constant for a bound that is wider than a word.
        let bounds = [("least", range.least), ("most", range.most)].map(|(side, bound)| {
            let bound = u64::try_from(bound).map(literal);
            bound.map(|bound| define(format!("{name}_{field}_{side}"), bound)).unwrap_or_default()
        });
        range.rule.map(|rule| format!("/* {field}: {rule} */\n")).unwrap_or_default()
            + &bounds.concat()
    };
    define(format!("op_{name}"), opcode as u8) + &opcode.fields().iter().map(field).join("")
}

fn fields(p: &Accelerator) -> String {
    let used = Opcode::of(p).flat_map(|opcode| opcode.fields());
    let lines = |field: &Field| {
        format!("/* {} */\n", field.meaning)
            + &define(format!("field_{field}_lowest"), field.lowest)
            + &define(format!("field_{field}_bits"), field.bits)
    };
    let all = [Field::OPCODE].iter().chain(used).unique_by(|field| field.to_string());
    all.map(lines).join("")
        + &define("seal_word", SEAL_WORD)
        + &define("seal_mark", word(SEAL_MARK.into()))
}

fn banks(p: &Accelerator, target: LoadTarget) -> String {
    let (pes, banks) = target.stripe(p);
    let sizes = [
        ("banks", target.banks(p)),
        ("rows", target.rows(p)),
        ("banks_in_beat", banks),
        ("pes_in_beat", pes),
    ];
    sizes.map(|(name, size)| define(format!("{target}_{name}"), size)).concat()
}

fn status() -> String {
    let words = StatusWord::ALL.iter().map(|word| (word.name().into(), word.meaning()));
    let causes = Cause::ALL.iter().map(|cause| (cause.name().into(), cause.meaning()));
    define("status_version", STATUS_FORMAT)
        + &numbered("status", words)
        + &numbered("cause", causes)
}

pub(crate) fn tables(p: &Accelerator) -> Value {
    let cause = |cause: &Cause| format!("      \"{}: {}\",\n", cause.name(), cause.meaning());
    context! {
        fields => fields(p),
        opcodes => Opcode::of(p).map(|opcode| command(p, opcode)).join("\n"),
        banks => LoadTarget::ALL.map(|target| banks(p, target)).concat(),
        status => status(),
        causes => Cause::ALL.iter().map(cause).join(""),
    }
}
