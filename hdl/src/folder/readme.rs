//! The manual of one emitted design.

use itertools::Itertools;

use super::interface::{bank_order, target_name};
use super::{SIGNATURE, template};
use crate::chip::Target;
use crate::command::{Field, Opcode};
use crate::design::Design;
use crate::kernel::Family;
use crate::parameters::{FLAGS, Flag, Parameters};
use crate::rtl::Rtl;
use crate::server::HeaderField;
use crate::status::{Cause, StatusWord};

fn fields(opcodes: &[Opcode]) -> String {
    let names = opcodes
        .iter()
        .map(|opcode| format!("`{}` (opcode {})", opcode.name(), *opcode as u8))
        .join(", ");
    let rows =
        [Field::OPCODE].iter().chain(opcodes[0].fields()).map(|field| field.row()).join("\n");
    format!("\n### {names}\n\n| Field | Bits | Meaning |\n|---|---|---|\n{rows}\n")
}

/// The beats of the status, and the causes of errors.
fn status() -> String {
    let row = |number, name, meaning| format!("| {number} | `{name}` | {meaning} |\n");
    let words = StatusWord::ALL.iter().map(|&word| row(word as u8, word.name(), word.meaning()));
    let causes = Cause::ALL.iter().map(|&cause| row(cause as u8, cause.name(), cause.meaning()));
    format!(
        "\n### The status\n\nEach beat has its value in word 0, and the last has `tlast`.\n\n\
         | Beat | Name | Value |\n|---|---|---|\n{}\n| Cause | Name | Meaning |\n|---|---|---|\n{}",
        words.format(""),
        causes.format("")
    )
}

/// The fields of a server's header.
fn header() -> String {
    let row = |HeaderField { name, lowest, bits, meaning }: &HeaderField| {
        format!("| `{name}` | {}:{lowest} | {meaning} |\n", lowest + bits - 1)
    };
    let rows = HeaderField::ALL.iter().map(row).join("");
    format!("\n### The header\n\n| Field | Bits | Meaning |\n|---|---|---|\n{rows}")
}

fn banks(p: &Parameters) -> String {
    let row = |target: Target| {
        let (pes, banks) = target.stripe(p);
        format!(
            "| {} | {} | {} | {banks} | {pes} | {} |\n",
            target_name(target),
            target.banks(p),
            target.rows(p),
            bank_order(p, target)
        )
    };
    let header = "| Target | Banks in a PE | Rows | Banks in a beat | PEs in a beat | Bank number |\n\
        |---|---|---|---|---|---|";
    format!("\n### Banks of this design\n\n{header}\n{}", Target::ALL.map(row).concat())
}

/// A flag and its value, as in `q_bits 60`.
fn setting(flag: &Flag, p: &Parameters) -> String {
    let value = flag.get(p);
    match flag.choices().get(value) {
        Some(choice) => format!("{} {choice}", flag.name),
        None => format!("{} {value}", flag.name),
    }
}

fn ports(rtl: &Rtl) -> String {
    let mut table = String::from("| Port | Direction | Bits | Meaning |\n|---|---|---|---|\n");
    for port in rtl.ports() {
        let direction = if port.output { "out" } else { "in" };
        table +=
            &format!("| `{}` | {direction} | {} | {} |\n", port.name, port.width, port.meaning);
    }
    table
}

/// The pages that apply to this design, each with the tables that belong to it.
fn pages(p: &Parameters) -> Vec<String> {
    let streams = include_str!("manual/streams.md");
    let polynomials = include_str!("manual/polynomials.md");
    let twiddles = include_str!("manual/twiddles.md");
    let transform = include_str!("manual/transform.md");
    let framing = include_str!("manual/framing.md");
    let rounds = include_str!("manual/rounds.md");
    let lane = || include_str!("manual/lane.md").to_string() + &fields(&[Opcode::Step]);
    let commands = || {
        let opcodes = Opcode::of(p).collect_vec();
        let tables = opcodes.chunk_by(|a, b| a.fields() == b.fields()).map(fields).join("");
        include_str!("manual/commands.md").to_string() + &status() + &banks(p) + &tables
    };
    let job = include_str!("manual/job.md");
    let driver = include_str!("manual/driver.md");
    let owned = |pages: &[&str]| pages.iter().map(|page| page.to_string()).collect();
    match p.kernel.family() {
        Family::Words => owned(&[streams]),
        Family::Swap => owned(&[streams, polynomials, framing]),
        Family::Transform { .. } => owned(&[streams, polynomials, twiddles, transform, framing]),
        Family::Lane => owned(&[streams, polynomials, twiddles, rounds, &lane()]),
        Family::Chip => {
            let mut pages: Vec<_> =
                owned(&[streams, polynomials, twiddles, rounds, &commands(), job]);
            pages.extend(p.has_link_commands().then(|| include_str!("manual/link.md").into()));
            pages.push(driver.into());
            pages
        }
        Family::Server => {
            owned(&[streams, &(include_str!("manual/server.md").to_string() + &header())])
        }
    }
}

pub(super) fn text(design: &Design, rtl: &Rtl) -> String {
    let p = design.parameters();
    // The comment that opens the top module.
    let summary = rtl.top.text.lines().map_while(|line| line.strip_prefix("// ")).join(" ");
    let parameters = FLAGS.iter().map(|flag| setting(flag, p)).join(", ");
    format!(
        "# {}\n\n{SIGNATURE}. {summary}\n\nParameters: {parameters}.\n\n## Ports\n\n{}\n{}",
        rtl.top(),
        ports(rtl),
        template::fill(&pages(p).join("\n"), p),
    )
}
