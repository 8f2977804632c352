//! The pages of an emitted README that several designs share, and how any page is filled in.
//!
//! A page is a Jinja template. It sees each design flag under its name.

use itertools::Itertools;
use minijinja::{Environment, UndefinedBehavior, Value, context};

use crate::flags::Spec;

pub(crate) const STREAMS: &str = include_str!("streams.md");
pub(crate) const ANSWER: &str = include_str!("answer.md");
pub(crate) const DRIVER: &str = include_str!("driver.md");
pub(crate) const POLYNOMIALS: &str = include_str!("polynomials.md");
pub(crate) const TWIDDLES: &str = include_str!("twiddles.md");

/// `template` with these `values`. An unknown name is a fault of the generator, and panics.
pub(crate) fn render(template: &str, values: &Value) -> String {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_trim_blocks(true);
    environment.set_keep_trailing_newline(true);
    environment.render_str(template, values).expect("our own template")
}

/// What `pages` say of the design with these flags. They also see the values in `more`.
pub(crate) fn fill(pages: &[&str], spec: Spec, more: Value) -> Vec<String> {
    let values = context! { ..Value::from_serialize(spec), ..more };
    let page = |page: &&str| {
        let text = render(page, &values);
        // A paragraph that is left out leaves two empty lines.
        text.trim_end().lines().dedup_by(|a, b| a.is_empty() && b.is_empty()).join("\n") + "\n"
    };
    pages.iter().map(page).collect()
}
