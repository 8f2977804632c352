//! The accelerator's part of an emitted README.

use itertools::Itertools;
use minijinja::context;

use super::command::{Field, Opcode};
use super::interface::bank_order;
use super::parameters::Accelerator;
use super::status::{Cause, StatusWord};
use super::target::LoadTarget;
use crate::manual::{self, POLYNOMIALS, TWIDDLES};

pub(crate) const ROUNDS: &str = include_str!("rounds.md");

/// The table of the fields that these commands share.
pub(crate) fn fields(opcodes: &[Opcode]) -> String {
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

fn banks(p: &Accelerator) -> String {
    let row = |target: LoadTarget| {
        let (pes, banks) = target.stripe(p);
        format!(
            "| {target} | {} | {} | {banks} | {pes} | {} |\n",
            target.banks(p),
            target.rows(p),
            bank_order(p, target)
        )
    };
    let header = "| Target | Banks in a PE | Rows | Banks in a beat | PEs in a beat | Bank number |\n\
        |---|---|---|---|---|---|";
    format!("\n### Banks of this design\n\n{header}\n{}", LoadTarget::ALL.map(row).concat())
}

pub(super) fn pages(p: &Accelerator) -> Vec<String> {
    let opcodes = Opcode::of(p).collect_vec();
    let commands = opcodes.chunk_by(|a, b| a.fields() == b.fields()).map(fields).join("");
    // The worked job is at the largest degree and the widest modulus.
    let rows = p.n / p.stream_words;
    let values = context! {
        tables => status() + &banks(p) + &commands,
        log_n => p.n.ilog2(),
        rows,
        log_rows => rows.ilog2(),
        twiddle_rows => LoadTarget::Twiddles.rows(p),
        twiddle_banks => LoadTarget::Twiddles.banks(p),
        half_q_bits => p.q_bits.div_ceil(2),
        // 2n + 1 and 4n + 1 are both 1 mod 2n, and one of them is a multiple of 3.
        inverse_of_3 => if p.n % 3 == 1 { (2 * p.n + 1) / 3 } else { (4 * p.n + 1) / 3 },
    };
    let mut pages =
        vec![POLYNOMIALS, TWIDDLES, ROUNDS, include_str!("commands.md"), include_str!("job.md")];
    if p.has_packed_link() {
        pages.extend([include_str!("link.md"), manual::ANSWER]);
    }
    pages.push(manual::DRIVER);
    manual::fill(&pages, p.spec(), values)
}
