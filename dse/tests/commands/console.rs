//! What every command shares: its messages, its JSON, and the Makefile's way to it.
#![cfg(test)]

use std::process::{Command, Output};

use cheetah_hdl::Flag;
use serde_json::Value;

fn dse(folder: &tempfile::TempDir, line: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dse"));
    let output = command.current_dir(folder).args(line.split(' ')).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    output
}

#[test]
fn quiet_keeps_warnings_and_verbose_adds_steps() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("c.yaml"), "kernel: []\nsearch: {designs: 9}").unwrap();
    let messages = |line: &str| String::from_utf8(dse(&folder, line).stderr).unwrap();
    assert_eq!(messages("layers --model lenet5 --yaml m.yaml"), "wrote m.yaml\n");
    assert_eq!(messages("layers --model lenet5 --yaml m.yaml --quiet"), "");
    let insecure = messages("--quiet tune --model lenet5 --security none");
    assert!(insecure.contains("warning: these parameters are not secure"), "{insecure}");
    let sweep = "sweep --model lenet5 --schedule pa --config c.yaml";
    assert_eq!(messages(sweep), "");
    assert!(messages(&format!("{sweep} --verbose")).contains("pa: tuning each layer"));
}

#[test]
fn json_starts_with_its_format() {
    let folder = tempfile::tempdir().unwrap();
    let job = r#"{"op": "ntt", "n": 4, "q": "97", "polys": [[1, 2, 3, 4]]}"#;
    std::fs::write(folder.path().join("job.json"), job).unwrap();
    for line in [
        "doctor",
        "layers --model lenet5",
        "tune --model lenet5",
        "verilog --kernel ntt --n 16 --q-bits 16 --unroll 1",
        "verify",
        "exec out/rtl job.json",
    ] {
        let printed = dse(&folder, &format!("{line} --json")).stdout;
        let printed: Value = serde_json::from_slice(&printed).unwrap();
        let first = printed.as_object().unwrap().iter().next().unwrap();
        assert_eq!((&first.0[..], first.1), ("format", &Value::from(1)), "{line}");
    }
}

#[test]
fn make_passes_every_design_flag() {
    let mut make = Command::new("make");
    make.current_dir("..").env_remove("MAKEFLAGS").args(["--dry-run", "verilog"]);
    make.args(FLAGS.iter().map(|flag| format!("{}=x", flag.name.to_uppercase())));
    let printed = String::from_utf8(make.output().unwrap().stdout).unwrap();
    for flag in FLAGS {
        let expected = format!("--{} 'x'", flag.name.replace('_', "-"));
        assert!(printed.contains(&expected), "{expected} is not in: {printed}");
    }
}
