//! What software must know of an accelerator, for `manifest.json` and for the C driver.

pub(super) mod c;
mod ranges;

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::{Map, Value, json};

use crate::accelerator::command::{COMMAND_WORDS, Field, Opcode, SEAL_MARK, SEAL_WORD};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::status::{Cause, STATUS_FORMAT, StatusWord};
use crate::accelerator::target::LoadTarget;
use crate::blocks::arith::Reduction;
use crate::driver::stream_file;

/// What the number of a bank says.
pub(super) fn bank_order(p: &Accelerator, target: LoadTarget) -> &'static str {
    match target {
        LoadTarget::Inputs if p.macs == 1 => "2 lane + polynomial",
        LoadTarget::Weights if p.macs == 1 => "lane",
        LoadTarget::Twiddles if p.butterfly != Reduction::Shoup => {
            "forward twiddles, inverse twiddles"
        }
        LoadTarget::Inputs => "2 (lane × macs + unit) + polynomial",
        LoadTarget::Weights => "lane × macs + unit",
        LoadTarget::Key => "2 digit + polynomial",
        LoadTarget::Twiddles => {
            "forward twiddles, their quotients, inverse twiddles, their quotients"
        }
        LoadTarget::Outputs => "polynomial",
    }
}

/// A bound is a decimal string if its field can pass 2^53.
fn bound(field: Field, value: u128) -> Value {
    if field.bits > 53 { json!(value.to_string()) } else { json!(value) }
}

fn command(p: &Accelerator, opcode: Opcode) -> (String, Value) {
    let entry = |&field: &Field| {
        let range = ranges::of(p, opcode, field);
        let about = json!({
            "lowest": field.lowest,
            "bits": field.bits,
            "least": bound(field, range.least),
            "most": bound(field, range.most),
            "rule": range.rule,
            "meaning": field.meaning,
        });
        (field.to_string(), about)
    };
    let fields: Map<_, _> = [Field::OPCODE].iter().chain(opcode.fields()).map(entry).collect();
    (opcode.name().into(), json!({"opcode": opcode as u8, "fields": fields}))
}

fn banks(p: &Accelerator, target: LoadTarget) -> (String, Value) {
    let (pes_in_beat, banks_in_beat) = target.stripe(p);
    let about = json!({
        "command": target.opcode().name(),
        "banks": target.banks(p),
        "rows": target.rows(p),
        "row_words": p.stream_words,
        "banks_in_beat": banks_in_beat,
        "pes_in_beat": pes_in_beat,
        "differs_by_pe": target.differs_by_pe(),
        "order": bank_order(p, target),
    });
    (target.to_string(), about)
}

fn status() -> Value {
    let entry = |name, meaning| json!({"name": name, "meaning": meaning});
    json!({
        "format": STATUS_FORMAT,
        "words": StatusWord::ALL.iter().map(|w| entry(w.name(), w.meaning())).collect_vec(),
        "causes": Cause::ALL.iter().map(|c| entry(c.name(), c.meaning())).collect_vec(),
    })
}

/// The keys that an accelerator adds to its manifest.
pub(super) fn manifest(p: &Accelerator) -> Map<String, Value> {
    let opcodes: BTreeMap<_, _> = Opcode::of(p).map(|code| (code.name(), code as u8)).collect();
    let keys = [
        ("opcodes", json!(opcodes)),
        ("geometry", json!(format!("{:016x}", stream_file::geometry(&p.spec())))),
        ("header", json!({"words": COMMAND_WORDS, "seal_word": SEAL_WORD, "seal_mark": SEAL_MARK})),
        ("commands", Map::from_iter(Opcode::of(p).map(|opcode| command(p, opcode))).into()),
        ("banks", Map::from_iter(LoadTarget::ALL.map(|target| banks(p, target))).into()),
        ("status", status()),
    ];
    keys.into_iter().map(|(key, value)| (key.into(), value)).collect()
}
