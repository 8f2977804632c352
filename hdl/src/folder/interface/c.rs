//! The C header and the C driver of a chip. In their templates, `chip` stands for the top module.

use std::fmt::{Debug, Display};

use itertools::Itertools;

use super::stream_file::{self, Buffer, Head, Record};
use super::{ranges, target_name};
use crate::chip::Target;
use crate::command::{Field, Opcode, SEAL_MARK, SEAL_WORD};
use crate::framing::Framing;
use crate::link::SEED_BITS;
use crate::parameters::{FLAGS, Parameters};
use crate::status::{Cause, STATUS_FORMAT, StatusWord};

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

/// `BusWords` becomes `bus_words`.
fn snake_case(variant: impl Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_lowercase());
    }
    name
}

fn design(p: &Parameters) -> String {
    let sizes = FLAGS.iter().filter(|flag| flag.choices().is_empty());
    sizes.map(|flag| define(flag.name, flag.get(p))).join("")
        + &define("reads_tlast", u8::from(p.framing != Framing::Length))
        + &define("identity", word(p.identity()))
        + &define("geometry", word(stream_file::geometry(p)))
}

fn command(p: &Parameters, opcode: Opcode) -> String {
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

fn fields(p: &Parameters) -> String {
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

fn banks(p: &Parameters, target: Target) -> String {
    let (pes, banks) = target.stripe(p);
    let sizes = [
        ("banks", target.banks(p)),
        ("rows", target.rows(p)),
        ("banks_in_beat", banks),
        ("pes_in_beat", pes),
    ];
    sizes.map(|(name, size)| define(format!("{}_{name}", target_name(target)), size)).concat()
}

fn status() -> String {
    let words = StatusWord::ALL.iter().map(|word| (word.name().into(), word.meaning()));
    let causes = Cause::ALL.iter().map(|cause| (cause.name().into(), cause.meaning()));
    define("status_version", STATUS_FORMAT)
        + &numbered("status", words)
        + &numbered("cause", causes)
}

fn stream(p: &Parameters) -> String {
    [
        define("stream_magic", word(stream_file::MAGIC)),
        define("stream_version", stream_file::format(p)),
        define("stream_zeros", word(stream_file::ZEROS)),
        define("seed_bytes", SEED_BITS / 8),
        define("record_words", stream_file::RECORD_WORDS),
        numbered("head", Head::ALL.iter().map(|&word| (snake_case(word), word.meaning()))),
        numbered("record", Record::ALL.iter().map(|&kind| (snake_case(kind), kind.meaning()))),
        numbered("buffer", Buffer::ALL.iter().map(|&each| (snake_case(each), each.meaning()))),
    ]
    .concat()
}

/// The name and the text of each C file of a design whose top module is `top`.
pub(in crate::folder) fn c_files(p: &Parameters, top: &str) -> Vec<(String, String)> {
    if !p.kernel.takes_commands() {
        return Vec::new();
    }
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
