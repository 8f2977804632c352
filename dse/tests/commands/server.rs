//! A server chip, as a user runs it: from the sweep to a program and an inference.
#![cfg(test)]

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

const NETWORK: &str = "
layers:
  - {name: padded, kind: conv, input: [5, 9, 9], out_channels: 7, kernel: 3, padding: 1}
  - {name: strided, kind: conv, input: [3, 12, 12], out_channels: 4, kernel: 3, stride: 2}
  - {name: depthwise, kind: conv, input: [6, 4, 4], out_channels: 6, kernel: 3, groups: 6}
  - {name: dense, kind: dense, inputs: 150, outputs: 9}
";

const SERVER: &str = "verilog --kernel server --n 64 --q-bits 44 --pes 2 --macs 3 --input-slots 16 \
    --taps 9 --bus-words 3 --out-words 2 --multiplier inferred --out rtl";

struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        fs::write(desk.path("net.yaml"), NETWORK).unwrap();
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn run(&self, arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dse"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace()).output().unwrap()
    }

    fn json(&self, arguments: &str) -> Value {
        let output = self.run(&format!("{arguments} --json"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn refusal(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert_eq!(output.status.code(), Some(2), "{arguments}");
        String::from_utf8_lossy(&output.stderr).into()
    }
}

fn total(result: &Value, key: &str) -> f64 {
    result["layers"].as_array().unwrap().iter().map(|layer| layer[key].as_f64().unwrap()).sum()
}

#[test]
fn a_server_runs_layers_and_an_inference_that_can_be_resumed() {
    let desk = Desk::new();
    desk.json(SERVER);
    let checked = desk.json("verify rtl --model net.yaml");
    assert_eq!(checked["schedule"], "coeff");
    let error = total(&checked, "model_cycles") / total(&checked, "rtl_cycles") - 1.0;
    assert!(error.abs() < 0.02, "{checked}");

    for kind in ["onnx", "npy"] {
        fs::copy(format!("tests/networks/functions.{kind}"), desk.path(&format!("f.{kind}")))
            .unwrap();
    }
    let infer =
        "infer --model f.onnx --input f.npy --security none --rtl rtl --checkpoint passed.json";
    let first = desk.json(infer);
    assert_eq!(first["logits"], first["plain_logits"]);
    // The seconds of a layer are the same only if it has not run again.
    assert_eq!(desk.json(infer)["layers"], first["layers"]);
    let other = desk.json(&format!("{infer} --weight-bits 6"));
    assert_ne!(total(&other, "seconds"), total(&first, "seconds"));
    assert!(desk.refusal(&infer.replace("passed.json", "net.yaml")).contains("needs a new file"));
    assert_eq!(fs::read_to_string(desk.path("net.yaml")).unwrap(), NETWORK);
}

/// The parts add up, as the README of the folder says, to the beats that the header gives.
#[test]
fn a_compiled_program_has_the_parts_of_the_stream() {
    let desk = Desk::new();
    desk.json(SERVER);
    let program = desk.json("compile rtl --model net.yaml --security none --out program");
    for layer in program["layers"].as_array().unwrap() {
        let folder = desk.path("program").join(layer["folder"].as_str().unwrap());
        let read = |name: &str| fs::read(folder.join(format!("{name}.bin"))).unwrap();
        let [header, request, reply] = ["header", "test/request", "test/reply"].map(read);
        assert_eq!(layer["link"]["request_bytes"], request.len());
        assert_eq!(layer["link"]["reply_bytes"], reply.len());
        let blocks = layer["blocks"].as_u64().unwrap() as usize;
        let copies = if layer["link"]["shared_weights"] == true { blocks } else { 1 };
        let once: usize =
            ["header", "test/seed", "tables", "marks"].map(|name| read(name).len()).iter().sum();
        let bytes = once + request.len() - 8 + copies * read("lines").len();
        let beats = u64::from_le_bytes(header[48..56].try_into().unwrap());
        assert_eq!(beats as usize, bytes.div_ceil(3 * 8), "{layer}");
    }
}

#[test]
fn each_chip_refuses_the_schedules_of_the_other() {
    let desk = Desk::new();
    desk.json(SERVER);
    desk.json("verilog --n 64 --out accelerator");
    for command in ["verify DIR", "compile DIR --out program", "sweep --design DIR"] {
        let refusal = |folder, schedule| {
            desk.refusal(&format!(
                "{} --model net.yaml --schedule {schedule}",
                command.replace("DIR", folder)
            ))
        };
        assert!(refusal("rtl", "pa").contains("give --schedule coeff"), "{command}");
        assert!(refusal("accelerator", "coeff").contains("--kernel server"), "{command}");
    }
}

#[test]
fn a_sweep_plots_servers_and_chooses_one_only_if_a_schedule_is_named() {
    let desk = Desk::new();
    fs::write(desk.path("c.yaml"), "search: {designs: 40}\nkernel: []").unwrap();
    let sweep = "sweep --model lenet5 --config c.yaml";
    assert_ne!(desk.json(sweep)["chosen"]["schedule"], "coeff");
    assert!(fs::read_to_string(desk.path("out/sweep/points.csv")).unwrap().contains(",coeff,"));

    let chosen = desk.json(&format!("{sweep} --schedule coeff"))["chosen"].take();
    assert_eq!(chosen["key_mbytes"], 0.0);
    let emitted = desk.json("verilog --from out/sweep --point chosen --out rtl");
    assert_eq!(emitted["top"], "cheetah_server");
    assert_eq!(emitted["parameters"]["q_bits"], chosen["q_bits"]);
    let again = desk.json(&format!("{sweep} --from out/sweep --point chosen --out again"));
    assert_eq!(again["chosen"]["latency_ms"], chosen["latency_ms"]);
}
