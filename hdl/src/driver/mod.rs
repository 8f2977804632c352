//! The C driver of a chip, which plays a [`stream_file`]. In its templates, `chip` stands for the top
//! module.

pub mod stream_file;

use std::fmt::Display;

use itertools::Itertools;
use minijinja::{Value, context};

use crate::blocks::framing::Framing;
use crate::blocks::link::SEED_BITS;
use crate::flags::{ClientLink, Spec};
use crate::kernel::Kernel;
use crate::manual::render;
use stream_file::{Buffer, Head, Record};

pub(crate) fn define(name: impl Display, value: impl Display) -> String {
    format!("#define CHIP_{} {value}\n", name.to_string().to_uppercase())
}

pub(crate) fn word(value: u64) -> String {
    format!("UINT64_C(0x{value:016X})")
}

/// `enum chip_<kind>`, numbered from 0 in the order of `rows`. A row is a name and a meaning.
pub(crate) fn numbered(kind: &str, rows: impl Iterator<Item = (String, &'static str)>) -> String {
    let line = |(name, meaning)| {
        format!("  CHIP_{}, /* {meaning} */\n", format!("{kind}_{name}").to_uppercase())
    };
    let lines = rows.map(line).join("");
    format!("enum chip_{kind} {{\n{lines}  CHIP_{}_COUNT\n}};\n", kind.to_uppercase())
}

fn design(spec: &Spec) -> String {
    let sizes = spec.given().filter(|(flag, _)| flag.choices().is_empty());
    sizes.map(|(flag, value)| define(flag.name(), value)).join("")
        + &define("reads_tlast", u8::from(spec.framing != Some(Framing::Length)))
        + &define("identity", word(spec.identity()))
        + &define("geometry", word(stream_file::geometry(spec)))
}

fn stream(spec: &Spec) -> String {
    [
        define("stream_magic", word(stream_file::MAGIC)),
        define("stream_version", stream_file::format(spec)),
        define("stream_zeros", word(stream_file::ZEROS)),
        define("seed_bytes", SEED_BITS / 8),
        define("record_words", stream_file::RECORD_WORDS),
        numbered("head", Head::ALL.iter().map(|&word| (word.to_string(), word.meaning()))),
        numbered("record", Record::ALL.iter().map(|&kind| (kind.to_string(), kind.meaning()))),
        numbered("buffer", Buffer::ALL.iter().map(|&each| (each.to_string(), each.meaning()))),
    ]
    .concat()
}

/// The name and the text of each C file of a design whose top module is `top`. A chip that takes
/// `commands` gives their tables.
pub(crate) fn files(spec: &Spec, top: &str, commands: Option<Value>) -> Vec<(String, String)> {
    let packed = spec.link == Some(ClientLink::Packed);
    let replies = packed && spec.kernel != Some(Kernel::Server);
    let values =
        context! { design => design(spec), stream => stream(spec), packed, replies, commands };
    let file = |(ending, template): (&str, &str)| {
        // Each piece is renamed on its own, since the top's name may itself hold `chip_`.
        let rename = |piece: &str| piece.replace("chip_", &format!("{top}_"));
        let text = render(template, &values);
        let text = text.split("CHIP_").map(rename).join(&format!("{}_", top.to_uppercase()));
        (format!("driver/{top}_driver.{ending}"), text.replace('×', "*"))
    };
    [("h", include_str!("chip_driver.h")), ("c", include_str!("chip_driver.c"))].map(file).into()
}
