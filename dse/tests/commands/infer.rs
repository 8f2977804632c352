//! `dse infer` from end to end.

use std::process::Command;

use serde_json::{Value, json};

use crate::common::{Desk, Run, command};

const LENET5: &str = "../examples/lenet5/lenet5.onnx";

fn dse_infer(model: &str, input: &str, flags: &str) -> Command {
    command(&format!("dse infer --model {model} --input {input} {flags}"))
}

/// Writes a flat array of `count` values, and gives its path.
fn npy(desk: &Desk, element: &str, count: usize, data: &[u8]) -> String {
    let header =
        format!("{{'descr': '{element}', 'fortran_order': False, 'shape': ({count},), }}\n");
    let file = [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), data];
    let name = format!("{count}.npy");
    desk.write(&name, file.concat());
    desk.path(&name).display().to_string()
}

fn infer(model: &str, input: &str, flags: &str) -> Value {
    let result = dse_infer(model, input, flags).json();
    assert_eq!(result["logits"], result["plain_logits"]);
    result
}

fn fault(name: &str) -> String {
    format!("tests/networks/faults/{name}")
}

fn assert_close(found: &Value, wanted: &Value, tolerance: f64) {
    let [found, wanted] =
        [found, wanted].map(|list| serde_json::from_value::<Vec<f64>>(list.clone()).unwrap());
    let close = found.iter().zip(&wanted).all(|(found, wanted)| (found - wanted).abs() < tolerance);
    assert!(close && found.len() == wanted.len(), "{found:?}, not {wanted:?}");
}

/// A model of `scripts/onnx_fixtures.py` on its input, and the output that it must give.
fn fixture(name: &str, flags: &str) -> (Value, Value) {
    let expected: Value = serde_json::from_str(include_str!("../networks/expected.json")).unwrap();
    let [model, input] = ["onnx", "npy"].map(|kind| format!("tests/networks/{name}.{kind}"));
    (infer(&model, &input, flags), expected[name]["output"].clone())
}

fn digit(digit: usize) -> String {
    format!("../examples/lenet5/{digit}.png")
}

#[test]
fn lenet5_reads_the_example_digits() {
    for class in 0..10 {
        let result = infer(LENET5, &digit(class), "--schedule grouped");
        assert_eq!([&result["class"], &result["float_class"]], [class; 2]);
        assert_eq!(result["warnings"], json!([]));
    }
}

#[test]
fn every_schedule_gives_the_same_logits() {
    let results = ["ia", "pa", "grouped", "coeff"]
        .map(|schedule| infer(LENET5, &digit(7), &format!("--schedule {schedule}")));
    assert!(results.iter().all(|result| result["logits"] == results[0]["logits"]));
    assert_eq!(infer(LENET5, &digit(7), "")["schedule"], "coeff");
}

#[test]
fn tune_counts_the_bytes_that_infer_sends() {
    for schedule in ["grouped", "coeff"] {
        let tuned = command(&format!("dse tune --model {LENET5} --schedule {schedule}")).json();
        let run = infer(LENET5, &digit(7), &format!("--schedule {schedule}"));
        let layers = run["layers"].as_array().unwrap();
        for key in ["request_bytes", "reply_bytes", "hint_bytes"] {
            let sent: u64 = layers.iter().map(|layer| layer[key].as_u64().unwrap()).sum();
            assert_eq!(tuned["link"][key], sent, "{schedule}");
        }
        let rotates = layers.iter().any(|layer| layer["he_rotates"] != 0);
        let has_keys =
            tuned["layers"].as_array().unwrap().iter().any(|l| l["plan"]["galois_keys"] != 0);
        assert_eq!([rotates, has_keys], [schedule == "grouped"; 2]);
    }
}

#[test]
fn calibration_sets_the_scales() {
    let [a, b, c] = [0, 1, 2].map(digit);
    let result = infer(LENET5, &digit(7), &format!("--schedule coeff --calibrate {a} {b} {c}"));
    assert_eq!([&result["class"], &result["calibration_files"]], [7, 3]);
    // Inputs of 1 are beyond the scale of a sample of halves, so they count as halves.
    let desk = Desk::plain();
    let halves = npy(&desk, "<f4", 2, &0.5f32.to_le_bytes().repeat(2));
    let model = fault("features-then-logits.onnx");
    let result = infer(&model, &fault("ones2.npy"), &format!("--calibrate {halves}"));
    assert_close(&result["logits"], &infer(&model, &halves, "")["float_logits"], 1e-9);
    assert_ne!(result["logits"], result["float_logits"]);
}

#[test]
fn a_jpeg_is_resized_on_request() {
    let photo = "tests/networks/turned.jpg";
    dse_infer(LENET5, photo, "").exits(2);
    let result = infer(LENET5, photo, "--schedule coeff --resize");
    assert_close(&result["logits"], &result["float_logits"], 0.2);
}

#[test]
fn the_rtl_gives_the_logits_of_the_golden_model() {
    let desk = Desk::new();
    desk.json("verilog --link whole --n 64 --unroll 1 --pes 1 --lanes 1 --macs 2 --out rtl");
    let on_rtl = |flags: &str| {
        let mut infer = dse_infer("tests/networks/cnn.onnx", "tests/networks/cnn.npy", flags);
        infer.arg("--rtl").arg(desk.path("rtl"));
        infer
    };
    let (golden, _) = fixture("cnn", "");
    for schedule in ["ia", "pa", "grouped"] {
        let result = on_rtl(&format!("--security none --schedule {schedule}")).json();
        assert_eq!([&result["logits"], &result["plain_logits"]], [&golden["logits"]; 2]);
        let layers = result["layers"].as_array().unwrap();
        assert!(layers.iter().all(|layer| layer["rtl_cycles"].as_u64() > Some(0)));
    }
    // n = 64 is not secure.
    on_rtl("").exits(1);
}

/// With 13-bit operands, each layer is off by a few parts in 10,000.
#[test]
fn outputs_are_those_of_the_onnx_reference_evaluator() {
    for name in ["cnn", "sequence", "functions", "unet", "transposed", "stacks"] {
        let (result, wanted) = fixture(name, "--weight-bits 13 --activation-bits 13");
        assert_close(&result["logits"], &wanted, 3e-3);
        assert_close(&result["float_logits"], &wanted, 1e-5);
    }
}

#[test]
fn a_quantized_model_runs_exactly_at_its_own_widths() {
    let (result, wanted) = fixture("finn", "");
    assert_eq!(result["logits"], wanted);
    let first = &result["layers"][0];
    assert_eq!([&first["weight_bits"], &first["activation_bits"]], [4, 3]);
    // Its last weights are not quantized.
    let (result, wanted) = fixture("qonnx", "");
    assert_close(&result["logits"], &wanted, 2e-3);
}

// The right values of the models in `faults` are ONNX Runtime's.

#[test]
fn a_model_that_takes_integers_gets_them_raw() {
    for flags in ["", "--std 0.003921569"] {
        let result = infer(&fault("uint8-input.onnx"), &fault("uint8-input.npy"), flags);
        assert_close(&result["logits"], &json!([1.0, 2.8]), 1e-6);
    }
}

#[test]
fn every_output_is_given_by_name() {
    let run = |flags| infer(&fault("features-then-logits.onnx"), &fault("ones2.npy"), flags);
    let result = run("");
    let outputs = &result["outputs"];
    assert_eq!([&outputs[0]["name"], &outputs[1]["name"]], ["features", "logits"]);
    assert_eq!(outputs[0]["values"], json!([1.0, 2.0, 3.0, 4.0]));
    assert_eq!([&result["logits"], &result["class"]], [&json!([3.0, 1.0]), &json!(0)]);
    assert_eq!(run("--output features")["logits"], outputs[0]["values"]);
}

#[test]
fn only_a_list_of_scores_has_a_class() {
    for input in ["ones2.npy", "half.npy"] {
        let result = infer(&fault("binary-sigmoid.onnx"), &fault(input), "");
        assert_close(&result["logits"], &json!([0.982014]), 1e-6);
        assert_eq!(result["class"], Value::Null);
    }
    assert_eq!(fixture("unet", "").0["class"], Value::Null);
}

#[test]
fn a_change_by_quantization_is_told() {
    let result = infer(&fault("raw-features.onnx"), &fault("raw-features.npy"), "");
    assert_close(&result["float_logits"], &json!([0.6, 3.0]), 1e-6);
    let warnings = result["warnings"].to_string();
    assert!(warnings.contains("the class: it is 0, but 1 in floating point"), "{warnings}");
    assert!(warnings.contains("`y`: value 1 is 0, but 3 in floating point"), "{warnings}");
}

#[test]
fn a_pad_can_copy_the_edge() {
    let result = infer(&fault("edge-pad.onnx"), &fault("ones2.npy"), "");
    assert_close(&result["logits"], &json!([-0.733608, 0.064037]), 5e-3);
}

#[test]
fn refusals() {
    let desk = Desk::plain();
    let zeros = |count: usize| npy(&desk, "|i1", count, &vec![0; count]);
    let commands = [
        dse_infer("lenet5", &digit(1), ""),
        dse_infer(LENET5, LENET5, ""),
        dse_infer(LENET5, "tests/networks/cnn.npy", ""),
        dse_infer(LENET5, &digit(1), "--std 0"),
        dse_infer("tests/networks/cnn.onnx", &digit(1), ""),
        dse_infer("tests/networks/missing_weights.onnx", &zeros(108), ""),
        dse_infer("tests/networks/single_operator.onnx", &zeros(420), ""),
        dse_infer("tests/networks/unmapped.onnx", &zeros(16), ""),
        dse_infer(&fault("batchnorm-training.onnx"), &fault("batchnorm-training.npy"), ""),
        dse_infer(&fault("binary-sigmoid.onnx"), &fault("ones2.npy"), "--mean 0.4,0.5,0.6"),
        dse_infer(&fault("features-then-logits.onnx"), &fault("ones2.npy"), "--output logit"),
        dse_infer(&fault("uint8-input.onnx"), &fault("uint8-input.npy"), "--std 2"),
        dse_infer(
            LENET5,
            &digit(1),
            &format!("--calibrate {} tests/networks/turned.jpg", digit(2)),
        ),
        dse_infer("tests/networks/cnn.onnx", &digit(1), "--resize"),
    ];
    let messages = commands.map(|mut command| command.refusal()).concat();
    insta::assert_snapshot!(messages);
}
