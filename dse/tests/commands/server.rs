//! A server chip, as a user runs it: from the sweep to a program and an inference.

use serde_json::Value;

use crate::common::{Desk, Run};

const NETWORK: &str = "
layers:
  - {name: padded, kind: conv, input: [5, 9, 9], out_channels: 7, kernel: 3, padding: 1}
  - {name: strided, kind: conv, input: [3, 12, 12], out_channels: 4, kernel: 3, stride: 2}
  - {name: depthwise, kind: conv, input: [6, 4, 4], out_channels: 6, kernel: 3, groups: 6}
  - {name: dense, kind: dense, inputs: 150, outputs: 9}
";

const SERVER: &str = "verilog --kernel server --n 64 --q-bits 44 --pes 2 --macs 2 --input-slots 16 \
    --taps 9 --bus-words 3 --out-words 2 --multiplier inferred --out rtl";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("net.yaml", NETWORK);
    desk
}

fn total(result: &Value, key: &str) -> f64 {
    result["layers"].as_array().unwrap().iter().map(|layer| layer[key].as_f64().unwrap()).sum()
}

#[test]
fn a_server_runs_layers_and_an_inference_that_can_be_resumed() {
    let desk = desk();
    desk.json(SERVER);
    let checked = desk.json("verify rtl --model net.yaml");
    assert_eq!(checked["schedule"], "coeff");
    let error = total(&checked, "model_cycles") / total(&checked, "rtl_cycles") - 1.0;
    assert!(error.abs() < 0.02, "{checked}");

    desk.copy("tests/networks", "");
    let infer = "infer --model functions.onnx --input functions.npy --security none --rtl rtl --checkpoint passed.json";
    let first = desk.json(infer);
    assert_eq!(first["logits"], first["plain_logits"]);
    // The seconds of a layer are the same only if it has not run again.
    assert_eq!(desk.json(infer)["layers"], first["layers"]);
    let other = desk.json(&format!("{infer} --weight-bits 6"));
    assert_ne!(total(&other, "seconds"), total(&first, "seconds"));
    desk.dse(&infer.replace("passed.json", "net.yaml")).says(2, "needs a new file");
    assert_eq!(desk.read("net.yaml"), NETWORK);
}

/// They take two windows and three. The sums are compared with a direct convolution.
#[test]
fn wide_weights_take_more_passes_on_the_rtl() {
    let desk = desk();
    desk.json(&SERVER.replace("--q-bits 44", "--q-bits 62"));
    desk.copy("tests/networks", "");
    let cycles = [8, 9, 16].map(|bits| {
        let infer = "infer --model cnn.onnx --input cnn.npy --security none --rtl rtl";
        let result = desk.json(&format!("{infer} --weight-bits {bits}"));
        assert_eq!(result["logits"], result["plain_logits"]);
        total(&result, "rtl_cycles")
    });
    assert!(cycles.is_sorted_by(|a, b| a < b), "{cycles:?}");
}

#[test]
fn the_check_compares_each_word_of_the_share() {
    let desk = desk();
    desk.json(SERVER);
    desk.json("verify rtl");
    desk.edit(
        "rtl/cheetah_server.v",
        "assign m_share_tdata = ",
        "assign m_share_tdata = 128'd1 ^ ",
    );
    desk.dse("verify rtl").says(1, "on m_share");
}

#[test]
fn a_public_key_is_refused_under_coeff() {
    desk().dse("tune --model net.yaml --schedule coeff --public-key").says(1, "the secret key");
}

#[test]
fn each_chip_refuses_the_schedules_of_the_other() {
    let desk = desk();
    desk.json(SERVER);
    desk.json("verilog --n 64 --out accelerator");
    for command in ["verify DIR", "compile DIR --out program", "sweep --design DIR"] {
        for (folder, schedule, advice) in
            [("rtl", "pa", "give --schedule coeff"), ("accelerator", "coeff", "--kernel server")]
        {
            let command = command.replace("DIR", folder);
            desk.dse(&format!("{command} --model net.yaml --schedule {schedule}")).says(2, advice);
        }
    }
}

#[test]
fn a_sweep_chooses_the_best_of_all_schedules_and_its_next_steps_work() {
    let desk = desk();
    desk.write("c.yaml", "search: {designs: 40}\nkernel: []");
    let sweep = "sweep --model lenet5 --config c.yaml";
    let chosen = desk.json(sweep)["chosen"].take();
    assert_eq!(chosen["schedule"], "coeff");
    let points = desk.rows("out/sweep/points.csv");
    assert!(points.iter().any(|point| point["schedule"] == "pa"));
    assert!(points.iter().all(|point| point["link"] == "packed"));
    assert_eq!(chosen["key_mbytes"], 0.0);
    let emitted = desk.json("verilog --from out/sweep --point chosen --out rtl");
    assert_eq!(emitted["top"], "cheetah_server");
    assert_eq!(emitted["parameters"]["q_bits"], chosen["q_bits"]);
    desk.json("compile rtl --model lenet5 --out program");
    let again = desk.json(&format!("{sweep} --from out/sweep --point chosen --out again"));
    assert_eq!(again["chosen"]["latency_ms"], chosen["latency_ms"]);
}
