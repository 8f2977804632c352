//! The questions after a first sweep: another memory, link or node, each layer, and the peak.

use itertools::Itertools;
use serde_json::Value;

use super::{SMALL, assert_close};
use crate::common::{Desk, Row, Run};

/// One server beside the accelerators of [`SMALL`].
const SERVER: &str =
    "schedules: {coeff: {q_bits: 48, pes: 4, stream_words: 16, input_slots: 8, taps: 3}}\n";

fn number(row: &Row, key: &str) -> f64 {
    row[key].parse().unwrap()
}

fn figure(value: &Value, key: &str) -> f64 {
    value[key].as_f64().unwrap()
}

#[test]
fn a_chip_waits_for_a_slow_memory_and_is_never_faster_than_its_bytes() {
    let desk = Desk::new();
    desk.sweep(format!("{SMALL}{SERVER}"), "--model lenet5 --out first");
    for schedule in ["pa", "grouped", "coeff"] {
        let flags = format!("--model lenet5 --schedule {schedule} --from first --point {schedule}");
        let at =
            |config: &str| desk.sweep(format!("kernel: []\n{config}"), &flags)["chosen"].take();
        let free = at("");
        let slow_rate = figure(&free, "io_gbytes_per_s") / 4.0;
        let limit = format!("limits: {{io_gbytes_per_s: {slow_rate}}}\n");
        desk.sweeping(&limit, &flags).says(1, "With `memory_gbytes_per_s`, a chip waits");

        let slow = at(&format!("{limit}memory_gbytes_per_s: {slow_rate}"));
        assert!(figure(&slow, "latency_ms") > 2.0 * figure(&free, "latency_ms"), "{schedule}");
        assert!(figure(&slow, "io_gbytes_per_s") <= 1.001 * slow_rate, "{schedule}");
        assert!(figure(&slow, "power_w") < figure(&free, "power_w"), "{schedule}");
        assert_eq!(at("memory_gbytes_per_s: 1000")["latency_ms"], free["latency_ms"]);
    }
}

#[test]
fn lists_give_the_sensitivity_of_the_choice_at_their_first_values() {
    let desk = Desk::new();
    let lists = "link_gbits_per_s: [2, 0.1]\nlink_round_trip_ms: [40, 0]\nmemory_gbytes_per_s: [8, 1000, 1]";
    let sweep = desk.sweep(format!("{SMALL}{lists}"), "--model lenet5 --schedule grouped");
    let chosen = |key: &str| figure(&sweep["chosen"], key);
    let rows = desk.rows("out/sweep/sensitivity.csv");
    assert_eq!(rows.len(), 7);
    for row in &rows {
        let given =
            |key: &str, first: f64| if row["key"] == key { number(row, "value") } else { first };
        let (rate, round_trip) =
            (given("link_gbits_per_s", 2.0), given("link_round_trip_ms", 40.0));
        let link_ms = |mbytes: f64, trips: f64| 8.0 * mbytes / rate + trips * round_trip;
        let [ms, mbytes] = [number(row, "latency_ms"), chosen("client_mbytes")];
        assert_eq!(ms == chosen("latency_ms"), given("memory_gbytes_per_s", 8.0) == 8.0);
        assert_close(number(row, "end_to_end_ms"), ms + link_ms(mbytes, 5.0));
        let whole = link_ms(mbytes + chosen("between_mbytes"), chosen("rounds"));
        assert_close(number(row, "with_between_ms"), ms + whole);
    }
    let by_memory = rows.iter().filter(|row| row["key"] == "memory_gbytes_per_s");
    assert!(by_memory.map(|row| number(row, "latency_ms")).is_sorted_by(|a, b| a > b));
    for name in ["link", "round-trip", "memory"] {
        assert!(
            desk.read("out/sweep/report.html")
                .contains(&desk.read(&format!("out/sweep/sensitivity-{name}.svg")))
        );
    }

    desk.sweep(SMALL, "--model lenet5 --schedule grouped");
    assert!(!desk.path("out/sweep/sensitivity.csv").exists());
    for (config, fix) in
        [("memory_gbytes_per_s: [1, 0]", "from 0.000001"), ("link_round_trip_ms: []", "1 to 256")]
    {
        let said = desk.sweeping(config, "").refusal();
        assert!(said.contains("c.yaml:1") && said.contains(fix), "{said}");
    }
}

#[test]
fn the_layers_add_up_and_the_highest_power_is_the_peak() {
    let desk = Desk::new();
    let layers = "layers:\n- {name: '=1+1', kind: dense, inputs: 300, outputs: 40}\n\
        - {name: b, kind: conv, input: [4, 12, 12], out_channels: 8, kernel: 3}";
    desk.write("m.yaml", layers);
    let config = format!("{SMALL}{SERVER}");
    let sweep = desk.sweep(&config, "--model m.yaml");
    let rows = desk.rows("out/sweep/layers.csv");
    for part in sweep["schedules"].as_array().unwrap() {
        let own = rows.iter().filter(|row| part["schedule"] == row["schedule"]).collect_vec();
        assert_eq!(own.iter().map(|row| &row["name"]).collect_vec(), ["'=1+1", "b"]);
        for key in ["latency_ms", "energy_mj", "client_mbytes"] {
            assert_close(
                own.iter().map(|row| number(row, key)).sum(),
                figure(&part["chosen"], key),
            );
        }
        let watts = own.iter().map(|row| number(row, "energy_mj") / number(row, "latency_ms"));
        assert_close(watts.fold(0.0, f64::max), figure(&part["chosen"], "peak_power_w"));
    }
    assert_eq!(rows.len(), 6);
    for plot in ["time", "energy", "link", "off-chip"] {
        let svg = desk.read(&format!("out/sweep/layers-{plot}.svg"));
        assert!(
            ["pa", "grouped", "coeff", "=1+1"].iter().all(|name| svg.lines().contains(name)),
            "{svg}"
        );
    }
    // A legend has only what the chip has.
    let has_compose =
        |schedule| desk.read(&format!("out/sweep/area-{schedule}.svg")).contains("Compose");
    assert!(has_compose("pa") && !has_compose("coeff"));
    assert!(
        ["1 PE", "2 PEs", "4 PEs"]
            .iter()
            .all(|name| desk.read("out/sweep/lanes-pa.svg").lines().contains(name))
    );

    let peaks = || {
        desk.rows("out/sweep/points.csv")
            .iter()
            .map(|row| number(row, "peak_power_w"))
            .collect_vec()
    };
    let mut all = peaks();
    let limit = all.iter().copied().sorted_by(f64::total_cmp).nth(60).unwrap();
    desk.sweep(format!("{config}limits: {{peak_power_w: {limit}}}"), "--model m.yaml");
    all.retain(|&peak| peak <= limit);
    assert_eq!(peaks(), all);
}

#[test]
fn seven_nanometres_are_the_measured_table() {
    let desk = Desk::new();
    desk.copy("../constraints/asap7.yaml", "t.yaml");
    desk.copy("../constraints/asap7-costs.json", "c.json");
    let flags = "--model lenet5 --schedule grouped";
    let by_hand =
        desk.sweep(SMALL, &format!("{flags} --node 7 --technology t.yaml --costs c.json"));
    assert_eq!(desk.sweep(SMALL, &format!("{flags} --node 7"))["chosen"], by_hand["chosen"]);
    assert_eq!(desk.sweep(format!("{SMALL}node_nm: 7"), flags)["chosen"], by_hand["chosen"]);
    desk.sweeping(SMALL, "--node 6").says(2, "45, 16, 5, 7");
}

/// Small enough to simulate. No setting is the usual one, and one MAC unit would mean `pa`.
const ODD: &str = "kernel: []\nclock_mhz: 200\nn: 512\npes: 2\nlanes: 1\nunroll: 4\nii: 1\ndigits: 1\nmacs: 1\n\
    stream_words: 4\nbus_words: 16\nout_words: 4\ninput_slots: 4\noutput_slots: 2\nbanks: 2\npipeline: 1\n\
    butterfly: shoup\nlink: whole\nobjective: client_mbytes\nmemory_gbytes_per_s: 6\n\
    tuner: {security: none, weight_bits: 6, max_growth: 3}\n";

#[test]
fn an_emitted_point_runs_what_was_swept() {
    let desk = Desk::new();
    desk.copy("../examples/lenet5", "");
    desk.sweep(ODD, "--model lenet5.onnx --schedule ia,grouped");
    let rows = desk.rows("out/sweep/layers.csv");
    let swept = rows.iter().filter(|row| row["schedule"] == "grouped").collect_vec();
    let cycles = swept.iter().map(|row| number(row, "cycles")).collect_vec();
    let column = |json: &Value, key: &str| {
        json["layers"].as_array().unwrap().iter().map(|layer| figure(layer, key)).collect_vec()
    };
    desk.dse("verilog --from out/sweep --point coeff").says(2, "one of: chosen, ia, grouped");
    desk.json("verilog --from out/sweep --point Grouped --out first");
    desk.json("verilog --from first --out rtl");

    let compile = || desk.json("compile rtl --model lenet5.onnx --out program --security none");
    assert_eq!(column(&compile(), "cycles"), cycles);
    let last = &swept[4]["name"];
    let verified = desk.json(&format!("verify rtl --model lenet5.onnx --layer {last}"));
    assert_eq!(column(&verified, "model_cycles"), cycles[4..]);
    let inferred = desk.json("infer --rtl rtl --model lenet5.onnx --input 7.png");
    assert_eq!(
        (column(&inferred, "model_cycles"), &inferred["class"]),
        (cycles.clone(), &7.into())
    );
    for (rtl, model) in column(&inferred, "rtl_cycles").iter().zip(&cycles) {
        assert!((model / rtl - 1.0).abs() < 0.02, "{model} cycles for the RTL's {rtl}");
    }
    desk.command("cheetah-infer serve --rtl rtl --model lenet5.onnx --calibrate 7.png --listen 127.0.0.1:0 --key key")
        .says(2, "its sweep had no security");

    // The same design by its flags has no choices, and runs otherwise.
    desk.write("flags.yaml", desk.read_json("rtl/manifest.json")["parameters"].to_string());
    desk.json("verilog --config flags.yaml --out rtl");
    assert_ne!(column(&compile(), "cycles"), cycles);
    desk.edit("first/choices.yaml", "\"weight_bits\":6", "\"weight_bits\":0");
    desk.dse("verify first --model lenet5").says(2, "choices.yaml:6");
}
