//! Libraries whose flip-flops and adders need ties or inverters, and copies of one library.

use std::fs;

use super::characterize::{PROBES, path_with_yosys};
use super::*;

const INVERTING: &str = include_str!("libraries/inverting-flop-only.lib");
const WITH_RESET: &str = include_str!("libraries/reset-flop-only.lib");
const NO_GATES: &str = include_str!("libraries/no-gates.lib");

/// The areas in those libraries.
const FLIP_FLOP_UM2: f64 = 8.0;
const INVERTER_UM2: f64 = 1.0;

/// `dse` with `args` on a library of this text.
fn on(desk: &Desk, library: &str, args: &str) -> Command {
    desk.write("toy.lib", library);
    desk.dse(&format!("{args} --clock-mhz 100 --liberty toy.lib"))
}

/// `text`, which must have `from`, with `to` in its place.
fn edited(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "{from}");
    text.replace(from, to)
}

#[test]
fn an_adder_is_measured_on_a_flip_flop_that_inverts_or_has_a_reset() {
    let desk = desk();
    desk.dse("verilog --kernel modadd --q-bits 16 --out adder").exits(0);
    for recipe in ["tuned", "default"] {
        let synth = format!("synth adder --recipe {recipe}");
        let [inverting, with_reset] =
            [INVERTING, WITH_RESET].map(|text| on(&desk, text, &synth).json());
        assert_eq!(inverting["flip_flops_um2"], with_reset["flip_flops_um2"]);
        for result in [inverting, with_reset] {
            for figure in ["flip_flops_um2", "period_ns", "energy_pj_per_op"] {
                assert!(number(&result[figure]) > 0.0, "{result}");
            }
            assert!(number(&result["energy"]["checked"]) > 0.0, "{result}");
            assert!(!result["paths"].to_string().contains("flip_flop"), "{result}");
        }
    }
    on(&desk, NO_GATES, "synth adder").says(2, "no two-input gate");
}

#[test]
fn any_flip_flop_that_can_be_made_plain_holds_a_word() {
    let desk = desk();
    let state = |to: &str| edited(WITH_RESET, "next_state : \"D\"; clear : \"!RN\";", to);
    let scan_pins = "test_cell () { } pin (SI) { direction : input; } pin (RN)";
    let scan = edited(&state("next_state : \"RN & SI | !RN & D\";"), "pin (RN)", scan_pins);
    for (library, inverters) in [
        (INVERTING.to_string(), 1.0),
        (edited(INVERTING, "function : \"IQ\"", "function : \"IQN\""), 0.0),
        (edited(WITH_RESET, "function : \"IQ\"", "function : \"IQN\""), 1.0),
        (state("next_state : \"D\"; preset : \"RN\";"), 0.0),
        (state("next_state : \"D & RN\";"), 0.0),
        (state("next_state : \"RN & D | !RN & IQ\";"), 0.0),
        (scan, 0.0),
    ] {
        // A cell gets an entry only if its netlist passes the golden check.
        let table = on(&desk, &library, "characterize --only probe_register").json();
        let entry = &table["cells"][0];
        assert_eq!(number(&entry["area_um2"]), 60.0 * (FLIP_FLOP_UM2 + inverters * INVERTER_UM2));
        assert!(!entry["slowest_path"].as_str().unwrap().contains('$'), "{entry}");
    }
    for library in [
        edited(WITH_RESET, "clocked_on : \"CK\"", "clocked_on : \"!CK\""),
        state("next_state : \"D ^ IQ\";"),
    ] {
        on(&desk, &library, "characterize --only probe_register")
            .says(2, "however its other inputs are tied; DFFR does not");
    }
}

#[test]
fn a_full_adder_that_inverts_is_used_with_inverters() {
    let desk = desk();
    let osu = fs::read_to_string(OSU).unwrap();
    let carry = "(((A B)+(B C))+(C A))";
    let library = edited(&osu, carry, &format!("!{carry}"));
    let library = edited(&library, "((A^B)^C)", "!((A^B)^C)");
    let args =
        "characterize --only multiply --q-bits 16 --ii 1 --pipeline 1 --multiplier tree,inferred";
    let table = on(&desk, &library, args).json();
    assert_eq!(table["cells"].as_array().unwrap().len(), 2);
    let netlists = fs::read_dir(desk.path("cache/synth/netlists")).unwrap();
    let netlists = netlists
        .filter_map(|each| fs::read_to_string(each.unwrap().path().join("mapped.blif")).ok());
    let adders: Vec<usize> = netlists.map(|blif| blif.matches(" FAX1 ").count()).collect();
    assert!(adders.len() >= 2 && adders.iter().all(|&count| count > 50), "{adders:?}");
}

#[test]
fn a_table_takes_any_copy_of_its_library_and_no_other_cells() {
    let desk = desk();
    let first = on(&desk, WITH_RESET, "characterize --only probe_gate").json();
    let add = "characterize --add --only probe_register";
    let changed = edited(WITH_RESET, "area : 3;", "area : 3.1;");
    on(&desk, &changed, add).says(2, "toy, whose cells differ");
    let tap = "/* Another copy. */ cell (TAP) { area : 1; }\n  cell (BUF)";
    let second = on(&desk, &edited(WITH_RESET, "cell (BUF)", tap), add).json();
    assert_ne!(first["library_hash"], second["library_hash"]);
    assert_eq!(second["cells"].as_array().unwrap().len(), 2);
    // Stored tables have this hash, so it must not change.
    assert_eq!(second["cells_hash"], "baca75c4189b86dd");
}

#[test]
fn each_entry_names_the_tools_that_measured_it() {
    let desk = desk();
    let run = |more: &str| desk.dse(&format!("{PROBES} --liberty {OSU} --add {more}"));
    let fresh = desk.json(&format!("{PROBES} --liberty {OSU}"));

    // As the first release wrote it, and without one cell.
    let mut old = fresh.clone();
    old.as_object_mut().unwrap().remove("cells_hash").unwrap();
    let cells = old["cells"].as_array_mut().unwrap();
    cells.iter_mut().for_each(|entry| drop(entry.as_object_mut().unwrap().remove("tools")));
    cells.pop();
    desk.write("out/costs.json", old.to_string());
    let filled = run("").json();
    assert_eq!(filled["jobs_run"], 0);
    assert_eq!((&filled["cells"], &filled["cells_hash"]), (&fresh["cells"], &fresh["cells_hash"]));

    desk.write("out/costs.json", old.to_string());
    let later = path_with_yosys(&desk, "[ \"$1\" != -V ] || exec echo Yosys 9.0");
    run("").env("PATH", later).says(0, "; 1 by Yosys 9.0 and OpenSTA");
    let mixed = desk.read_json("out/costs.json");
    assert_eq!(mixed["tools"], fresh["tools"]);
    assert_eq!(mixed["cells"][0]["tools"], fresh["tools"]);
    assert_eq!(mixed["cells"][4]["tools"]["yosys"], "Yosys 9.0");
}

#[test]
fn the_scaling_report_divides_one_table_by_the_other() {
    let desk = desk();
    let mut table: Value = serde_json::from_str(cheetah_constraints::COSTS).unwrap();
    for entry in table["cells"].as_array_mut().unwrap() {
        entry["area_um2"] = (number(&entry["area_um2"]) * 0.076).into();
        entry["busy_pj"] = (number(&entry["busy_pj"]) * 0.168).into();
    }
    // This one is of other RTL, so it is left out.
    table["cells"][0]["rtl_hash"] = "0".into();
    table["cells"][0]["area_um2"] = 1e9.into();
    desk.write("small.json", table.to_string());
    desk.dse("audit scaling --costs small.json").exits(0);
    let report = desk.read("out/audit/scaling.md");
    assert!(report.contains("| Area | 0.0760 | 0.0760 | 0.0760 | 0.22 | 0.038 |"), "{report}");
    let adder = report.lines().find(|line| line.starts_with("| `mod_add_q60`")).unwrap();
    assert!(adder.contains("| 2.00 |") && adder.ends_with("| 3.00 |"), "{adder}");
    desk.dse("audit scaling").says(2, "--costs");
    desk.dse("audit scaling --costs small.json --chips").says(2, "takes only");
    desk.dse("audit kernels").says(2, "--liberty");
}

#[test]
fn the_shipped_asap7_table_is_current_and_prices_a_sweep() {
    let desk = desk();
    for file in ["asap7-costs.json", "asap7.yaml"] {
        desk.copy(format!("../constraints/{file}"), file);
    }
    desk.write("few.yaml", "search: {designs: 20}\nkernel: [modmul]\n");
    let args = "sweep --model lenet5 --schedule pa --config few.yaml --costs asap7-costs.json \
                --technology asap7.yaml --node 7";
    let said = desk.dse(args).exits(0).stderr;
    assert!(
        !said.contains("dse characterize"),
        "run `ASAP7=FOLDER sh scripts/remake.sh asap7`: {said}"
    );
    assert!(said.contains("no wire is counted") && !said.contains("--technology"), "{said}");
}
