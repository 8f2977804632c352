//! `dse sweep`, as a user runs it.
#![cfg(test)]

mod browser;
#[path = "../common/mod.rs"]
mod common;
mod link;
mod what_if;
mod wrapping;

use std::process::{Command, Output};

use itertools::Itertools;
use serde_json::Value;

use crate::common::{Desk, Row, Run};

/// 24 designs at two clocks, with one kernel drawn.
const SMALL: &str = "kernel: ntt\nclock_mhz: [200, 300]\npes: [1, 2, 4]\nlanes: [1, 4]\nunroll: [4, 16]\n\
    ii: [1, 2]\ndigits: 3\nmacs: 2\nstream_words: 2\nbus_words: 16\nout_words: 4\ninput_slots: 4\n\
    output_slots: 2\nbanks: 2\npipeline: 1\nbutterfly: shoup\n";

impl Desk {
    fn sweeping(&self, config: impl AsRef<[u8]>, flags: &str) -> Command {
        self.write("c.yaml", config);
        self.dse(&format!("sweep --config c.yaml {flags}"))
    }

    fn sweep(&self, config: impl AsRef<[u8]>, flags: &str) -> Value {
        self.sweeping(config, flags).json()
    }
}

fn figures(row: &Row) -> [f64; 3] {
    ["latency_ms", "power_w", "area_mm2"].map(|key| row[key].parse().unwrap())
}

fn chosen(sweep: &Value) -> [f64; 3] {
    ["latency_ms", "power_w", "area_mm2"].map(|key| sweep["chosen"][key].as_f64().unwrap())
}

fn assert_close(a: f64, b: f64) {
    assert!((a / b - 1.0).abs() < 1e-4, "{a} is not {b}");
}

#[test]
fn a_small_space_is_listed_in_full_and_its_front_and_choice_follow_from_the_file() {
    let desk = Desk::new();
    let sweep = desk.sweep(format!("{SMALL}budget: {{area_mm2: 3}}"), "--model lenet5");
    let points = desk.rows("out/sweep/points.csv");
    let keys = ["schedule", "pes", "lanes", "ntt_unroll", "ntt_ii", "clock_mhz"];
    assert_eq!(points.iter().unique_by(|row| keys.map(|key| &row[key])).count(), 2 * 24 * 2);
    assert_eq!(points.len(), 2 * 24 * 2);

    let beats = |a: [f64; 3], b: [f64; 3]| a != b && (0..3).all(|i| a[i] <= b[i]);
    let front = points.iter().filter(|b| !points.iter().any(|a| beats(figures(a), figures(b))));
    let pareto = desk.rows("out/sweep/pareto.csv");
    let ids = |rows: Vec<&Row>| rows.iter().map(|row| row["id"].clone()).sorted().collect_vec();
    assert_eq!(ids(pareto.iter().collect()), ids(front.collect()));

    let within = points.iter().map(figures).filter(|[_, _, area]| *area <= 3.0).collect_vec();
    let merit = |[latency, _, area]: [f64; 3]| latency * area.powf(0.1);
    assert!(chosen(&sweep)[2] <= 3.0);
    assert!(within.iter().all(|&point| merit(chosen(&sweep)) <= merit(point)));
    assert!(within.len() < points.len() && pareto.iter().any(|row| figures(row) == chosen(&sweep)));
}

#[test]
fn layers_and_parts_add_up_to_the_point() {
    let sweep = Desk::new().sweep(SMALL, "--model lenet5");
    for schedule in sweep["schedules"].as_array().unwrap() {
        let [latency, power, area] = chosen(schedule);
        let layers = schedule["models"][0]["layers"].as_array().unwrap();
        let over_layers = |key: &str| layers.iter().map(|layer| layer[key].as_f64().unwrap()).sum();
        let over_parts = |key: &str| {
            schedule["chosen"][key].as_object().unwrap().values().filter_map(Value::as_f64).sum()
        };
        assert_close(over_layers("latency_ms"), latency);
        assert_close(over_layers("energy_mj"), latency * power);
        assert_close(over_parts("time_ms"), latency);
        assert_close(over_parts("energy_by_part_mj"), latency * power);
        assert_close(over_parts("area_by_part_mm2"), area);
        for layer in layers {
            assert!(layer["noise_budget_bits"].as_f64().unwrap() >= 0.0);
            let share = |key: &str| layer[key].as_f64().unwrap();
            assert!(share("mac_utilization") > 0.0 && share("mac_utilization") <= 1.0);
            assert_eq!(share("ntt_utilization") > 0.0, layer["he_rotates"] != "0");
            assert!(share("ntt_utilization") <= 1.0);
        }
    }
}

#[test]
fn limits_remove_exactly_the_points_beyond_them() {
    let desk = Desk::new();
    desk.sweep(SMALL, "--model lenet5 --out all");
    let all = desk.rows("all/points.csv");
    let middle = |i: usize| all.iter().map(|row| figures(row)[i]).sorted_by(f64::total_cmp).nth(70);
    let limits = [0, 1, 2].map(|i| middle(i).unwrap());
    let [ms, w, mm2] = limits;
    // 20 words of 8 bytes are 48 GB/s at 300 MHz.
    let yaml =
        format!("limits: {{latency_ms: {ms}, power_w: {w}, area_mm2: {mm2}, io_gbytes_per_s: 47}}");
    desk.sweep(format!("{SMALL}{yaml}"), "--model lenet5 --out some");
    let slow = all.iter().filter(|row| row["clock_mhz"] == "200").map(figures);
    let expected = slow.filter(|point| (0..3).all(|i| point[i] <= limits[i]));
    itertools::assert_equal(desk.rows("some/points.csv").iter().map(figures), expected);
}

#[test]
fn a_point_can_be_evaluated_again_at_another_node_and_with_other_models() {
    let desk = Desk::new();
    let first = desk.sweep(SMALL, "--model lenet5 --schedule grouped");
    // As a spreadsheet saves it.
    let table = desk.read("out/sweep/points.csv").replace(',', ";").replace('\n', "\r\n");
    desk.write("out/sweep/points.csv", format!("\u{feff}{table}"));
    let from = format!(
        "--schedule grouped --from out/sweep --point {} --out again",
        first["chosen"]["id"]
    );
    let again = |flags: &str| desk.sweep("kernel: []", &format!("{from} {flags}"));
    let [latency, power, area] = chosen(&first);
    assert_eq!(chosen(&again("--model lenet5")), [latency, power, area]);
    let by_name = "--model lenet5 --schedule grouped --from out/sweep --point chosen --out again";
    assert_eq!(chosen(&desk.sweep("kernel: []", by_name)), [latency, power, area]);

    desk.command(first["chosen"]["command"].as_str().unwrap()).exits(0);
    let emitted = desk.sweep(SMALL, "--model lenet5 --schedule grouped --design out/rtl --out rtl");
    assert_eq!((chosen(&emitted), &emitted["points"]), ([latency, power, area], &Value::from(2)));

    let older = chosen(&again("--model lenet5 --node 16"));
    assert_close(older[1], power * 0.2 / 0.056);
    assert_close(older[2], area * 0.22 / 0.038);

    let other = chosen(&again("--model lenet-300-100"));
    let both = chosen(&again("--model lenet5 --model lenet-300-100"));
    assert_close(both[0], latency + other[0]);
    assert_eq!(both[1], power.max(other[1]));
}

#[test]
fn a_search_tries_every_listed_combination_and_ignores_the_thread_count() {
    let desk = Desk::new();
    let config = "kernel: []\nclock_mhz: 1\nsearch: {designs: 120}\nunroll: [1, 64]\nii: [1, 2]\npes: [1, 1024]\nlanes: [1, 8192]";
    let tables = ["1", "3"].map(|threads| {
        desk.sweeping(config, "--model lenet5 --schedule pa")
            .env("RAYON_NUM_THREADS", threads)
            .json();
        desk.read("out/sweep/points.csv")
    });
    assert!(tables[0] == tables[1]);
    let rows = desk.rows("out/sweep/points.csv");
    let keys = ["ntt_unroll", "ntt_ii", "pes", "lanes"];
    assert_eq!(rows.iter().unique_by(|row| keys.map(|key| &row[key])).count(), 16);
}

#[test]
fn the_split_area_scales_the_librarys_logic_and_sram_apart() {
    let desk = Desk::new();
    let own = desk.sweep(SMALL, "--model lenet5 --node 45 --schedule pa --out own");
    let scaled = desk.sweep(SMALL, "--model lenet5 --schedule pa --from own --point chosen");
    let figure = |key: &str| own["chosen"][key].as_f64().unwrap();
    let logic = figure("area_mm2") - figure("sram_mm2");
    let split = scaled["chosen"]["split_area_mm2"].as_f64().unwrap();
    assert_close(split, logic * 0.0403 + figure("sram_mm2") * 0.0595);
}

#[test]
fn a_width_between_measured_ones_is_marked() {
    let desk = Desk::new();
    desk.sweep(SMALL.replace("ii: [1, 2]", "ii: 1\nq_bits: [57, 60]"), "--model lenet5");
    let rows = desk.rows("out/sweep/points.csv");
    let marks = rows.iter().map(|row| (&row["q_bits"][..], &row["interpolated"][..]));
    assert_eq!(marks.sorted().dedup().collect_vec(), [("57", "true"), ("60", "false")]);
}

#[test]
fn a_config_may_be_saved_in_other_ways() {
    let desk = Desk::new();
    let clean = desk.sweep(SMALL, "--model lenet5");
    let windows = SMALL.to_uppercase().replace('_', "-").replace('\n', "\r\n");
    let utf16 =
        format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect_vec();
    assert_eq!(desk.sweep(utf16, "--model lenet5"), clean);
}

#[test]
fn names_stay_text_and_only_our_old_plots_are_removed() {
    let desk = Desk::new();
    let name = "=</script><img src=x>";
    let layer = format!("{{name: '{name}', kind: dense, inputs: 64, outputs: 8}}");
    desk.write("m.yaml", format!("name: '{name}'\nlayers: [{layer}]"));
    let sweep = desk.sweep(SMALL, "--model m.yaml --model lenet5 --out o");
    for file in sweep["files"].as_array().unwrap().iter().filter(|file| *file != "layers.csv") {
        assert!(!desk.read(&format!("o/{}", file.as_str().unwrap())).contains("<img"), "{file}");
    }
    let row = &desk.rows("o/layers.csv")[0];
    assert_eq!([&row["model"], &row["name"]], [&format!("'{name}"); 2]);
    assert!(desk.read("o/report.html").contains("<td>=&lt;/script&gt;&lt;img src=x&gt;</td>"));

    desk.write("o/mine.svg", "");
    assert!(desk.path("o/time-pa.svg").exists());
    desk.sweep(SMALL, "--model lenet5 --schedule grouped --out o");
    assert!(desk.path("o/mine.svg").exists() && !desk.path("o/time-pa.svg").exists());
}

#[test]
fn a_key_that_no_chip_has_a_use_for_gets_a_warning() {
    let desk = Desk::new();
    let said = |keys: &str, schedules: &str| {
        let config = format!("kernel: []\nsearch: {{designs: 40}}\n{keys}");
        let flags = format!("--model lenet5 --schedule {schedules} --quiet");
        desk.sweeping(config, &flags).exits(0).stderr
    };
    let warning = |line: usize, key: &str, chip: &str| {
        format!("warning: c.yaml:{line}: `{key}` is ignored, as the {chip} has no use for it\n")
    };
    assert_eq!(said("lanes: 2", "coeff"), warning(3, "lanes", "server"));
    assert_eq!(said("schedules:\n  pa: {taps: 9}", "pa,coeff"), warning(4, "taps", "accelerator"));
    assert_eq!(said("lanes: 2\ntaps: 25", "pa,coeff"), "");
}

#[test]
fn refusals() {
    let desk = Desk::new();
    desk.sweep(SMALL, "--model lenet5 --out earlier");
    let small = |more: &str| format!("{SMALL}{more}");
    let cases = [
        ("pes: 1\nlane: 4".into(), ""),
        ("unroll:\n  - 4\n  - 12".into(), ""),
        ("pes: []".into(), ""),
        ("lanes: 9000".into(), ""),
        ("schedules: {pa: {ii: 3}}".into(), ""),
        ("clock_mhz: 0".into(), ""),
        ("format: 2".into(), ""),
        ("node_nm: 6".into(), ""),
        ("limits: {power_w: -1}".into(), ""),
        ("tuner: {security: 100}".into(), ""),
        ("pes: 1\nbutterfly: [shoup, baret]".into(), ""),
        ("bus_words: 8\nBus-Words: 16".into(), ""),
        ("search: {designs: 1000000000}".into(), ""),
        (small("n: 16").replace("[4, 16]", "16"), ""),
        (small("n: 512"), ""),
        (small("limits: {area_mm2: 0.0001}"), ""),
        (SMALL.replace("[200, 300]", "5000"), ""),
        (small(""), "--from earlier --point 1000"),
        (small(""), "--from . --point 0"),
    ];
    let outcomes = cases.map(|(config, flags): (String, &str)| {
        let output =
            desk.sweeping(config, &format!("--model lenet5 --schedule pa {flags}")).output();
        let Output { status, stdout, stderr } = output.unwrap();
        assert!(stdout.is_empty() && !desk.path("out").exists());
        // The figures after these words follow the cost table.
        let text = String::from_utf8(stderr).unwrap();
        let end = ["takes", "reaches"].iter().find_map(|word| text.find(word));
        format!("{}: {}", status.code().unwrap(), text[..end.unwrap_or(text.len())].trim())
    });
    insta::assert_snapshot!(outcomes.join("\n"));
}
