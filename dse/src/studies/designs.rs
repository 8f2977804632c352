//! The designs of a study. Each is a line of `key: value` pairs, which also gives its label.

use std::fmt;

use anyhow::{Context, Result, anyhow};
use cheetah_hdl::{ClientLink, Design, Flag, Spec};
use cheetah_io::input::{Yaml, name};
use itertools::Itertools;
use rayon::prelude::*;

/// The texts of `--only`. With any, a study takes just the designs whose label contains one.
#[derive(Clone, Copy)]
pub struct Only<'a>(pub &'a [String]);

impl Only<'_> {
    /// Whether the design with these flags is asked for.
    pub(super) fn takes(self, flags: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|text| label(flags).contains(text))
    }

    /// The error for a study that is left with no design. Some label of it has `example`.
    pub(super) fn nothing_taken(self, example: &str) -> anyhow::Error {
        let only = self.0.join("` or `");
        anyhow!("no design of this report has `{only}` in its label; try --only {example}")
    }
}

/// As the command line has them, each after a space.
impl fmt::Display for Only<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|text| write!(f, " --only {}", name::shell(text)))
    }
}

/// The flags in such a line. The link is whole unless the line says otherwise, whatever the
/// generator's default is.
pub fn spec(flags: &str) -> Result<Spec> {
    let spec: Spec = Yaml::parse("a design of the audit", &format!("{{{flags}}}"))?.read()?;
    Ok(spec.or(Spec { link: Some(ClientLink::Whole), ..Spec::default() }))
}

/// The design with those flags.
pub fn design(flags: &str) -> Result<Design> {
    Ok(Design::new(spec(flags)?)?)
}

/// The command that emits the design with these flags.
pub fn command(flags: impl Iterator<Item = (Flag, usize)>) -> String {
    let word = |(flag, value): (Flag, _)| {
        format!("--{} {}", flag.name().replace('_', "-"), flag.show(value))
    };
    let is_unset =
        |&(flag, value): &(Flag, _)| matches!(flag, Flag::Q | Flag::Target) && value == 0;
    format!("dse verilog {}", flags.filter(|flag| !is_unset(flag)).map(word).join(" "))
}

/// `kernel: ntt, unroll: 8` is shown as `ntt, unroll 8`.
pub fn label(flags: &str) -> String {
    flags.replace("kernel: ", "").replace(": ", " ")
}

/// Measures designs, whose text is their flags, side by side, and says when each is done.
pub fn each<D: AsRef<str> + Sync, T: Send>(
    designs: &[D],
    measure: impl Fn(&D) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let one = |design: &D| {
        let (flags, result) = (design.as_ref(), measure(design));
        log::info!("{} {}", if result.is_ok() { "measured" } else { "FAILED" }, label(flags));
        result.with_context(|| label(flags))
    };
    designs.par_iter().with_max_len(1).map(one).collect()
}
