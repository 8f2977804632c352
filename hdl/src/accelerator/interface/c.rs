//! The C header and the C driver of a chip. In their templates, `chip` stands for the top module.

use std::fmt::Display;

use itertools::Itertools;

use super::ranges;
use super::stream_file::{self, Buffer, Head, Record};
use crate::accelerator::command::{Field, Opcode, SEAL_MARK, SEAL_WORD};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::status::{Cause, STATUS_FORMAT, StatusWord};
use crate::accelerator::target::Target;
use crate::blocks::framing::Framing;
use crate::blocks::link::SEED_BITS;

fn define(name: impl Display, value: impl Display) -> String {
    format!("#define CHIP_{} {value}\n", name.to_string().to_uppercase())
}

fn word(value: u64) -> String {
    format!("UINT64_C(0x{value:016X})")
}

/// `enum chip_<kind>`, numbered from 0 in the order of `rows`. A row is a name and a meaning.
fn numbered(kind: &str, rows: impl Iterator<Item = (String, &'static str)>) -> String {
    let line = |(name, meaning)| {
        format!("  CHIP_{}, /* {meaning} */\n", format!("{kind}_{name}").to_uppercase())
    };
    let lines = rows.map(line).join("");
    format!("enum chip_{kind} {{\n{lines}  CHIP_{}_COUNT\n}};\n", kind.to_uppercase())
}

fn design(p: &Accelerator) -> String {
    let sizes = p.spec().given().filter(|(flag, _)| flag.choices().is_empty());
    sizes.map(|(flag, value)| define(flag.name(), value)).join("")
        + &define("reads_tlast", u8::from(p.framing != Framing::Length))
        + &define("identity", word(p.spec().identity()))
        + &define("geometry", word(stream_file::geometry(&p.spec())))
}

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

fn banks(p: &Accelerator, target: Target) -> String {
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

fn stream(p: &Accelerator) -> String {
    [
        define("stream_magic", word(stream_file::MAGIC)),
        define("stream_version", stream_file::format(p)),
        define("stream_zeros", word(stream_file::ZEROS)),
        define("seed_bytes", SEED_BITS / 8),
        define("record_words", stream_file::RECORD_WORDS),
        numbered("head", Head::ALL.iter().map(|&word| (word.to_string(), word.meaning()))),
        numbered("record", Record::ALL.iter().map(|&kind| (kind.to_string(), kind.meaning()))),
        numbered("buffer", Buffer::ALL.iter().map(|&each| (each.to_string(), each.meaning()))),
    ]
    .concat()
}

/// The name and the text of each C file of a design whose top module is `top`.
pub(crate) fn files(p: &Accelerator, top: &str) -> Vec<(String, String)> {
    let cause = |cause: &Cause| format!("      \"{}: {}\",\n", cause.name(), cause.meaning());
    let tables = [
        ("design", design(p)),
        ("fields", fields(p)),
        ("commands", Opcode::of(p).map(|opcode| command(p, opcode)).join("\n")),
        ("banks", Target::ALL.map(|target| banks(p, target)).concat()),
        ("status", status()),
        ("stream", stream(p)),
        ("causes", Cause::ALL.iter().map(cause).join("")),
    ];
    let file = |(ending, template): (&str, &str)| {
        let fill = |text: String, (name, table): &(&str, String)| {
            text.replace(&format!("/* @{name} */\n"), table)
        };
        // Each piece is renamed on its own, since the top's name may itself hold `chip_`.
        let rename = |piece: &str| piece.replace("chip_", &format!("{top}_"));
        let text = tables.iter().fold(template.to_string(), fill);
        let text = text.split("CHIP_").map(rename).join(&format!("{}_", top.to_uppercase()));
        (format!("driver/{top}_driver.{ending}"), text.replace('×', "*"))
    };
    [("h", include_str!("chip_driver.h")), ("c", include_str!("chip_driver.c"))].map(file).into()
}
