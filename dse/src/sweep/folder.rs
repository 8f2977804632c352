//! The folder that a sweep writes, and the way back from it to a design.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Design, Flag, Spec};
use cheetah_io::folder::{Destination, Output, read_lock};
use cheetah_io::input::{self, MIB, name};
use itertools::Itertools;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{KernelPoint, Point, Sweep};
use crate::chip;
use crate::choices::SweptChoices;
use crate::number::rounded;
use crate::sweep::axis::{self, AXES};
use crate::tune::ByteCycles;

const FORMAT: u32 = 1;
const MANIFEST: &str = "sweep.json";
const POINTS: &str = "points.csv";
const PARETO: &str = "pareto.csv";
const KERNELS: &str = "kernels.csv";
const LINK_PRICE: &str = "link_byte_cycles";
pub const REPORT: &str = "report.html";
/// Above the size of the most points that a sweep may have.
const POINTS_BYTES: u64 = 1024 * MIB;

/// The column of a design flag. The interface names two of them for the NTT.
fn column(axis: Flag) -> &'static str {
    match axis {
        Flag::Unroll => "ntt_unroll",
        Flag::Ii => "ntt_ii",
        _ => axis.name(),
    }
}

fn scalar(text: &str) -> Value {
    text.parse::<u64>().map_or_else(|_| json!(text), |number| json!(number))
}

/// A table whose rows all have the keys of the first. What is not known is left empty.
pub fn csv(rows: impl Iterator<Item = Map<String, Value>>) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, row) in rows.enumerate() {
        if index == 0 {
            writer.write_record(row.keys())?;
        }
        writer.write_record(row.values().map(|value| match value {
            Value::String(text) => text.clone(),
            Value::Number(number) => number.as_f64().unwrap_or_default().to_string(),
            Value::Null => String::new(),
            other => other.to_string(),
        }))?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

impl Sweep {
    /// The `figures` of a point under their keys. The first is its `latency`.
    fn quantities_json(
        &self,
        latency: &'static str,
        figures: Vec<f64>,
    ) -> impl Iterator<Item = (String, Value)> {
        let keys =
            [latency].into_iter().chain(self.config.quantities().iter().map(|each| each.key));
        let is_count = move |key, figure: f64| {
            self.config.fpga.is_some() && key != latency && figure.fract() == 0.0
        };
        keys.zip(figures).map(move |(key, figure)| {
            (key.into(), if is_count(key, figure) { json!(figure as u64) } else { json!(figure) })
        })
    }

    /// A point, as a line of the CSV files holds it.
    pub(crate) fn row(&self, id: usize) -> Map<String, Value> {
        let point @ Point { chip, .. } = &self.points[id];
        let mut row = Map::new();
        row.insert("id".into(), json!(id));
        row.insert("schedule".into(), json!(chip.schedule));
        for (axis, value) in axis::all(&chip.design) {
            row.insert(column(axis).into(), axis::json(axis, value));
        }
        row.insert("clock_mhz".into(), json!(point.clock_mhz));
        row.extend(self.quantities_json("latency_ms", point.quantities()));
        row.insert("io_gbytes_per_s".into(), json!(point.io_gbytes_per_s));
        row.insert("port_gbytes_per_s".into(), json!(point.port_gbytes_per_s));
        if let Some(fpga) = &self.config.fpga {
            row.insert("device".into(), json!(name::file(&fpga.device.name)));
            row.insert("device_share".into(), json!(rounded(point.size())));
        } else {
            row.insert("peak_power_w".into(), json!(point.peak_power_w));
            row.insert("sram_mm2".into(), json!(rounded(chip.sram_mm2)));
            row.insert("energy_mj".into(), json!(point.energy_mj));
            row.insert(
                "off_chip_mj".into(),
                json!(rounded(chip.load().off_chip_mj(&self.costs.technology))),
            );
            row.insert("node_nm".into(), json!(self.config.node.nm));
            row.insert("interpolated".into(), json!(chip.interpolated));
        }
        row.insert("client_mbytes".into(), json!(point.client_mbytes));
        row.insert("key_mbytes".into(), json!(point.key_mbytes));
        row.insert("hint_mbytes".into(), json!(point.hint_mbytes));
        row.insert("end_to_end_ms".into(), json!(point.end_to_end_ms));
        row.insert("may_overflow_t".into(), json!(point.may_overflow_t));
        row.insert(LINK_PRICE.into(), json!(chip.byte_cycles.link));
        let has_area = self.config.fpga.is_none();
        let split_area = chip.split_area_mm2(self.config.node).filter(|_| has_area);
        row.extend(split_area.map(|area| ("split_area_mm2".into(), json!(area))));
        if let Some(figures) = self.costs.technology.layout.as_ref().filter(|_| has_area) {
            let is_wider = !figures.wider_flags(chip.design.spec()).is_empty();
            row.insert("core_mm2".into(), json!(chip.core_mm2(&self.costs.technology)));
            row.insert("wider_than_laid_out".into(), json!(is_wider));
        }
        if chip.loads.len() > 1 {
            for (index, (network, load)) in self.networks.iter().zip(&chip.loads).enumerate() {
                let key = format!("latency_ms_{}_{}", index + 1, name::file(&network.name));
                row.insert(key, json!(rounded(point.ms(load.total_cycles()))));
            }
        }
        row
    }
}

fn kernel_row(sweep: &Sweep, point: &KernelPoint) -> Map<String, Value> {
    let p = point.design.spec();
    let row = json!({
        "kernel": p.kernel, "n": p.n, "q_bits": p.q_bits, "unroll": p.unroll, "ii": p.ii,
        "pipeline": p.pipeline, "multiplier": p.multiplier, "butterfly": p.butterfly,
        "stream_words": p.stream_words, "banks": p.banks, "digits": p.digits,
        "clock_mhz": point.clock_mhz,
    });
    let mut row = row.as_object().cloned().unwrap_or_default();
    row.extend(sweep.quantities_json("latency_us", point.quantities()));
    row.extend(
        point.resources.is_none().then(|| ("interpolated".into(), json!(point.interpolated))),
    );
    row.insert("pareto".into(), json!(point.pareto));
    let later = axis::all(&point.design).filter(|&(axis, _)| axis::is_optional(axis));
    row.extend(later.map(|(axis, value)| (axis.name().into(), axis::json(axis, value))));
    row
}

/// Whether `dir` holds a sweep.
pub fn is_folder(dir: &Path) -> bool {
    dir.join(MANIFEST).exists()
}

/// The manifest of the sweep in `dir`.
fn manifest(dir: &Path) -> Result<Value> {
    let path = dir.join(MANIFEST);
    ensure!(
        is_folder(dir),
        "{} is not the folder of a sweep: it has no {MANIFEST}; run `dse sweep --out DIR` first",
        dir.display()
    );
    let manifest: Value = input::json(&path)?;
    ensure!(
        manifest["format"] == FORMAT,
        "{} has format {}, and this release reads format {FORMAT}; run `dse sweep` again",
        path.display(),
        manifest["format"]
    );
    Ok(manifest)
}

/// The place of a sweep.
fn output(to: Destination) -> Result<Output> {
    let output = Output::open(to, "sweep")?;
    let Ok(earlier) = manifest(to.path) else { return Ok(output) };
    let is_ours = |name: &&str| {
        [POINTS, PARETO, KERNELS].contains(name)
            || name.strip_suffix(".svg").is_some_and(|stem| name::file(stem) == stem)
    };
    let listed = earlier["files"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let names = listed.filter(is_ours).chain([REPORT, MANIFEST]);
    Ok(output.unrecorded(names.map(|name| (name.into(), None))))
}

/// Refuses, before the search, a folder that [`write`] is sure to refuse.
pub fn check_folder(to: Destination) -> Result<()> {
    output(to)?.check(&[POINTS, PARETO, REPORT, MANIFEST])
}

/// Writes the tables, `files` and the manifest, which holds `summary`. Returns the manifest.
pub fn write(
    sweep: &Sweep,
    kernels: &[Vec<KernelPoint>],
    to: Destination,
    summary: Map<String, Value>,
    files: Vec<(String, String)>,
) -> Result<Value> {
    let mut all = vec![
        (POINTS.to_string(), csv((0..sweep.points.len()).map(|id| sweep.row(id)))?),
        (PARETO.into(), csv(sweep.pareto.iter().map(|&id| sweep.row(id)))?),
        (KERNELS.into(), csv(kernels.iter().flatten().map(|point| kernel_row(sweep, point)))?),
    ];
    all.extend(files);
    all.retain(|(_, text)| !text.is_empty());
    let names = all.iter().map(|(name, _)| name.as_str()).collect_vec();
    let mut manifest = Map::from_iter([("format".to_string(), json!(FORMAT))]);
    manifest.extend(summary);
    manifest.insert("files".into(), json!(names));
    let manifest = Value::Object(manifest);
    all.push((MANIFEST.into(), format!("{manifest:#}\n")));
    output(to)?.write(all)?;
    Ok(manifest)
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
            choices.byte_cycles = ByteCycles { link: number(LINK_PRICE)?, ..choices.byte_cycles };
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
