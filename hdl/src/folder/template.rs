//! Fits the pages in `manual/` to one design.
//!
//! A line that begins with `{if C}` or `{if not C}` is kept only where that holds. Several markers
//! must all hold. C is one of these:
//!
//! - a flag that takes a number, such as `macs`: it is above 1;
//! - a choice of a flag, such as `gated`, `length` or `ntt`: the design has it;
//! - `chip`: the design takes commands.
//!
//! Anywhere in a line, `{name}` becomes the value of that flag, or one of [`values`].

use itertools::Itertools;

use crate::parameters::{FLAGS, Parameters};

/// Whether `condition` holds; `None` if there is no such condition.
fn holds(condition: &str, p: &Parameters) -> Option<bool> {
    if let Some(condition) = condition.strip_prefix("not ") {
        return holds(condition, p).map(|holds| !holds);
    }
    if condition == "chip" {
        return Some(p.kernel.takes_commands());
    }
    FLAGS.iter().find_map(|flag| match &flag.choices()[..] {
        [] => (flag.name == condition).then(|| flag.get(p) > 1),
        choices => choices.contains(&condition).then(|| choices[flag.get(p)] == condition),
    })
}

/// `line` without its markers, unless it is dropped. An unknown marker stays in the text.
fn kept<'a>(line: &'a str, p: &Parameters) -> Option<&'a str> {
    let marker = line.strip_prefix("{if ").and_then(|rest| rest.split_once('}'));
    match marker.and_then(|(condition, rest)| Some((holds(condition, p)?, rest))) {
        Some((true, rest)) => kept(rest.strip_prefix(' ').unwrap_or(rest), p),
        Some((false, _)) => None,
        None => Some(line),
    }
}

/// Figures at the largest degree and the widest modulus.
fn values(p: &Parameters) -> [(&'static str, usize); 7] {
    let rows = p.n / p.stream_words;
    [
        ("log_n", p.n.ilog2() as usize),
        ("rows", rows),
        ("log_rows", rows.ilog2() as usize),
        ("twiddle_rows", crate::chip::Target::Twiddles.rows(p)),
        ("twiddle_banks", crate::chip::Target::Twiddles.banks(p)),
        ("half_q_bits", p.q_bits.div_ceil(2)),
        // 2n + 1 and 4n + 1 are both 1 mod 2n, and one of them is a multiple of 3.
        ("inverse_of_3", if p.n % 3 == 1 { (2 * p.n + 1) / 3 } else { (4 * p.n + 1) / 3 }),
    ]
}

/// What `pages` say of the design `p`.
pub(super) fn fill(pages: &str, p: &Parameters) -> String {
    let lines = pages.lines().filter_map(|line| kept(line, p));
    // A paragraph that is dropped leaves two empty lines.
    let text = lines.dedup_by(|a, b| a.is_empty() && b.is_empty()).join("\n");
    let sizes = FLAGS.iter().filter(|flag| flag.choices().is_empty());
    let numbers = sizes.map(|flag| (flag.name, flag.get(p))).chain(values(p));
    let put = |text: String, (name, value): (&str, usize)| {
        text.replace(&format!("{{{name}}}"), &value.to_string())
    };
    format!("{}\n", numbers.fold(text, put).trim_end())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::folder::readme;
    use crate::{Design, Kernel, Spec};

    #[test]
    fn lines_are_kept_where_all_their_markers_hold() {
        let p = Spec { n: Some(32), lanes: Some(1), ..Spec::default() }.resolve().unwrap();
        let page = "a\n\n{if lanes} b\n\n{if not lanes} c {n}\n{if chip}{if gated} | d |\n\
            {if pes} {if barrett} e\n{if nonsense} {inverse_of_3}\n";
        assert_eq!(fill(page, &p), "a\n\nc 32\n| d |\n{if nonsense} 43\n");
    }

    #[test]
    fn no_page_has_an_unknown_marker_or_value() {
        for &kernel in Kernel::ALL {
            let spec = Spec { kernel: Some(kernel), n: Some(16), ..Spec::default() };
            let design = Design::new(spec).unwrap();
            let text = readme::text(&design, &design.rtl());
            let unfilled = |(at, _)| text[at + 1..].starts_with(|c: char| c.is_ascii_alphabetic());
            assert!(!text.match_indices('{').any(unfilled), "{text}");
        }
    }
}
