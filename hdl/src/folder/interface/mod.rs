//! What software must know of a chip, for `manifest.json` and for the C driver.

mod c;
mod ranges;
pub mod stream_file;

use itertools::Itertools;
use serde_json::{Map, Value, json};

use crate::arith::Reduction;
use crate::chip::Target;
use crate::command::{COMMAND_WORDS, Field, Opcode, SEAL_MARK, SEAL_WORD};
use crate::kernel::Kernel;
use crate::parameters::Parameters;
use crate::server::{HEADER_WORDS, HeaderField};
use crate::status::{Cause, STATUS_FORMAT, StatusWord};
pub(super) use c::c_files;

/// Its name in files and in the manual.
pub(super) fn target_name(target: Target) -> String {
    format!("{target:?}").to_lowercase()
}

/// What the number of a bank says.
pub(super) fn bank_order(p: &Parameters, target: Target) -> &'static str {
    match target {
        Target::Inputs if p.macs == 1 => "2 lane + polynomial",
        Target::Weights if p.macs == 1 => "lane",
        Target::Twiddles if p.butterfly != Reduction::Shoup => "forward twiddles, inverse twiddles",
        Target::Inputs => "2 (lane × macs + unit) + polynomial",
        Target::Weights => "lane × macs + unit",
        Target::Key => "2 digit + polynomial",
        Target::Twiddles => "forward twiddles, their quotients, inverse twiddles, their quotients",
        Target::Outputs => "polynomial",
    }
}

/// A bound is a decimal string if its field can pass 2^53.
fn bound(field: Field, value: u128) -> Value {
    if field.bits > 53 { json!(value.to_string()) } else { json!(value) }
}

fn command(p: &Parameters, opcode: Opcode) -> (String, Value) {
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

fn banks(p: &Parameters, target: Target) -> (String, Value) {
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
    (target_name(target), about)
}

fn status() -> Value {
    let entry = |name, meaning| json!({"name": name, "meaning": meaning});
    json!({
        "format": STATUS_FORMAT,
        "words": StatusWord::ALL.iter().map(|w| entry(w.name(), w.meaning())).collect_vec(),
        "causes": Cause::ALL.iter().map(|c| entry(c.name(), c.meaning())).collect_vec(),
    })
}

/// `manifest`, with the keys of a design that runs layers.
pub(super) fn described(mut manifest: Value, p: &Parameters) -> Value {
    if p.kernel.takes_commands() {
        manifest["geometry"] = json!(format!("{:016x}", stream_file::geometry(p)));
        manifest["header"] =
            json!({"words": COMMAND_WORDS, "seal_word": SEAL_WORD, "seal_mark": SEAL_MARK});
        manifest["commands"] =
            Map::from_iter(Opcode::of(p).map(|opcode| command(p, opcode))).into();
        manifest["banks"] = Map::from_iter(Target::ALL.map(|target| banks(p, target))).into();
        manifest["status"] = status();
    }
    if p.kernel == Kernel::Server {
        let field = |HeaderField { name, lowest, bits, meaning }: &HeaderField| {
            (name.to_string(), json!({"lowest": lowest, "bits": bits, "meaning": meaning}))
        };
        let fields: Map<_, _> = HeaderField::ALL.iter().map(field).collect();
        manifest["header"] = json!({"words": HEADER_WORDS, "fields": fields});
    }
    manifest
}
