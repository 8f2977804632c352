//! The plaintext modulus of a sweep, and what it says when sums can wrap.

use itertools::Itertools;
use serde_json::Value;

use super::SMALL;
use crate::common::{Desk, Run, command};

fn moduli(layers: &Value) -> Vec<u64> {
    let t = |layer: &Value| layer["t"].as_str().unwrap().parse().unwrap();
    layers.as_array().unwrap().iter().map(t).collect()
}

fn swept_moduli(config: &str) -> Vec<u64> {
    let sweep = Desk::new().sweep(config, "--model lenet5 --schedule pa");
    assert_eq!(sweep["chosen"]["may_overflow_t"], false);
    moduli(&sweep["schedules"][0]["models"][0]["layers"])
}

fn bits(moduli: Vec<u64>) -> Vec<u32> {
    moduli.into_iter().map(|t| t.ilog2() + 1).collect()
}

#[test]
fn t_follows_the_widths_of_weights_and_activations_as_in_tune() {
    assert_eq!(bits(swept_moduli(include_str!("weight-bits-16.yaml"))), [28, 31, 32, 30, 30]);

    let tuned = command("dse tune --model lenet5 --activation-bits 12").json();
    assert_eq!(tuned["warnings"], serde_json::json!([]));
    let swept = swept_moduli(&format!("{SMALL}tuner: {{activation_bits: 12}}"));
    assert_eq!(bits(swept.clone()), bits(moduli(&tuned["layers"])));
    // The products in one sum of each layer of LeNet5.
    for (t, products) in swept.into_iter().zip_eq([25, 150, 400, 120, 84]) {
        assert!(t / 2 >= products * 128 * 2048, "{t}");
    }
}

#[test]
fn every_output_says_whether_sums_can_wrap() {
    for (tuner, wraps) in
        [("", false), ("tuner: {plain_bits: 20}", true), ("tuner: {plain_bits: 26}", false)]
    {
        let desk = Desk::new();
        let printed =
            desk.sweeping(format!("{SMALL}{tuner}"), "--model lenet5 --out o").exits(0).stdout;
        let files = ["sweep.json", "report.html", "power-latency.svg", "time-pa.svg"];
        for text in files.map(|file| desk.read(&format!("o/{file}"))).into_iter().chain([printed]) {
            assert_eq!(
                text.to_lowercase().contains("sums can wrap"),
                wraps,
                "{tuner}: {text:.200}"
            );
        }
        let rows = [desk.rows("o/points.csv"), desk.rows("o/pareto.csv")].concat();
        assert!(rows.iter().all(|row| row["may_overflow_t"] == wraps.to_string()));
    }
}
