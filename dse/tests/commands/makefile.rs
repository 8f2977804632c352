//! What the Makefile would run.

use std::collections::BTreeSet;

use cheetah_hdl::Flag;

use crate::common::{Run, command};

#[test]
fn make_passes_every_design_flag_and_any_folder() {
    let mut make = command("make -C .. verilog");
    make.args(["DSE=printf '[%s]'", "OUT=Bob's chip"]);
    make.args(Flag::ALL.iter().map(|flag| format!("{}=x", flag.name().to_uppercase())));
    let printed = make.exits(0).stdout;
    let flags = Flag::ALL.iter().map(|flag| format!("[--{}=x]", flag.name().replace('_', "-")));
    for expected in flags.chain(["[--out=Bob's chip]".into()]) {
        assert!(printed.contains(&expected), "{expected} is not in: {printed}");
    }
}

#[test]
fn a_target_asks_only_for_what_it_uses() {
    let asked = |target: &str| {
        let commands = command(&format!("make -C .. --dry-run {target}")).exits(0).stdout;
        let lists = commands.lines().filter_map(|line| line.strip_prefix("sh scripts/need.sh "));
        lists.flat_map(str::split_whitespace).map(String::from).collect::<BTreeSet<_>>()
    };
    assert_eq!(asked("all"), ["g++", "verilator"].map(String::from).into());
    assert!(asked("test").contains("yosys") && !asked("test").contains("slurmd"));
}

#[test]
fn only_force_1_forces() {
    for (variable, forced) in [("FORCE=1", 2), ("force=1", 2), ("FORCE=0", 0), ("", 0)] {
        let mut make = command(&format!("make -C .. --dry-run {variable}"));
        assert_eq!(make.env("FORCE", "1").exits(0).stdout.matches("--force").count(), forced);
    }
}
