//! A program's folder.

use anyhow::{Result, ensure};
use cheetah_io::folder::{Destination, Output, Staging};
use cheetah_io::input;
use serde_json::{Value, json};

use super::describe::{FORMAT, ProgramIndex};

pub(super) const INDEX: &str = "program.json";

/// The place of a program. It is refused now if that is sure to happen later.
pub fn output(to: Destination) -> Result<Output> {
    let mut output = Output::open(to, "program")?;
    let path = to.path.join(INDEX);
    let is_ours =
        |index: &Value| index["generator"].as_str().is_some_and(|by| by.contains("cheetah-rtl"));
    if let Some(index) = input::json(&path).ok().filter(is_ours) {
        ensure!(
            to.force || index["format"].as_u64().is_some_and(|format| format <= FORMAT),
            "{} has format {}, and this release writes format {FORMAT}; change --out, or give --force",
            path.display(),
            index["format"]
        );
        let names = index["files"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let names = names.filter(|name| name.ends_with(".bin")).chain([INDEX]);
        output = output.unrecorded(names.map(|name| (name.into(), None)));
    }
    output.check(&[INDEX])?;
    Ok(output)
}

/// Adds the index, and puts the files in place.
pub fn commit(mut staging: Staging, program: &ProgramIndex) -> Result<()> {
    let mut index = json!(program);
    index["files"] = json!(staging.names());
    staging.add(INDEX.into(), format!("{index:#}\n").as_bytes())?;
    staging.commit()
}
