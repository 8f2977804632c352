//! What a user stored with 837034f opens whole. Prices may change, so none is compared.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::common::{Desk, OSU, Row, Run};
use crate::{assert_includes, stored};

const RELEASE: &str = "837034f";

/// The `grouped` design of `sweep.yaml` that has three PEs.
fn swept_design() -> Value {
    json!({
        "kernel": "accelerator", "n": 4096, "q_bits": 60, "unroll": 8, "ii": 1, "digits": 2,
        "pes": 3, "lanes": 2, "macs": 4, "stream_words": 2, "bus_words": 16, "out_words": 4,
        "input_slots": 3, "output_slots": 2, "banks": 2, "pipeline": 1, "multiplier": "tree",
        "butterfly": "shoup",
    })
}

/// The distinct values that `columns` take in a sweep's points, each set joined by commas.
fn swept(desk: &Desk, folder: &str, columns: &str) -> Vec<String> {
    let rows = desk.rows(&format!("{folder}/points.csv"));
    let values = |row: &Row| columns.split(',').map(|column| &row[column]).join(",");
    rows.iter().map(values).sorted().dedup().collect()
}

/// The columns of the release that say which design a point is.
const DESIGN_COLUMNS: &str = "schedule,n,q_bits,pes,lanes,ntt_unroll,ntt_ii,banks,pipeline,\
    butterfly,multiplier,digits,macs,stream_words,bus_words,out_words,input_slots,output_slots,\
    clock_mhz";

/// Those of [`swept_design`], at the clock of `sweep.yaml`.
const SWEPT_POINT: &str = "grouped,4096,60,3,2,8,1,2,1,shoup,tree,2,4,2,16,4,3,2,200";

#[test]
fn a_command_that_needs_the_rtl_of_a_design_folder_says_how_to_migrate_it() {
    let desk = stored(RELEASE);
    for line in [
        "verify design",
        "exec design ntt.json",
        "compile design --model tiny.yaml --out program",
        "infer --model lenet5.onnx --input 7.png --rtl design",
        &format!("synth design --liberty {OSU}"),
        "layout design --flow .",
    ] {
        desk.dse(line).says(2, "`dse verilog --from design --out NEW_DIR`");
    }
}

/// The stored folder holds an adder, which no sweep takes. So its manifest gets a chip's flags.
#[test]
fn a_sweep_takes_a_design_folder_as_it_is() {
    let desk = stored(RELEASE);
    let mut manifest = desk.read_json("design/manifest.json");
    manifest["parameters"] = swept_design();
    desk.write("design/manifest.json", manifest.to_string());
    desk.dse(
        "sweep --model lenet5 --schedule grouped --config sweep.yaml --design design --out new",
    )
    .says(0, "an older release wrote it");
    assert_eq!(swept(&desk, "new", DESIGN_COLUMNS), [SWEPT_POINT]);
}

#[test]
fn a_design_folder_migrates_and_can_be_emitted_over() {
    let desk = stored(RELEASE);
    let released = desk.read_json("design/manifest.json");
    desk.edit("design/constraints.sdc", "-period 2.5000", "-period 4.0000");
    desk.dse("verilog --from design --out design").says(2, "constraints.sdc is from an earlier");
    desk.json("verilog --from design --out design --force");
    assert!(desk.read("design/constraints.sdc").contains("-period 4.0000"));
    let today = desk.read_json("design/manifest.json");
    assert_includes(&today["parameters"], &released["parameters"]);
    assert_eq!(today["top"], released["top"]);
    let ports = |manifest: &Value| manifest["ports"].as_array().unwrap().clone();
    for released in ports(&released) {
        let port = ports(&today).into_iter().find(|port| port["name"] == released["name"]);
        assert_includes(&port.unwrap_or_default(), &released);
    }
    let passed = json!({"passed": true, "kernel": "modadd"});
    assert_includes(&desk.json("verify design --simulator icarus"), &passed);

    let desk = stored(RELEASE);
    desk.json("verilog --kernel swap --n 16 --out design --force");
    assert!(!desk.path("design/cheetah_modadd.v").exists(), "the old design's files remain");
}

#[test]
fn a_sweep_folder_gives_its_designs() {
    let desk = stored(RELEASE);
    desk.dse("verilog --from sweep").says(2, "add --point ID, or --point chosen");
    let emitted = desk.json("verilog --from sweep --point chosen --out chip");
    assert_includes(&emitted["parameters"], &swept_design());

    desk.json("sweep --model lenet5 --schedule grouped --from sweep --point chosen --out again");
    assert_eq!(swept(&desk, "again", DESIGN_COLUMNS), [SWEPT_POINT]);
}

#[test]
fn a_sweep_config_gives_its_space_even_over_an_old_folder() {
    let desk = stored(RELEASE);
    let columns = format!("{DESIGN_COLUMNS},node_nm");
    let released = swept(&desk, "sweep", &columns);
    assert_eq!(released.len(), 4);
    desk.write("sweep/points.csv", "");
    let sweep = "sweep --model lenet5 --schedule pa,grouped --config sweep.yaml --out sweep";
    desk.dse(sweep).says(2, "points.csv is from an earlier release");
    desk.json(&format!("{sweep} --force"));
    assert_eq!(swept(&desk, "sweep", &columns), released);
}

#[test]
fn a_design_config_gives_its_design() {
    let design = json!({
        "kernel": "accelerator", "n": 64, "q_bits": 40, "unroll": 2, "ii": 1, "digits": 2,
        "pes": 2, "lanes": 2, "macs": 2, "stream_words": 1, "bus_words": 8, "out_words": 2,
        "input_slots": 2, "output_slots": 1, "banks": 2, "pipeline": 1, "multiplier": "inferred",
        "butterfly": "shoup",
    });
    assert_includes(&stored(RELEASE).json("verilog --config design.yaml")["parameters"], &design);
}

#[test]
fn a_network_gives_its_layers() {
    let expected = [
        json!({"name": "c1", "input": [3, 32, 32], "output": [8, 30, 30], "plain_bits": 20}),
        json!({
            "name": "c2", "kernel": [3, 2], "stride": [2, 1], "padding": [1, 0, 2, 3],
            "dilation": [2, 2], "groups": 4, "output": [12, 15, 21], "plain_bits": 22,
        }),
        json!({"name": "c3", "kernel": [4, 4], "output": [2, 8, 11]}),
        json!({"name": "f1", "kind": "dense", "inputs": 176, "outputs": 10, "rows": 2}),
    ];
    let network = stored(RELEASE).json("layers --model network.yaml");
    for (found, expected) in network["layers"].as_array().unwrap().iter().zip_eq(&expected) {
        assert_includes(found, expected);
    }
}

#[test]
fn a_technology_file_is_what_scales_a_sweep() {
    let desk = stored(RELEASE);
    let area = |technology: &str| {
        let line = format!("sweep --model lenet5 --config sweep.yaml --technology {technology}");
        desk.json(&line)["chosen"]["area_mm2"].as_f64().unwrap()
    };
    let doubled = desk.read("technology.yaml").replace("area: 0.22", "area: 0.44");
    desk.write("doubled.yaml", doubled);
    let ratio = area("doubled.yaml") / area("technology.yaml");
    assert!((ratio - 2.0).abs() < 1e-3, "{ratio}");
}

/// A price holds only for the RTL that was measured, so a later release may ask for new ones.
#[test]
fn a_cost_table_prices_a_sweep_or_its_changed_cells_are_named() {
    let desk = stored(RELEASE);
    let output = desk
        .dse("sweep --model lenet5 --config sweep.yaml --costs costs.json --out new")
        .output()
        .unwrap();
    if output.status.success() {
        assert_eq!(swept(&desk, "new", "pes"), ["1", "3"]);
        return;
    }
    let said = String::from_utf8_lossy(&output.stderr);
    let table = desk.read_json("costs.json");
    let mut names = table["cells"].as_array().unwrap().iter().map(|cell| cell["name"].as_str());
    assert!(names.any(|name| said.contains(name.unwrap())), "{said}");
    assert!(said.contains("changed") && said.contains("dse characterize"), "{said}");
}

#[test]
fn jobs_give_their_words() {
    let desk = stored(RELEASE);
    let recorded = desk.read_json("results.json");
    for op in ["ntt", "intt", "dot"] {
        desk.json(&format!("verilog {} --out {op}", recorded[op]["design"].as_str().unwrap()));
        assert_eq!(desk.json(&format!("exec {op} {op}.json"))["result"], recorded[op]["result"]);
    }
}
