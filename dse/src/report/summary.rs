//! What sweep.json says of a sweep.

use std::path::Path;

use cheetah_hdl::{Flag, Unit};
use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::words::{self, assumptions, limited_by};
use crate::choices::SweptChoices;
use crate::number::rounded;
use crate::sweep::{Between, Load, PARTS, Point, ScheduleSweep, Sweep, TIMES, TRAFFIC};
use crate::tune::TuneSettings;

/// The command that emits a point, without the point's id.
pub fn emit_command(dir: &Path) -> String {
    format!("dse verilog --from {} --point", cheetah_io::input::name::shell_path(dir))
}

pub fn command(dir: &Path, id: usize) -> String {
    format!("{} {id} --out out/rtl", emit_command(dir))
}

fn named(names: impl IntoIterator<Item = &'static str>, figures: &[f64]) -> Value {
    names.into_iter().zip(figures).map(|(name, &figure)| (name, json!(rounded(figure)))).collect()
}

/// What a load takes at a point.
pub fn load_json(sweep: &Sweep, point: &Point, load: &Load) -> Map<String, Value> {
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
        ("hint_mbytes", load.hint_bytes / 1e6),
        (
            "end_to_end_ms",
            ms + sweep.config.goal.conditions.link_ms(load.client_bytes / 1e6, load.layers),
        ),
    ];
    let is_known = |(key, _): &(&str, f64)| {
        sweep.config.fpga.is_none() || !(key.ends_with("_w") || key.ends_with("_mj"))
    };
    let mut object: Map<_, _> = figures
        .into_iter()
        .filter(is_known)
        .map(|(key, figure)| (key.into(), json!(rounded(figure))))
        .collect();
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

fn between_json(between: Option<Between>) -> [(String, Value); 2] {
    [
        ("between_mbytes".into(), json!(between.map(|it| rounded(it.mbytes)))),
        ("rounds".into(), json!(between.map(|it| it.rounds))),
    ]
}

/// A network on the point that `outcome` chose, layer by layer.
fn network_json(sweep: &Sweep, outcome: &ScheduleSweep, index: usize) -> Value {
    let point = &sweep.points[outcome.chosen];
    let network = &sweep.networks[index];
    let load = &point.chip.loads[index];
    let flags = [Flag::Pes, Flag::Lanes, Flag::Digits, Flag::Unroll, Flag::Ii];
    let [pes, lanes, digits, unroll, ii] = flags.map(|flag| point.design().flag(flag) as f64);
    let layers = network.layers.iter().zip(&outcome.layers[index]).map(|(layer, each)| {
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
            "q_bits": choice.params.q_bits(),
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
    object.extend(between_json(outcome.between[index]));
    object.insert("layers".into(), layers.collect());
    Value::Object(object)
}

fn point_json(sweep: &Sweep, outcome: &ScheduleSweep, dir: &Path) -> Value {
    let id = outcome.chosen;
    let point = &sweep.points[id];
    let mut row = sweep.row(id);
    let load = point.chip.load();
    let node = sweep.config.node;
    let nodes = sweep.costs.technology.nodes.iter().map(|other| {
        let power_w = rounded(point.power_w * other.power / node.power);
        json!({"nm": other.nm, "power_w": power_w, "area_mm2": rounded(point.area_mm2 * other.area / node.area)})
    });
    let more = [
        ("command", json!(command(dir, id))),
        ("rule", json!(sweep.config.goal.rule(point))),
        ("limited_by", json!(limited_by(sweep, point))),
        ("time_ms", load_json(sweep, point, &load)["time_ms"].take()),
    ];
    let of_cells = [
        ("max_clock_mhz", json!(rounded(point.chip.max_clock_mhz))),
        ("energy_by_part_mj", named(PARTS, &point.mj(&load))),
        ("area_by_part_mm2", named(PARTS, &point.chip.area_mm2)),
        ("nodes", nodes.collect()),
    ];
    let of_cells = of_cells.into_iter().filter(|_| sweep.config.fpga.is_none());
    row.extend(more.into_iter().chain(of_cells).map(|(key, value)| (key.to_string(), value)));
    row.extend(between_json(outcome.all_between()));
    row.insert(
        "with_between_ms".into(),
        json!(outcome.with_between_ms(point, &sweep.config.goal.conditions)),
    );
    Value::Object(row)
}

pub fn summary(sweep: &Sweep, dir: &Path) -> Value {
    let schedule = |outcome: &ScheduleSweep| {
        let networks = (0..sweep.networks.len()).map(|index| network_json(sweep, outcome, index));
        let byte_cycles = sweep.points[outcome.chosen].chip.byte_cycles;
        let settings = TuneSettings { byte_cycles, ..sweep.config.settings };
        let memory = sweep.config.goal.conditions.memory_gbytes_per_s;
        json!({
            "schedule": outcome.method.schedule,
            "space": sweep.config.space(outcome.method.schedule),
            "designs": outcome.designs,
            "exhaustive": outcome.exhaustive,
            "points": outcome.ids.len(),
            "chosen": point_json(sweep, outcome, dir),
            "choices": SweptChoices::new(outcome.method.schedule, &settings, memory),
            "models": networks.collect_vec(),
        })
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
    let fpga = sweep.config.fpga.as_ref();
    json!({
        "chosen": point_json(sweep, sweep.chosen_outcome(), dir),
        "models": models.collect_vec(),
        "node_nm": fpga.is_none().then_some(sweep.config.node.nm),
        "device": fpga.map(|fpga| &fpga.device),
        "goal": sweep.config.goal,
        "seed": sweep.config.seed.to_string(),
        "points": sweep.points.len(),
        "pareto_points": sweep.pareto.len(),
        "costs": fpga.map_or(json!(sweep.costs.origin), |fpga| json!({"yosys": fpga.costs.yosys})),
        "notes": words::notes(sweep),
        "assumptions": assumptions(sweep),
        "schedules": sweep.outcomes.iter().map(schedule).collect_vec(),
    })
}
