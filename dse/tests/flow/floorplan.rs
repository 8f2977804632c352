//! The Tcl scripts of an emitted folder, on a mock of OpenROAD's database. OpenSTA runs the Tcl.

use itertools::Itertools;

use super::*;

/// What the mock prints after `scripts`, on a core of `side` µm.
fn run(scripts: &str, macros: usize, pins: usize, side: i64) -> String {
    run_after("", scripts, macros, pins, side)
}

/// The same, with a line of Tcl before the mock.
fn run_after(line: &str, scripts: &str, macros: usize, pins: usize, side: i64) -> String {
    let desk = desk();
    desk.dse("verilog --kernel ntt --n 16 --q-bits 16 --unroll 1 --out rtl").exits(0);
    let text = format!(
        "{line}\nset scripts {{{scripts}}}\nset count {macros}\nset pins {pins}\nset side {side}\n{}",
        include_str!("layout/database.tcl")
    );
    desk.write("mock.tcl", text);
    desk.command("sta -no_init -no_splash -exit mock.tcl").exits(0).stdout
}

#[test]
fn macros_move_apart_within_the_core_and_onto_the_tracks() {
    const SIDE: i64 = 300_000;
    let printed = run("macros.tcl", 20, 1, SIDE / 1000);
    let place = |line: &'_ str| {
        let (x, y, turn) = line.strip_prefix("macro ")?.split(' ').collect_tuple()?;
        Some((x.parse::<i64>().ok()?, y.parse::<i64>().ok()?, turn == "MY"))
    };
    let places = printed.lines().filter_map(place).collect_vec();
    assert_eq!(places.len(), 20, "{printed}");
    assert!(places[0].0 == SIDE / 2 && (places[0].1 - SIDE / 2).abs() < 140, "the first stays");
    for &(x, y, is_mirrored) in &places {
        assert!(x >= 0 && y >= 0 && x + 20_000 <= SIDE && y + 60_000 <= SIDE, "{printed}");
        assert_eq!(((y + 2835) % 140, x % 5), (70, 0), "{printed}");
        assert!(x > 0 || is_mirrored, "its pins face the edge: {printed}");
    }
    for (a, b) in places.iter().tuple_combinations() {
        // A channel of 12 µm, less the step of a track.
        assert!((a.0 - b.0).abs() >= 32_000 || (a.1 - b.1).abs() > 71_860, "{printed}");
    }
    assert!(run("macros.tcl", 20, 1, 150).contains("The macros do not fit"));
}

#[test]
fn macros_that_the_first_one_would_shut_out_stand_in_line() {
    // Two rows of five fill the core, and the first macro wants a place across two of those.
    let printed = run("macros.tcl", 10, 1, 160);
    assert_eq!(printed.lines().filter(|line| line.starts_with("macro ")).count(), 10, "{printed}");
}

#[test]
fn the_placer_sees_macros_with_the_widest_margin_that_fits() {
    // In µm, 20 × (20 + m) × (60 + m) may be 0.9 × side².
    for (side, margin) in [(300, 24), (260, 18), (200, 12)] {
        let printed = run("macros.tcl", 20, 1, side);
        let sizes = format!("placed with {}000 by {}000", 20 + margin, 60 + margin);
        assert!(printed.contains(&sizes), "{side}: {printed}");
    }
}

#[test]
fn no_pin_lies_behind_a_macro_unless_the_edge_is_full() {
    // The macro wants the middle, and so ends in the top right corner.
    let behind = "no pins: -region right:2.0-62.0 -region top:42.0-62.0";
    assert!(run("macros.tcl", 1, 150, 62).contains(behind));
    assert!(!run("macros.tcl", 1, 151, 62).contains("no pins"));
}

#[test]
fn the_power_grid_gets_more_straps_only_if_it_fails() {
    let outcomes =
        [(2, "straps at 2"), (16, "straps at 2 16"), (9, "straps at 2 9 16 23"), (5, "PDN-0179")];
    for (needed, outcome) in outcomes {
        let printed = run_after(&format!("set needed {needed}"), "power.tcl", 1, 1, 300);
        assert!(printed.lines().any(|line| line == outcome), "{needed}: {printed}");
    }
}

#[test]
fn straps_over_macros_are_obstructed_only_during_global_routing() {
    let printed = run("straps.tcl straps.tcl", 1, 1, 300);
    let events = printed.lines().filter(|line| line.contains("obstruct")).collect_vec();
    assert_eq!(events, ["obstruct metal5 100 1100 21900 3830", "destroy obstruction"], "{printed}");
}

#[test]
fn the_core_grows_for_its_pins_and_for_the_channels_of_its_macros() {
    let utilization = |macros, pins| {
        let printed = run("core.tcl", macros, pins, 0);
        printed.trim().rsplit_once("utilization ").unwrap().1.parse::<f64>().unwrap()
    };
    let with_channels = 100.0 * (20.0 * 60.0) / (32.0 * 72.0) * 0.8;
    assert!((utilization(50, 1) - with_channels).abs() < 1e-9);
    let side_um: f64 = 4000.0 * 1.12 / 4.0;
    assert!((utilization(50, 4000) - 100.0 * 50.0 * 1200.0 / side_um.powi(2)).abs() < 1e-9);
}

#[test]
fn a_design_with_many_pins_gives_them_every_track() {
    let desk = desk();
    for (unroll, is_dense) in [(2, false), (8, true)] {
        let flags = format!("verilog --kernel ntt --unroll {unroll} --out rtl");
        desk.dse(&flags).exits(0);
        let read = |name| desk.read(&format!("rtl/{name}"));
        assert_eq!(read("config.mk").contains("-min_distance_in_tracks"), is_dense);
        for script in ["nangate45/core.tcl", "nangate45/macros.tcl"] {
            assert_eq!(read(script).contains("set pin_um 0.31"), is_dense, "{script}");
        }
    }
}
