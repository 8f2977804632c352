//! The client's link in a sweep: its figures, its limits and its objectives.

use serde_json::Value;

use super::SMALL;
use crate::common::{Desk, Row, Run};

const FLAGS: &str = "--model alexnet --schedule grouped";

fn number(row: &Row, key: &str) -> f64 {
    row[key].parse().unwrap()
}

fn of_chosen(sweep: &Value, key: &str) -> f64 {
    sweep["chosen"][key].as_f64().unwrap()
}

#[test]
fn a_limit_or_an_objective_on_the_link_changes_the_packings() {
    let desk = Desk::new();
    let sweep = |more: &str| desk.sweep(format!("{SMALL}{more}"), FLAGS);
    let quickest = sweep("");
    let leanest = sweep("objective: client_mbytes");
    let [most, least] = [&quickest, &leanest].map(|sweep| of_chosen(sweep, "client_mbytes"));
    assert!(least < 0.9 * most, "{least} against {most} MB");

    let limit = least.midpoint(most);
    let limited = sweep(&format!("limits: {{client_mbytes: {limit}}}"));
    assert_eq!(limited["points"], quickest["points"]);
    let rows = desk.rows("out/sweep/points.csv");
    assert!(rows.iter().all(|row| number(row, "client_mbytes") <= limit));

    let slow_link = "link_gbits_per_s: 0.1\n";
    let by_chip = of_chosen(&sweep(slow_link), "end_to_end_ms");
    let by_all = sweep(&format!("{slow_link}objective: end_to_end_ms"));
    let by_all = of_chosen(&by_all, "end_to_end_ms");
    assert!(by_all < by_chip, "{by_all} against {by_chip} ms");
    let limit = by_all.midpoint(by_chip);
    sweep(&format!("{slow_link}limits: {{end_to_end_ms: {limit}}}"));
    let rows = desk.rows("out/sweep/points.csv");
    assert!(rows.iter().all(|row| number(row, "end_to_end_ms") <= limit));
}

#[test]
fn the_hint_is_a_column_and_a_limit() {
    let desk = Desk::new();
    let config = |more: &str| format!("kernel: []\nsearch: {{designs: 20}}\nq_bits: 53\n{more}");
    let sweep = desk.sweep(config(""), "--model lenet5 --schedule pa,coeff");
    for row in desk.rows("out/sweep/points.csv") {
        assert_eq!(number(&row, "hint_mbytes") > 0.0, row["schedule"] == "coeff");
    }
    // It is the size of the files that a client fetches.
    let mbytes = of_chosen(&sweep, "hint_mbytes");
    desk.json("verilog --from out/sweep --point chosen --out rtl");
    let program = desk.json("compile rtl --model lenet5 --out program");
    let size = |layer: &Value| {
        desk.bytes(&format!("program/{}/hint.bin", layer["folder"].as_str().unwrap())).len()
    };
    let bytes: usize = program["layers"].as_array().unwrap().iter().map(size).sum();
    assert!((bytes as f64 / 1e6 / mbytes - 1.0).abs() < 1e-3, "{bytes} bytes, {mbytes} MB");

    let limited = |share: f64| {
        let limits = format!("limits: {{hint_mbytes: {}}}", share * mbytes);
        desk.sweeping(config(&limits), "--model lenet5 --schedule coeff")
    };
    limited(1.01).exits(0);
    limited(0.5).says(1, "MB of hint");
}
