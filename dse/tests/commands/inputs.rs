//! Models and inputs as users have them. The right values are ONNX Runtime's, and MACs are counted
//! from the shapes.

use std::process::Command;

use serde_json::{Value, json};

use crate::common::{Run, command};

/// A command in the folder of the files, which it must only read.
fn dse(line: &str) -> Command {
    let mut command = command(&format!("dse {line}"));
    command.current_dir("tests/networks/faults");
    command
}

/// `input` is a file, and any flags.
fn infer(model: &str, input: &str) -> Command {
    dse(&format!("infer --model {model}.onnx --input {input}"))
}

/// Checks the class and the first logits, which have three decimals.
#[track_caller]
fn gives(model: &str, input: &str, class: impl Into<Value>, logits: &[f64]) -> Value {
    let result = infer(model, input).json();
    let class = class.into();
    assert_eq!([&result["class"], &result["float_class"]], [&class; 2], "{model}");
    assert_eq!(result["warnings"], json!([]), "{model}");
    for (key, tolerance) in [("float_logits", 6e-4), ("logits", 1e-2)] {
        for (place, wanted) in logits.iter().enumerate() {
            let found = result[key][place].as_f64().unwrap();
            assert!((found - wanted).abs() < tolerance, "{model}: {key} are {}", result[key]);
        }
    }
    result
}

#[test]
fn pixels_are_read_as_the_file_and_the_model_mean_them() {
    gives("finn-pixels", "finn-pixels.png", 0, &[0.258, -0.658, -0.387]);
    gives("deep", "deep.png --mean 0.00781262 --std 0.00457771", 1, &[0.051, 0.071, 0.021]);
    gives("turned", "turned.png", 0, &[0.15, 0.072, -0.02, 0.006]);
    gives("alpha", "alpha.png", 1, &[-0.37, -0.032, -0.403]);
}

#[test]
fn a_mean_in_other_units_is_refused_with_the_right_one() {
    let flags = "--mean 123.675,116.28,103.53 --std 58.395,57.12,57.375";
    let said = infer("levels", &format!("levels.png {flags}")).refusal();
    assert!(said.contains("--mean 123.675 lies outside 0 to 1"), "{said}");
    let advised = format!("levels.png {}", said.split_once(" give ").unwrap().1);
    gives("levels", &advised, 2, &[-0.385, 0.125, 0.21, 0.078]);
}

#[test]
fn a_mean_may_be_given_for_each_feature() {
    let run = |flags| infer("binary-sigmoid", &format!("ones2.npy {flags}")).json();
    assert_eq!(run("--mean -1,0.5 --std 2,0.5")["logits"], run("")["logits"]);
}

#[test]
fn channels_move_to_where_the_model_has_them() {
    gives("nhwc", "nchw.npy", 0, &[0.119, -0.145, -0.007, -0.068]);
}

#[test]
fn a_flat_model_takes_a_colour_image_in_the_order_that_is_given() {
    let run = |flags| infer("flat-colour", &format!("levels.png {flags}"));
    run("").says(2, "--channels first");
    gives("flat-colour", "levels.png --channels first", 1, &[0.097, 1.154, 0.032]);
    gives("flat-colour", "levels.png --channels last", 1, &[-0.127, 0.91, -0.083]);
}

#[test]
fn only_calibration_takes_a_stack_of_samples() {
    let flags = "stack-input.npy --calibrate stack-samples.npy";
    assert_eq!(gives("stack", flags, 1, &[-0.025, 0.198, 0.169])["calibration_samples"], 40);
    infer("stack", "stack-samples.npy").says(2, "a stack of 40 samples");
}

#[test]
fn one_data_input_is_the_limit() {
    infer("two-inputs", "two-inputs.npy").says(2, "one data input is the limit");
}

#[test]
fn operators_of_common_exports_run() {
    let image =
        gives("unet-resize", "unet-resize.npy", Value::Null, &[0.004, 0.058, 0.012, -0.028]);
    assert_eq!(image["logits"].as_array().unwrap().len(), 36);
    gives("gelu", "gelu.npy", 2, &[-0.199, -0.413, 0.009]);
    gives("layer-norm", "layer-norm.npy", 2, &[-0.268, -0.8, -0.011]);
    gives("sk-logistic", "sk-logistic.npy", 1, &[]);
    gives("sk-mlp", "sk-mlp.npy", 1, &[]);
}

#[test]
fn layers_of_common_exports_are_counted() {
    let layers = |model: &str| dse(&format!("layers --model {model}")).json();
    assert_eq!(layers("resize07.onnx")["layers"][0]["input"], json!([1, 28, 28]));
    assert_eq!(layers("sk-logistic.onnx")["total_macs"], "15");
    assert_eq!(layers("encoder.onnx --skip-unsupported")["total_macs"], "4176");
    assert_eq!(layers("einsum.onnx")["total_macs"], "360");
}

#[test]
fn a_qdq_model_keeps_its_widths() {
    let result = gives("qdq-int8", "qdq-int8.npy", 1, &[0.091, 0.207, -0.105, 0.03]);
    assert_eq!(result["logits"], result["float_logits"]);
    // Ordinary inputs of its 16-bit activations need these.
    let tuned = dse("tune --model qdq-wide.onnx").json();
    for (layer, least) in [70_839_869, 66_030_889].into_iter().enumerate() {
        assert!(tuned["layers"][layer]["t"].as_str().unwrap().parse::<u64>().unwrap() > least);
    }
}
