//! What a user stored with cbc3f36 opens whole.

use itertools::Itertools;

use crate::common::Run;
use crate::{assert_includes, stored};

const RELEASE: &str = "cbc3f36";

/// Each has a folder in `designs`, and one in `programs`.
const DESIGNS: [&str; 3] = ["whole", "packed", "server"];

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
        desk.json(&format!("verilog --from sweep --point {} --out rtl", point["id"]));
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
        desk.json(&format!("verilog --from {folder} --out rtl"));
        let [released, today] =
            [&folder, "rtl"].map(|at| desk.read_json(&format!("{at}/manifest.json")));
        assert_includes(&today["parameters"], &released["parameters"]);
        for key in ["identity", "top", "prefix"] {
            assert_eq!(today[key], released[key], "{key} of {name}");
        }
        assert_eq!(period("rtl"), period(&folder), "{name}");
    }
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
        for key in ["model", "weights", "schedule", "parameters"] {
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
    assert!(layers().len() > released.len() && layers().starts_with(&released));
}
