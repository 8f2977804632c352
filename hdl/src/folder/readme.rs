//! The manual of one emitted design.

use itertools::Itertools;
use minijinja::context;

use super::files::SIGNATURE;
use crate::design::Design;
use crate::manual::{self, STREAMS};
use crate::rtl::Rtl;

fn ports(rtl: &Rtl) -> String {
    let mut table = String::from("| Port | Direction | Bits | Meaning |\n|---|---|---|---|\n");
    for port in rtl.ports() {
        let direction = if port.output { "out" } else { "in" };
        table +=
            &format!("| `{}` | {direction} | {} | {} |\n", port.name, port.width, port.meaning);
    }
    table
}

pub(super) fn text(design: &Design, rtl: &Rtl) -> String {
    // The comment that opens the top module.
    let summary = rtl.top.text.lines().map_while(|line| line.strip_prefix("// ")).join(" ");
    let own = design.spec().given().filter(|&(flag, _)| design.kernel().takes(flag));
    let flags = own.map(|(flag, value)| format!("{} {}", flag.name(), flag.show(value))).join(", ");
    let pages = [manual::fill(&[STREAMS], design.spec(), context! {}), design.hardware().manual()];
    format!(
        "# {}\n\n{SIGNATURE}. {summary}\n\nParameters: {flags}.\n\n## Ports\n\n{}\n{}",
        rtl.top(),
        ports(rtl),
        pages.concat().join("\n"),
    )
}
