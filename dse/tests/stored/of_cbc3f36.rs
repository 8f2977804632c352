//! What a user stored with cbc3f36 opens whole.

use itertools::Itertools;
use serde_json::json;

use crate::common::Run;
use crate::{assert_includes, stored};

const RELEASE: &str = "cbc3f36";

/// Each has a folder in `designs`, and one in `programs`.
const DESIGNS: [&str; 3] = ["whole", "packed", "server"];

/// What a stored server is told to be.
const EARLIER: &str = "the stored server is of an earlier kind";

#[test]
fn a_network_gives_its_widths_and_what_it_leaves_out() {
    let desk = stored(RELEASE);
    let recorded = desk.read_json("networks.json");
    for name in ["qonnx", "unmapped"] {
        let network = desk.json(&format!("layers --model {name}.yaml"));
        for list in ["layers", "skipped"] {
            let [found, expected] =
                [&network, &recorded[name]].map(|n| n[list].as_array().unwrap());
            found
                .iter()
                .zip_eq(expected)
                .for_each(|(found, expected)| assert_includes(found, expected));
        }
    }
}

#[test]
fn each_point_of_a_sweep_gives_its_design() {
    let desk = stored(RELEASE);
    let recorded = desk.read_json("points.json");
    let points = desk.rows("sweep/points.csv");
    for (point, design) in points.iter().zip_eq(recorded.as_array().unwrap()) {
        let emit = format!("verilog --from sweep --point {} --out rtl", point["id"]);
        let said = desk.dse(&emit).exits(0).stderr;
        assert_eq!(said.contains(EARLIER), point["schedule"] == "coeff", "{said}");
        let manifest = desk.read_json("rtl/manifest.json");
        assert_includes(&manifest["parameters"], &design["parameters"]);
        assert_eq!(manifest["identity"], design["identity"]);
    }
}

#[test]
fn a_design_folder_gives_its_design_with_its_prefix_and_its_clock() {
    let desk = stored(RELEASE);
    let period = |folder: &str| {
        let sdc = desk.read(&format!("{folder}/constraints.sdc"));
        sdc.split_once("-period ").unwrap().1.split(' ').next().unwrap().to_string()
    };
    for name in DESIGNS {
        let folder = format!("designs/{name}");
        let said = desk.dse(&format!("verilog --from {folder} --out rtl")).exits(0).stderr;
        let [mut released, today] =
            [&folder, "rtl"].map(|at| desk.read_json(&format!("{at}/manifest.json")));
        if name == "server" {
            assert!(
                said.contains(EARLIER) && said.contains("input_slots is now 3, not 2"),
                "{said}"
            );
            released["parameters"]["input_slots"] = json!(3);
            released["identity"] = today["identity"].clone();
        } else {
            assert_eq!(said, "");
        }
        assert_includes(&today["parameters"], &released["parameters"]);
        for key in ["identity", "top", "prefix"] {
            assert_eq!(today[key], released[key], "{key} of {name}");
        }
        assert_eq!(period("rtl"), period(&folder), "{name}");
    }
}

/// The lists are those of that release's own `constraints/sweep.yaml`.
#[test]
fn a_config_with_values_that_no_server_has_now_takes_the_nearest() {
    let desk = stored(RELEASE);
    let sweep = |lists: &str| {
        desk.write("c.yaml", format!("kernel: []\nsearch: {{designs: 20}}\n{lists}"));
        desk.dse("sweep --model tiny.yaml --schedule coeff --config c.yaml --quiet")
    };
    let said = sweep(
        "schedules:
  coeff:
    macs: [1, 2, 4, 6, 8, 12, 16, 24, 32]
    input_slots: [2, 4, 8, 16, 32, 64, 128, 256]",
    )
    .exits(0);
    assert_eq!(
        said.stderr,
        "warning: c.yaml:5: `macs` lists what no server has; it takes 2 for 1, 4 for 6, 8 for 12, \
         16 for 24, 16 for 32\n\
         warning: c.yaml:6: `input_slots` lists what no server has; it takes 3 for 2\n"
    );
    sweep("macs: 8\nstream_words: 16\npipeline: 2").says(0, "c.yaml:3: `macs`");
    assert!(desk.rows("out/sweep/points.csv").iter().all(|point| point["macs"] == "4"));
    sweep("schedules: {coeff: {macs: 0}}").says(2, "macs is 0");

    desk.write("d.yaml", "kernel: server\nn: 16\nmacs: 3\ninput_slots: 1\npipeline: 2");
    desk.dse("verilog --config d.yaml").says(0, "d.yaml:3: macs is 3");
    let parameters = desk.read_json("out/rtl/manifest.json")["parameters"].take();
    assert_includes(&parameters, &json!({"macs": 2, "input_slots": 3, "pipeline": 1}));
    desk.dse("verilog --config d.yaml --macs 3").says(2, "--macs is 3");
}

/// The two steps of the changelog, with the program replaced in its own folder.
#[test]
fn a_program_compiles_again_with_its_layers_and_its_weights() {
    let desk = stored(RELEASE);
    for name in DESIGNS {
        let program = format!("programs/{name}");
        let released = desk.read_json(&format!("{program}/program.json"));
        let weights = || desk.bytes(&format!("{program}/0-conv/weights.bin"));
        let released_weights = weights();
        desk.json(&format!("verilog --from designs/{name} --out rtl"));
        let today = desk.json(&format!(
            "compile rtl --model {program} --security none --seed 9 --out {program} --force"
        ));
        assert_eq!(weights(), released_weights);
        assert_eq!(today["parameters"], desk.read_json("rtl/manifest.json")["parameters"]);
        for key in ["model", "weights", "schedule"] {
            assert_eq!(today[key], released[key], "{key} of {name}");
        }
        for key in ["name", "shape", "weight_bits", "activation_bits", "weight_units", "bias"] {
            assert_eq!(today["layers"][0][key], released["layers"][0][key], "{key} of {name}");
        }
        for gone in ["header", "test/masks"] {
            assert!(!desk.path(&format!("{program}/0-conv/{gone}.bin")).exists());
        }
    }
    desk.write("programs/whole/0-conv/weights.bin", [0; 8]);
    desk.dse("compile rtl --model programs/whole --out again").says(2, "must hold 8 weights");
}

#[test]
fn only_a_design_with_the_old_reply_must_be_emitted_again() {
    let desk = stored(RELEASE);
    for name in DESIGNS {
        // The design's Verilog is not stored, and `dse compile` does not read it.
        desk.write(&format!("designs/{name}/files.f"), "empty.v");
        desk.write(&format!("designs/{name}/empty.v"), "");
        let mut compile = desk.dse(&format!(
            "compile designs/{name} --model programs/{name} --security none --out new"
        ));
        match name {
            "whole" => _ = compile.exits(0),
            _ => compile.says(2, "dse verilog --from"),
        }
    }
}

#[test]
fn a_stream_file_for_whole_ciphertexts_gives_its_stored_result_through_todays_driver() {
    let desk = stored(RELEASE);
    desk.json("verilog --from designs/whole --out rtl");
    desk.build_host();
    let run =
        |at: &str| desk.command(&format!("./build/host {at}/commands.bin {at}/test found.bin"));
    run("programs/whole/0-conv").exits(0);
    assert!(desk.bytes("found.bin") == desk.bytes("programs/whole/0-conv/test/outputs.bin"));
    run("programs/packed/0-conv").says(1, "another format");
}

/// Its figures are those of a reply that held c0, so its layers run again.
#[test]
fn a_checkpoint_keeps_its_layers_and_takes_more() {
    let desk = stored(RELEASE);
    let layers = || desk.read_json("checkpoint.json")["layers"].as_array().unwrap().clone();
    let released = layers();
    desk.json("infer --model functions.onnx --input functions.npy --checkpoint checkpoint.json");
    assert!(layers().len() > released.len());
    for (kept, released) in layers().iter().zip(&released) {
        assert_eq!(kept[0], released[0]);
        assert_includes(&kept[1], &released[1]);
    }
}
