//! The way back from a sweep's folder to one of its points.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Design, Spec};
use cheetah_io::folder::read_lock;
use cheetah_io::input::{self, MIB, name};
use itertools::Itertools;
use serde::Deserialize;
use serde_json::{Value, json};

use super::axis::{self, AXES};
use super::folder::{LINK_PRICE, MANIFEST, POINTS, column, manifest};
use crate::chip;
use crate::choices::SweptChoices;

/// Above the size of the most points that a sweep may have.
const POINTS_BYTES: u64 = 1024 * MIB;

fn scalar(text: &str) -> Value {
    text.parse::<u64>().map_or_else(|_| json!(text), |number| json!(number))
}

/// A point of a sweep's folder.
pub struct StoredPoint {
    pub design: Design,
    pub clock_mhz: f64,
    /// The oldest sweeps do not record them.
    pub choices: Option<SweptChoices>,
}

/// The id of the point that `wanted` names in the sweep in `dir`: an id, `chosen`, or a schedule for its choice.
fn id_of(wanted: &str, manifest: &Value, dir: &Path) -> Result<String> {
    let wanted = wanted.trim();
    let parts = manifest["schedules"].as_array().into_iter().flatten();
    let named = parts.filter_map(|part| Some((part["schedule"].as_str()?, part)));
    let named = [("chosen", manifest)].into_iter().chain(named).collect_vec();
    if let Some((_, part)) = named.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)) {
        return Ok(part["chosen"]["id"].to_string());
    }
    ensure!(
        wanted.parse::<i64>().is_ok(),
        "{} has no point {}; give an `id` of its {POINTS}, or one of: {}",
        dir.display(),
        name::quote(wanted),
        named.iter().map(|(name, _)| name::printable(name)).join(", ")
    );
    Ok(wanted.into())
}

/// The point of the sweep in `dir` that is `wanted`.
pub fn point(dir: &Path, wanted: &str) -> Result<StoredPoint> {
    let _lock = read_lock(dir)?;
    let manifest = manifest(dir)?;
    let id = &id_of(wanted, &manifest, dir)?;
    let path = dir.join(POINTS);
    let text = input::text(&path, POINTS_BYTES)?;
    let shown = path.display();
    // A spreadsheet may have saved it again with another separator.
    let first = text.lines().next().unwrap_or_default();
    let delimiter = [b',', b';', b'\t'].into_iter().find(|&d| first.as_bytes().contains(&d));
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter.unwrap_or(b',')).trim(csv::Trim::All).flexible(true);
    let mut reader = reader.from_reader(text.as_bytes());
    let header = reader.headers()?.clone();
    let find = |key: &str| {
        let found = header.iter().position(|cell| input::folded(cell) == input::folded(key));
        found.with_context(|| format!("{shown} has no column `{key}`; run `dse sweep` again"))
    };
    let ids = find("id")?;
    let mut count = 0;
    for record in reader.records() {
        let record = record.with_context(|| shown.to_string())?;
        count += 1;
        if record.get(ids) != Some(id) {
            continue;
        }
        let place = format!("{shown}:{}", record.position().map_or(0, csv::Position::line));
        let cell =
            |key: &str| anyhow::Ok(record.get(find(key)?).unwrap_or_default().to_lowercase());
        let schedule = cell("schedule").ok().and_then(|name| name.parse::<AnySchedule>().ok());
        let mut spec = Spec { kernel: schedule.map(chip::kernel_for), ..Spec::default() };
        for &axis in AXES {
            if axis::is_optional(axis) && find(column(axis)).is_err() {
                continue;
            }
            let field = serde_json::from_value(json!({axis.name(): scalar(&cell(column(axis))?)}));
            spec = spec.or(field.map_err(|error| anyhow!("{place}: {}: {error}", column(axis)))?);
        }
        let (design, mended) = Design::stored(spec).with_context(|| place.clone())?;
        design
            .changes(find("hint_mbytes").is_err(), &mended)
            .inspect(|changes| log::warn!("{place}: {changes}"));
        let number = |key: &str| {
            let number = cell(key)?.replace(',', ".").parse::<f64>().ok();
            number
                .filter(|it| it.is_finite() && *it >= 0.0)
                .with_context(|| format!("{place}: {key} must be a number of 0 or more"))
        };
        let clock_mhz = number("clock_mhz").ok().filter(|clock| *clock > 0.0);
        let clock_mhz = clock_mhz.with_context(|| format!("{place}: clock_mhz must be above 0"))?;
        let mut parts = manifest["schedules"].as_array().into_iter().flatten();
        let part = parts.find(|part| part["schedule"] == json!(schedule));
        let choices = Option::<SweptChoices>::deserialize(&part.unwrap_or(&Value::Null)["choices"])
            .with_context(|| {
                format!("{}: `choices`; run `dse sweep` again", dir.join(MANIFEST).display())
            })?;
        let with_price = |mut choices: SweptChoices| {
            choices.byte_cycles.link = number(LINK_PRICE)?;
            anyhow::Ok(choices)
        };
        return Ok(StoredPoint {
            design,
            clock_mhz,
            choices: choices.map(with_price).transpose()?,
        });
    }
    bail!("{shown} has no point {}; give the `id` of one of its {count} points", name::quote(id))
}
