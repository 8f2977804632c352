//! The folder that a sweep writes.

use std::path::Path;

use anyhow::{Result, ensure};
use cheetah_hdl::Flag;
use cheetah_io::folder::{Destination, Output};
use cheetah_io::input::{self, name};
use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::{KernelPoint, Point, Sweep};
use crate::number::rounded;
use crate::sweep::axis;

const FORMAT: u32 = 1;
pub(super) const MANIFEST: &str = "sweep.json";
pub(super) const POINTS: &str = "points.csv";
const PARETO: &str = "pareto.csv";
const KERNELS: &str = "kernels.csv";
pub(super) const LINK_PRICE: &str = "link_byte_cycles";
pub const REPORT: &str = "report.html";

/// The column of a design flag. The interface names two of them for the NTT.
pub(super) fn column(axis: Flag) -> &'static str {
    match axis {
        Flag::Unroll => "ntt_unroll",
        Flag::Ii => "ntt_ii",
        _ => axis.name(),
    }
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
pub(super) fn manifest(dir: &Path) -> Result<Value> {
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
