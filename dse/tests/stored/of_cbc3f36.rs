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

#[test]
fn a_program_for_a_stored_design_replaces_the_stored_one() {
    let desk = stored(RELEASE);
    desk.write("other.yaml", "layers: [{name: other, kind: dense, inputs: 2, outputs: 2, weight_bits: 3, activation_bits: 3}]");
    for name in DESIGNS {
        // The design's Verilog is not stored, and `dse compile` does not read it.
        desk.write(&format!("designs/{name}/files.f"), "empty.v");
        desk.write(&format!("designs/{name}/empty.v"), "");
        let program = format!("programs/{name}");
        desk.json(&format!(
            "compile designs/{name} --model other.yaml --security none --out {program}"
        ));
        let left = desk.path(&program).read_dir().unwrap().map(|entry| entry.unwrap().file_name());
        assert_eq!(left.sorted().collect_vec(), ["0-other", "program.json"]);
    }
}

#[test]
fn a_stream_file_gives_its_stored_result_through_todays_driver() {
    for (name, format, result) in [("whole", 1, "outputs"), ("packed", 2, "reply")] {
        let desk = stored(RELEASE);
        desk.json(&format!("verilog --from designs/{name} --out rtl"));
        desk.build_host();
        let at = format!("programs/{name}/0-conv");
        assert_eq!(desk.bytes(&format!("{at}/commands.bin"))[8], format);
        desk.command(&format!("./build/host {at}/commands.bin {at}/test found.bin")).exits(0);
        assert!(
            desk.bytes("found.bin") == desk.bytes(&format!("{at}/test/{result}.bin")),
            "{name}"
        );
    }
}

/// A layer's key is a hash of `Debug` text, so a type or a field with a new name would lose it.
#[test]
fn every_layer_of_a_checkpoint_is_found_again() {
    let desk = stored(RELEASE);
    let infer = "infer --model functions.onnx --input functions.npy --checkpoint checkpoint.json";
    let kept = desk.read_json("checkpoint.json")["layers"].take();
    let stored_seconds = kept.as_array().unwrap().iter().map(|layer| layer[1]["seconds"].clone());
    // The seconds of a layer are the same only if it has not run again.
    let seconds = ["grouped", "coeff"].into_iter().flat_map(|schedule| {
        let layers = desk.json(&format!("{infer} --schedule {schedule}"))["layers"].take();
        layers.as_array().unwrap().iter().map(|layer| layer["seconds"].clone()).collect_vec()
    });
    itertools::assert_equal(seconds, stored_seconds);
}
