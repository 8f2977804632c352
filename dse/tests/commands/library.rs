//! The library, as a Rust program uses it.
#![cfg(test)]

use std::process::Command;

use cheetah_bfv::Plan;
use cheetah_hdl::Folder;
use dse::{AnySchedule, Explorer, Network};
use serde_json::Value;

const CONFIG: &str = "kernel: []\nlimits: {area_mm2: 5}\nsearch: {designs: 60}";

#[test]
fn a_program_gets_what_the_commands_print() {
    let scratch = tempfile::tempdir().unwrap();
    std::fs::write(scratch.path().join("c.yaml"), CONFIG).unwrap();
    let dse = |arguments: &str| -> Value {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dse"));
        command.current_dir(scratch.path()).args(arguments.split(' ')).arg("--json");
        serde_json::from_slice(&command.output().unwrap().stdout).unwrap()
    };
    let network = Network::open("lenet5").unwrap();
    let explorer = Explorer::new(CONFIG).unwrap();

    let printed = dse("tune --model lenet5 --schedule grouped");
    let tuned = explorer.tune(&network, AnySchedule::Grouped).unwrap();
    assert_eq!(tuned.len(), 5);
    for (index, layer) in tuned.iter().enumerate() {
        assert_eq!(printed["layers"][index]["name"], layer.name);
        assert_eq!(printed["layers"][index]["q"], layer.params.q.to_string());
        Plan::new(layer.layout, layer.params).unwrap();
    }

    let printed = dse("sweep --model lenet5 --schedule grouped --config c.yaml");
    let sweep = explorer.sweep(&[network], &[AnySchedule::Grouped]).unwrap();
    assert_eq!(printed["chosen"]["latency_ms"], sweep.chosen().latency_ms);
    assert_eq!(printed["points"], sweep.points().len());
    assert_eq!(printed["pareto_points"], sweep.pareto().count());

    sweep.write(scratch.path().join("mine")).unwrap();
    dse("verilog --from mine --point chosen --out rtl");
    assert_eq!(&Folder::open(&scratch.path().join("rtl")).unwrap().design, sweep.chosen().design());
}

#[test]
fn bad_input_is_told_apart_from_a_sweep_with_no_feasible_point() {
    let network = [Network::open("lenet5").unwrap()];
    let sweep = |config: &str, networks: &[Network], schedules: &[AnySchedule]| {
        let sweep = Explorer::new(config).and_then(|explorer| explorer.sweep(networks, schedules));
        sweep.err().unwrap()
    };
    let pa = [AnySchedule::Pa];
    assert!(dse::is_failure(&sweep(
        "limits: {area_mm2: 1e-9}\nsearch: {designs: 9}",
        &network,
        &pa
    )));
    for error in [
        sweep("lane: 4", &network, &pa),
        sweep("", &[], &pa),
        sweep("", &network, &[]),
        sweep("", &[Network::default()], &pa),
    ] {
        assert!(!dse::is_failure(&error), "{error}");
    }
}
