//! `dse infer` from end to end.
#![cfg(test)]

use std::process::{Command, Output};

use serde_json::Value;

const LENET5: &str = "../examples/lenet5/lenet5.onnx";

fn dse_infer(model: &str, input: &str, flags: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dse"));
    command
        .args(["infer", "--json", "--model", model, "--input", input])
        .args(flags)
        .output()
        .unwrap()
}

fn infer(model: &str, input: &str, flags: &[&str]) -> Value {
    let output = dse_infer(model, input, flags);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(result["logits"], result["plain_logits"]);
    result
}

fn digit(digit: usize) -> String {
    format!("../examples/lenet5/{digit}.png")
}

#[test]
fn lenet5_reads_the_example_digits() {
    for class in 0..10 {
        assert_eq!(infer(LENET5, &digit(class), &["--schedule", "grouped"])["class"], class);
    }
}

#[test]
fn every_schedule_gives_the_same_logits() {
    let results =
        ["ia", "pa", "grouped"].map(|schedule| infer(LENET5, &digit(7), &["--schedule", schedule]));
    assert!(results.iter().all(|result| result["logits"] == results[0]["logits"]));
}

#[test]
fn the_rtl_gives_the_logits_of_the_golden_model() {
    let folder = tempfile::Builder::new().prefix("my chip").tempdir().unwrap();
    let mut spec = cheetah_hdl::Spec::default();
    spec.n = Some(64);
    spec.unroll = Some(1);
    spec.pes = Some(1);
    spec.lanes = Some(1);
    spec.macs = Some(2);
    cheetah_hdl::Design::new(spec).unwrap().write(folder.path(), 400.0).unwrap();
    let model = "tests/networks/cnn.onnx";
    let input = "tests/networks/cnn.npy";
    let rtl = folder.path().to_str().unwrap();
    let golden = infer(model, input, &[]);
    for schedule in ["ia", "pa", "grouped"] {
        let result =
            infer(model, input, &["--rtl", rtl, "--security", "none", "--schedule", schedule]);
        assert_eq!(result["logits"], golden["logits"]);
        assert!(
            result["layers"]
                .as_array()
                .unwrap()
                .iter()
                .all(|layer| layer["rtl_cycles"].as_u64() > Some(0))
        );
    }
    assert_eq!(
        dse_infer(model, input, &["--rtl", rtl]).status.code(),
        Some(1),
        "n = 64 is not secure"
    );
}

/// With 13-bit operands, each layer is off by a few parts in 10,000.
#[test]
fn outputs_are_those_of_the_onnx_reference_evaluator() {
    let expected: Value = serde_json::from_str(include_str!("networks/expected.json")).unwrap();
    for name in ["cnn", "sequence", "functions"] {
        let [model, input] = ["onnx", "npy"].map(|kind| format!("tests/networks/{name}.{kind}"));
        let result = infer(&model, &input, &["--weight-bits", "13", "--activation-bits", "13"]);
        let [found, wanted] = [&result["logits"], &expected[name]["output"]]
            .map(|list| serde_json::from_value::<Vec<f64>>(list.clone()).unwrap());
        let close = found.iter().zip(&wanted).all(|(found, wanted)| (found - wanted).abs() < 3e-3);
        assert!(close && found.len() == wanted.len(), "{name}: {found:?}, not {wanted:?}");
    }
}

#[test]
fn refusals() {
    let folder = tempfile::tempdir().unwrap();
    let zeros = |count: usize| {
        let header = format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({count},), }}\n");
        let file = [
            b"\x93NUMPY\x01\x00",
            &[header.len() as u8, 0][..],
            header.as_bytes(),
            &vec![0; count],
        ];
        let path = folder.path().join(format!("{count}.npy"));
        std::fs::write(&path, file.concat()).unwrap();
        path.to_str().unwrap().to_string()
    };
    let outputs = [
        dse_infer("lenet5", &digit(1), &[]),
        dse_infer(LENET5, LENET5, &[]),
        dse_infer(LENET5, "tests/networks/cnn.npy", &[]),
        dse_infer(LENET5, &digit(1), &["--std", "0"]),
        dse_infer("tests/networks/cnn.onnx", &digit(1), &[]),
        dse_infer("tests/networks/missing_weights.onnx", &zeros(108), &[]),
        dse_infer("tests/networks/single_operator.onnx", &zeros(420), &[]),
        dse_infer("tests/networks/old_opset.onnx", &zeros(36), &[]),
        dse_infer("tests/networks/quantized.onnx", &zeros(64), &[]),
        dse_infer("tests/networks/unmapped.onnx", &zeros(16), &[]),
    ];
    assert!(
        outputs.iter().all(|output| output.status.code() == Some(2) && output.stdout.is_empty())
    );
    let messages = outputs.map(|output| String::from_utf8(output.stderr).unwrap()).concat();
    insta::assert_snapshot!(messages);
}
