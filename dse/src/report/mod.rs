//! What a sweep tells its user: a few lines in the terminal, JSON, plots and one HTML page.

pub mod figures;
mod page;
mod words;

use std::path::Path;

use anyhow::Result;
use cheetah_hdl::{Flag, Unit};
use cheetah_io::output;
use cheetah_network::Network;
use itertools::Itertools;
use serde_json::{Map, Value, json};

use crate::number::{rounded, short};
use crate::sweep::{self, Load, PARTS, Point, ScheduleSweep, Sweep, TIMES, TRAFFIC};
pub use words::{assumptions, limited_by};

/// The paper's ResNet50 design at 5 nm: ms, W and mm².
pub const PAPER: [f64; 3] = [100.0, 30.0, 545.0];

/// The paper's point at the sweep's node, if the sweep is of ResNet50 alone.
fn paper(sweep: &Sweep) -> Option<[f64; 3]> {
    let resnet = cheetah_network::built_in("resnet50").ok()?;
    let shapes = |network: &Network| network.layers.iter().map(|layer| layer.shape).collect_vec();
    let same = sweep.networks.iter().map(shapes).eq([shapes(&resnet)]);
    let own = sweep.costs.technology.node(5).ok()?;
    let node = sweep.config.node;
    let [latency, power, area] = PAPER;
    same.then(|| [latency, power * node.power / own.power, area * node.area / own.area])
}

/// The command that emits a point, without the point's id.
fn emit_command(dir: &Path) -> String {
    let dir = dir.display().to_string();
    let dir = if dir.starts_with('-') { format!("./{dir}") } else { dir };
    format!("dse verilog --from {} --point", cheetah_io::input::name::shell(&dir))
}

fn command(dir: &Path, id: usize) -> String {
    format!("{} {id} --out out/rtl", emit_command(dir))
}

fn named(names: impl IntoIterator<Item = &'static str>, figures: &[f64]) -> Value {
    names.into_iter().zip(figures).map(|(name, &figure)| (name, json!(rounded(figure)))).collect()
}

/// What a load takes at a point.
fn load_json(sweep: &Sweep, point: &Point, load: &Load) -> Map<String, Value> {
    let ms = point.ms(load.total_cycles());
    let mj = point.mj(load).iter().sum::<f64>();
    let figures = [
        ("latency_ms", ms),
        ("power_w", mj / ms),
        ("energy_mj", mj),
        ("off_chip_mj", load.off_chip_mj(&sweep.costs.technology)),
        ("io_gbytes_per_s", load.total_bytes() / ms / 1e6),
        ("client_mbytes", load.client_bytes / 1e6),
        ("key_mbytes", load.key_bytes / 1e6),
        ("end_to_end_ms", ms + sweep.config.goal.link_ms(load.client_bytes / 1e6)),
    ];
    let mut object: Map<_, _> =
        figures.into_iter().map(|(key, figure)| (key.into(), json!(rounded(figure)))).collect();
    object.insert("may_overflow_t".into(), json!(load.wrapping_layers > 0.0));
    object.insert("cycles".into(), json!(format!("{:.0}", load.total_cycles())));
    object.insert("he_rotates".into(), json!(format!("{:.0}", load.rotations)));
    object.insert("traffic_mbytes".into(), named(TRAFFIC, &load.bytes.map(|bytes| bytes / 1e6)));
    object.insert(
        "time_ms".into(),
        named(TIMES.map(|time| time.0), &load.cycles.map(|c| point.ms(c))),
    );
    object
}

/// A network on the point that `outcome` chose, layer by layer.
fn network_json(sweep: &Sweep, outcome: &ScheduleSweep, index: usize) -> Result<Value> {
    let point = &sweep.points[outcome.chosen];
    let network = &sweep.networks[index];
    let load = &point.chip.loads[index];
    let flags = [Flag::Pes, Flag::Lanes, Flag::Digits, Flag::Unroll, Flag::Ii];
    let [pes, lanes, digits, unroll, ii] = flags.map(|flag| point.design().flag(flag) as f64);
    let runs = sweep.layers(outcome, index)?;
    let layers = network.layers.iter().zip(&runs).map(|(layer, each)| {
        let choice = each.choice;
        let work = each.work;
        let cycles = each.run.cycles as f64;
        let n = work.shape.n as f64;
        let butterflies = each.load.rotations * (1 + work.digits) as f64 * n / 2.0 * n.log2();
        let built = pes * lanes * (1.0 + digits) * unroll / ii;
        let mut object = json!({
            "name": layer.name,
            "n": work.shape.n,
            "q": choice.params.q.to_string(),
            "q_bits": choice.params.q.ilog2() + 1,
            "t": choice.params.t.to_string(),
            "a_dcmp_bits": choice.params.digit_bits,
            "w_dcmp_bits": choice.params.window_bits,
            "digits": work.digits,
            "products_per_rotation": choice.chunk,
            "weight_words": work.shape.weight_words,
            "noise_budget_bits": rounded(choice.budget.safe_bits),
            "he_mults": choice.shape.counts(choice.chunk).mults.to_string(),
            "mac_utilization": rounded(each.run.busy_cycles(Unit::Multiply) / cycles),
            "ntt_utilization": rounded(butterflies / built / cycles),
        });
        object
            .as_object_mut()
            .into_iter()
            .for_each(|o| o.extend(load_json(sweep, point, &each.load)));
        object
    });
    let mut object = Map::from_iter([("name".to_string(), json!(network.name))]);
    object.extend(load_json(sweep, point, load));
    object.insert("layers".into(), layers.collect());
    Ok(Value::Object(object))
}

fn point_json(sweep: &Sweep, id: usize, dir: &Path) -> Value {
    let point = &sweep.points[id];
    let mut row = sweep.row(id);
    let load = point.chip.load();
    let node = sweep.config.node;
    let nodes = sweep.costs.technology.nodes.iter().map(|other| {
        let power_w = rounded(point.power_w * other.power / node.power);
        json!({"nm": other.nm, "power_w": power_w, "area_mm2": rounded(point.area_mm2 * other.area / node.area)})
    });
    let more = [
        ("max_clock_mhz", json!(rounded(point.chip.max_clock_mhz))),
        ("command", json!(command(dir, id))),
        ("rule", json!(sweep.config.goal.rule(point))),
        ("limited_by", json!(limited_by(sweep, point))),
        ("time_ms", load_json(sweep, point, &load)["time_ms"].take()),
        ("energy_by_part_mj", named(PARTS, &point.mj(&load))),
        ("area_by_part_mm2", named(PARTS, &point.chip.area_mm2)),
        ("nodes", nodes.collect()),
    ];
    row.extend(more.map(|(key, value)| (key.to_string(), value)));
    Value::Object(row)
}

fn summary(sweep: &Sweep, dir: &Path) -> Result<Value> {
    let schedule = |outcome: &ScheduleSweep| {
        let networks = (0..sweep.networks.len()).map(|index| network_json(sweep, outcome, index));
        let networks: Vec<_> = networks.try_collect()?;
        anyhow::Ok(json!({
            "schedule": outcome.method.schedule,
            "space": sweep.config.space(outcome.method.schedule),
            "designs": outcome.designs,
            "exhaustive": outcome.exhaustive,
            "points": outcome.ids.len(),
            "chosen": point_json(sweep, outcome.chosen, dir),
            "models": networks,
        }))
    };
    let models = sweep.networks.iter().map(|network| {
        json!({
            "name": network.name,
            "layers": network.layers.len(),
            "skipped": network.skipped,
            "skipped_share": network.skipped_share(),
            "notes": network.notes,
        })
    });
    Ok(json!({
        "chosen": point_json(sweep, sweep.chosen, dir),
        "models": models.collect_vec(),
        "node_nm": sweep.config.node.nm,
        "goal": sweep.config.goal,
        "seed": sweep.config.seed.to_string(),
        "points": sweep.points.len(),
        "pareto_points": sweep.pareto.len(),
        "costs": sweep.costs.origin,
        "notes": words::notes(sweep),
        "assumptions": assumptions(sweep),
        "schedules": sweep.outcomes.iter().map(schedule).collect::<Result<Vec<_>>>()?,
    }))
}

/// Writes the sweep's folder, and returns its manifest.
pub fn write(sweep: &Sweep, dir: &Path) -> Result<Value> {
    let kernels = sweep.kernels();
    let summary = summary(sweep, dir)?;
    let mut files = figures::all(sweep, &kernels)?;
    files.push(("report.html".into(), page::html(sweep, dir, &summary, &files)));
    sweep::write(sweep, &kernels, dir, summary.as_object().cloned().unwrap_or_default(), files)
}

/// A header, and rows.
type Table = (Vec<&'static str>, Vec<Vec<String>>);

/// The name of a schedule, with a mark if the sweep chose its point over those of the others.
fn row_name(sweep: &Sweep, outcome: &ScheduleSweep) -> String {
    let is_chosen = outcome.chosen == sweep.chosen && sweep.outcomes.len() > 1;
    format!("{}{}", outcome.method.schedule, if is_chosen { " (chosen)" } else { "" })
}

/// What an inference costs in all, at each schedule's choice.
pub fn totals(sweep: &Sweep) -> Table {
    let header = vec![
        "schedule",
        "end-to-end ms",
        "link MB",
        "keys MB, once",
        "chip ms",
        "chip mJ",
        "off-chip mJ",
    ];
    let row = |outcome: &ScheduleSweep| {
        let point = &sweep.points[outcome.chosen];
        let figures = [
            point.end_to_end_ms,
            point.client_mbytes,
            point.key_mbytes,
            point.latency_ms,
            point.energy_mj,
            point.chip.load().off_chip_mj(&sweep.costs.technology),
        ];
        [row_name(sweep, outcome)].into_iter().chain(figures.map(short)).collect()
    };
    (header, sweep.outcomes.iter().map(row).collect())
}

/// The chip of each schedule's choice, beside the paper's.
pub fn comparison(sweep: &Sweep) -> Table {
    let header = "schedule,point,PEs,lanes,MACs,unroll,II,MHz,ms,W,mm²,split mm²,core mm²,GB/s";
    let row = |outcome: &ScheduleSweep| {
        let point @ Point { chip, .. } = &sweep.points[outcome.chosen];
        let flags = [Flag::Pes, Flag::Lanes, Flag::Macs, Flag::Unroll, Flag::Ii];
        let mut row = vec![row_name(sweep, outcome), outcome.chosen.to_string()];
        row.extend(flags.map(|axis| axis.show(chip.design.flag(axis))));
        row.push(point.clock_mhz.to_string());
        row.extend(point.figures().map(short));
        row.push(chip.split_area_mm2(sweep.config.node).map_or("–".into(), short));
        row.push(chip.core_mm2(&sweep.costs.technology).map_or("–".into(), short));
        row.push(short(point.io_gbytes_per_s));
        row
    };
    let paper = paper(sweep).map(|figures| {
        let chip = ["the paper", "–", "8", "512", "1", "–", "–", "400"].map(String::from);
        let unknown = ["–"; 3].map(String::from);
        chip.into_iter().chain(figures.map(short)).chain(unknown).collect()
    });
    (header.split(',').collect(), sweep.outcomes.iter().map(row).chain(paper).collect())
}

/// What each network takes on the chosen point.
fn by_network(sweep: &Sweep) -> Table {
    let point = sweep.chosen();
    let row = |(network, load): (&Network, &Load)| {
        let figures = load_json(sweep, point, load);
        let keys = [
            "end_to_end_ms",
            "client_mbytes",
            "latency_ms",
            "power_w",
            "io_gbytes_per_s",
            "energy_mj",
            "off_chip_mj",
        ];
        let figures = keys.map(|key| short(figures[key].as_f64().unwrap_or_default()));
        std::iter::once(network.name.clone()).chain(figures).collect()
    };
    let header =
        vec!["model", "end-to-end ms", "link MB", "chip ms", "W", "GB/s", "mJ", "off-chip mJ"];
    (header, sweep.networks.iter().zip(&point.chip.loads).map(row).collect())
}

/// The tables that a report opens with.
fn tables(sweep: &Sweep) -> impl Iterator<Item = Table> {
    let several = (sweep.networks.len() > 1).then(|| by_network(sweep));
    [totals(sweep), comparison(sweep)].into_iter().chain(several)
}

/// The lines for the terminal.
pub fn text(sweep: &Sweep, dir: &Path) -> String {
    let chosen = sweep.chosen();
    let mut blocks = vec![words::headline(sweep)];
    blocks.extend(tables(sweep).map(|(header, rows)| output::table(&header, &rows)));
    let mut remarks =
        vec![format!("Point {} is chosen. {}", sweep.chosen, sweep.config.goal.rule(chosen))];
    remarks.extend(limited_by(sweep, chosen));
    remarks.extend(words::caveats(sweep));
    blocks.push(remarks.join("\n"));
    blocks.push(format!(
        "Report: {}\nEmit the chosen point (in a checkout, `dse` is `cargo run -p dse --`):\n  {}",
        dir.join("report.html").display(),
        command(dir, sweep.chosen)
    ));
    blocks.join("\n\n")
}
