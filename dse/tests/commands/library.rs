//! The library, as a Rust program uses it.

use cheetah_bfv::Plan;
use cheetah_hdl::Folder;
use dse::{AnySchedule, Explorer, Network};

use crate::common::Desk;

const CONFIG: &str = "kernel: []\nlimits: {area_mm2: 5}\nsearch: {designs: 60}";

#[test]
fn a_program_gets_what_the_commands_print() {
    let desk = Desk::new();
    desk.write("c.yaml", CONFIG);
    let network = Network::open("lenet5").unwrap();
    let explorer = Explorer::new(CONFIG).unwrap();

    let printed = desk.json("tune --model lenet5 --schedule grouped");
    let tuned = explorer.tune(&network, AnySchedule::Grouped).unwrap();
    assert_eq!(tuned.len(), 5);
    for (index, layer) in tuned.iter().enumerate() {
        assert_eq!(printed["layers"][index]["name"], layer.name);
        assert_eq!(printed["layers"][index]["q"], layer.params.q.to_string());
        Plan::new(layer.layout, layer.params).unwrap();
    }

    let printed = desk.json("sweep --model lenet5 --schedule grouped --config c.yaml");
    let sweep = explorer.sweep(&[network], &[AnySchedule::Grouped]).unwrap();
    assert_eq!(printed["chosen"]["latency_ms"], sweep.chosen().latency_ms);
    assert_eq!(printed["points"], sweep.points().len());
    assert_eq!(printed["pareto_points"], sweep.pareto().count());

    sweep.write(desk.path("mine")).unwrap();
    desk.json("verilog --from mine --point chosen --out rtl");
    assert_eq!(&Folder::open(&desk.path("rtl")).unwrap().design, sweep.chosen().design());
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
