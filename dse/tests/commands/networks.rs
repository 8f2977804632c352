//! `dse layers` on each format. `scripts/onnx_fixtures.py` writes the ONNX files and their counts.

use std::process::Command;

use serde_json::{Value, json};

use crate::common::{Desk, Printed, Run, command};

const HEADER: &str = "Layer name, IFMAP Height, IFMAP Width, Filter Height, Filter Width, Channels, Num Filter, Strides";

/// A command in the folder of the models, which it must only read.
fn dse(line: &str) -> Command {
    let mut command = command(&format!("dse {line}"));
    command.current_dir("tests/networks");
    command
}

fn layers(model: &str, flags: &str) -> Command {
    dse(&format!("layers --model {model} {flags}"))
}

fn fixture(model: &str, flags: &str) -> Value {
    layers(model, flags).json()
}

/// A desk with a copy of the models.
fn desk() -> Desk {
    let desk = Desk::new();
    desk.copy("tests/networks", "");
    desk
}

/// What a sweep of one design prints.
fn swept(model: &str, flags: &str) -> String {
    let desk = desk();
    desk.json("verilog --out chip");
    desk.dse(&format!("sweep --model {model} {flags} --design chip --schedule pa")).exits(0).stdout
}

fn swept_json(model: &str, flags: &str) -> Value {
    serde_json::from_str(&swept(model, &format!("{flags} --json"))).unwrap()
}

/// What `dse layers` prints for a file with these contents.
fn saved(name: &str, contents: impl AsRef<[u8]>, status: i32) -> Printed {
    let desk = Desk::new();
    desk.write(name, contents);
    desk.dse(&format!("layers --model {name} --json")).exits(status)
}

fn read(name: &str, contents: impl AsRef<[u8]>) -> Value {
    serde_json::from_str(&saved(name, contents, 0).stdout).unwrap()
}

fn each(network: &Value, list: &str, key: &str) -> Value {
    network[list].as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

fn macs(network: &Value) -> Value {
    each(network, "layers", "macs")
}

#[test]
fn onnx_counts_equal_the_reference_evaluators() {
    let expected: serde_json::Map<String, Value> =
        serde_json::from_str(include_str!("../networks/expected.json")).unwrap();
    for (name, expected) in expected.iter().filter(|(_, expected)| expected["macs"].is_array()) {
        let flags = match name.as_str() {
            "open_sizes" => "--input-shape 1x1x12x12",
            "unmapped" | "attention" => "--skip-unsupported",
            _ => "",
        };
        assert_eq!(macs(&fixture(&format!("{name}.onnx"), flags)), expected["macs"], "{name}");
    }
}

#[test]
fn onnx_padding_lands_on_the_right_side() {
    let expected = json!([[2, 1, 1, 1], [0, 0, 1, 1], [0, 1, 2, 0], [0, 0, 0, 0], null]);
    assert_eq!(each(&fixture("cnn.onnx", ""), "layers", "padding"), expected);
}

#[test]
fn input_sizes_are_given_by_input_or_by_symbol() {
    for sizes in ["x=1,1,5,7", "1x5x7", "height=5 --input-shape width=7"] {
        let network = fixture("open_sizes.onnx", &format!("--input-shape {sizes}"));
        assert_eq!(macs(&network), json!([2 * 9 * 3 * 5]));
    }
}

#[test]
fn what_is_left_out_stays_listed_through_yaml() {
    let desk = desk();
    let first = desk
        .dse("layers --model unmapped.onnx --skip-unsupported --yaml")
        .arg("a copy.yaml")
        .json();
    assert_eq!(each(&first, "skipped", "name"), json!(["attention", "memory"]));
    // The GRU takes 8 steps, with 9 × 8 and 9 × 3 weights.
    assert_eq!(each(&first, "skipped", "macs"), json!([8 * 8 * 8, 8 * 99]));
    let second = desk.dse("layers --model").arg("a copy.yaml").json();
    assert_eq!((&first["layers"], &first["skipped"]), (&second["layers"], &second["skipped"]));
    desk.dse("layers --model").args(["a copy.yaml", "--yaml", "./a copy.yaml"]).exits(2);
}

#[test]
fn products_of_two_activations_are_counted_as_left_out() {
    let network = fixture("attention.onnx", "--skip-unsupported");
    let product = 2 * 5 * 5 * 3;
    assert_eq!(each(&network, "skipped", "macs"), json!([product, product, 2 * product]));
    assert_eq!(network["skipped_share"], 0.8);
    let report = swept("attention.onnx", "--skip-unsupported");
    assert!(report.contains("600 MACs are left out, 80.0% of the model's"), "{report}");
}

#[test]
fn a_u_net_sweeps_whole() {
    let model = &swept_json("unet.onnx", "")["models"][0];
    assert_eq!((&model["layers"], &model["skipped"]), (&json!(3), &json!([])));
}

#[test]
fn t_follows_the_widths_in_the_model_unless_a_flag_sets_them() {
    assert_eq!(macs(&fixture("faults/qonnx-dense.onnx", "")), json!([32]));
    // Layers that differ only in their widths, with 4,096 products in a sum.
    let desk = Desk::new();
    let layer = |keys| format!("  - {{kind: dense, inputs: 4096, outputs: 2, {keys}}}\n");
    let keys = ["weight_bits: 2, activation_bits: 5", "weight_bits: 4", "rows: 1"];
    desk.write("widths.yaml", format!("layers:\n{}", keys.map(layer).concat()));
    let tuned = |flags: &str| desk.json(&format!("tune --model widths.yaml {flags}"));
    let bits = |network: &Value| -> Vec<u32> {
        let moduli: Vec<String> = serde_json::from_value(each(network, "layers", "t")).unwrap();
        moduli.iter().map(|t| t.parse::<u64>().unwrap().ilog2()).collect()
    };
    let expected = [12 + 2 + 5 - 1, 12 + 4 + 8 - 1, 12 + 8 + 8 - 1];
    assert_eq!(bits(&tuned("--n 4096")), expected);
    assert_eq!(tuned("")["warnings"], json!([]));
    assert_eq!(bits(&tuned("--n 4096 --weight-bits 6")), [22, 25, 25]);

    let sweep = swept_json("finn.onnx", "");
    // No t below 2n has slots. With 8-bit operands, these sums would pass 2^18.
    assert!(bits(&sweep["schedules"][0]["models"][0]).iter().all(|&bits| bits <= 15));
}

#[test]
fn widths_stay_through_yaml() {
    let desk = desk();
    let first = desk.json("layers --model qonnx.onnx --yaml copy.yaml");
    assert_eq!(each(&first, "layers", "weight_bits"), json!([3, 2, null]));
    assert_eq!(desk.json("layers --model copy.yaml")["layers"], first["layers"]);
}

#[test]
fn the_advice_of_tune_fits_every_layer() {
    let text = dse("tune --model faults/advice.yaml --n 1024").exits(1).stderr;
    let words: Vec<&str> = text.split_once("try a q of ").unwrap().1.split_whitespace().collect();
    let [q_bits, "bits", "with", "n", "=", n] = words[..] else { panic!("{text}") };
    let network = dse(&format!("tune --model faults/advice.yaml --n {n} --q-bits {q_bits}")).json();
    assert_eq!(each(&network, "layers", "name"), json!(["small", "large"]));
}

#[test]
fn a_batch_that_is_written_into_the_graph_is_divided_out() {
    let network = fixture("faults/mlp-batch16.onnx", "--input-shape 1x1x8x8");
    assert_eq!(macs(&network), json!([640]));
}

#[test]
fn what_has_no_effect_is_named() {
    for (model, flags, named) in [
        ("faults/num-groups.csv", "", "`Num Groups`"),
        ("gemm.csv", "--same-padding", "--same-padding has no effect"),
        ("cnn.onnx", "--same-padding", "--same-padding has no effect"),
        ("lenet5", "--same-padding", "--same-padding has no effect"),
        ("small.yaml", "--skip-unsupported", "--skip-unsupported has no effect"),
    ] {
        let notes = fixture(model, flags)["notes"].to_string();
        assert!(notes.contains(named), "{model}: {notes}");
    }
    let notes = swept_json("open_sizes.onnx", "--model lenet5 --input-shape 1x1x12x12")["notes"]
        .to_string();
    assert!(notes.contains("lenet5: --input-shape has no effect"), "{notes}");
}

#[test]
fn a_dense_row_is_not_padded() {
    assert_eq!(fixture("faults/dense-row.csv", "--same-padding")["total_macs"], "64288");
}

#[test]
fn text_formats_count_as_by_hand() {
    let yaml = fixture("small.yaml", "");
    assert_eq!(macs(&yaml), json!([27 * 8 * 900, 12 * 12 * 15 * 21, 192 * 2 * 8 * 11, 3520]));
    assert_eq!(each(&yaml, "layers", "plain_bits"), json!([20, 24, 20, 20]));
    assert_eq!(macs(&fixture("conv.csv", "")), json!([45 * 8 * 14 * 9, 9 * 8 * 12 * 7, 10240]));
    let padded = fixture("conv.csv", "--same-padding");
    assert_eq!(macs(&padded), json!([45 * 8 * 16 * 10, 9 * 8 * 14 * 9, 10240]));
    let gemm = &fixture("gemm.csv", "")["layers"][0];
    assert_eq!([&gemm["rows"], &gemm["outputs"], &gemm["inputs"]], [49, 96, 1536]);
}

#[test]
fn tables_read_the_same_however_they_are_saved() {
    let clean = include_str!("../networks/conv.csv");
    let expected = fixture("conv.csv", "");
    let (header, rows) = clean.split_once('\n').unwrap();
    let quoted = |line: &str| format!("\"{}\"\n", line.replace(',', "\",\""));
    let variants = [
        clean.replace(",\n", "\n"),
        clean.replace('\n', "\r\n"),
        clean.replace(',', "\t"),
        format!("sep=;\n{}", clean.replace(',', ";").replace("1024", "1.024")),
        format!("\u{feff}{}", clean.replace(',', ",\u{a0} ")),
        format!("My net, 2 of 3\n\n{header}\n,,,,\nEncoder,\n# old,1,1,1,1,1,1,1\n{rows}\n\n"),
        format!("{}\n{rows}", header.to_uppercase().replace(' ', "_")),
        format!("{header}Sparsity,Batch Size,,Eh\n{}", rows.replace('\n', "2:4,8,,110\n")),
        format!("{header}\n{}", rows.replace(",\n", " # a, \"note\"\n")),
        clean.replace("IFMAP Height", "IFMAP Width"),
        clean.replace("head,", &format!("{header}\nhead,")),
        clean.lines().map(quoted).collect::<String>().replace("1024", "1,024"),
        clean.lines().map(|line| format!("7,{line}\n")).collect(),
    ];
    let utf16 = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for variant in variants.map(String::into_bytes).into_iter().chain([utf16]) {
        let network = read("NET.CSV", &variant);
        assert_eq!(network["layers"], expected["layers"], "{}", String::from_utf8_lossy(&variant));
    }
}

#[test]
fn repeated_names_are_numbered() {
    let network = read("t.csv", "L,M,N,K\na,1,1,1\na,1,1,1\na#2,1,1,1\n,1,1,1\n\x1b=1,1,1,1");
    assert_eq!(each(&network, "layers", "name"), json!(["a", "a#3", "a#2", "dense4", "=1"]));
}

#[test]
fn listings_and_notes() {
    let doubtful = format!(
        "{HEADER},Batch\nPart one\nc,8,8,3,3,16,1,1,1\nc_dw,8,8,3,3,1,1,1,1\nDP,8,8,3,3,4,4,1,32"
    );
    let mut transcript = saved("doubtful.csv", doubtful, 0).stderr;
    for model in ["cnn.onnx", "single_operator.onnx", "unmapped.onnx", "qonnx.onnx"] {
        let Printed { stdout, stderr } = layers(model, "--skip-unsupported").exits(0);
        transcript += &format!("\n{stderr}{stdout}");
    }
    insta::assert_snapshot!(transcript);
}

fn refused(name: &str, contents: impl AsRef<[u8]>) -> String {
    let printed = saved(name, contents, 2);
    assert_eq!(printed.stdout, "");
    printed.stderr
}

#[test]
fn refusals() {
    let conv = |keys: &str| {
        let layer = format!("{{name: c, kind: conv, input: [4, 8, 8], out_channels: 2, {keys}}}");
        refused("n.yaml", format!("name: n\nlayers:\n  - {layer}\n"))
    };
    let table = |rows: &str| refused("n.csv", format!("{HEADER}\n\n{rows}\n"));
    let onnx = |model, flags| layers(model, flags).refusal();
    let messages = [
        conv("kernel: 3, strides: 2"),
        conv("kernel: 3, stride: 0"),
        conv("kernel: 11, padding: 1"),
        conv("kernel: 3, groups: 3"),
        conv("kernel: 3, rows: 2"),
        conv("kernel: 2.5"),
        conv("kernel: 99999999999999999999"),
        conv("kernel: 3, padding: 16000000"),
        conv("kernel: 3, padding: full"),
        conv("kernel: 3, plain_bits: 64"),
        conv("kernel: 3, weight_bits: 0"),
        conv("kernel: [3, 3"),
        refused("n.yaml", "layers:\n  - kind: pool"),
        refused("n.yaml", "format: 3\nlayers: []"),
        refused("n.yaml", "layers: []"),
        table("gate,1,B,1,1,H,H,1,"),
        table("c,8,8,3,3,1,1,0"),
        table("c,2,2,3,3,1,1,1"),
        table("c,8,8,3,3"),
        table("c,#N/A,8,3,3,1,1,1"),
        table("c;8;8;3;3;1;1;1"),
        table("c,8,8,3,3,1.000,1,1"),
        table("a,8,8,3,3,1,1,1\nb,1,1,1,1,2,560,10,1"),
        table("a,8,8,3,3,1,1,1,\"note\nb,8,8,3,3,1,1,1"),
        table("c,99999,99999,3,3,99999,1,1"),
        table(&"c,1,1,1,1,1,1,1\n".repeat(10_001)),
        refused("n.csv", "c,8,8,3,3,1,1,1"),
        refused("n.csv", HEADER.replace("Channels", "Depth")),
        refused("n.csv", " ".repeat(5 << 20)),
        refused("n.xlsx", "PK"),
        refused("n.onnx", "<html>Not found</html>"),
        refused("n.onnx", &include_bytes!("../networks/cnn.onnx")[..900]),
        onnx("unmapped.onnx", ""),
        onnx("open_sizes.onnx", ""),
        onnx("open_sizes.onnx", "--input-shape hight=9"),
        onnx("open_sizes.onnx", "--input-shape 1x1x2x2"),
        onnx("cnn.onnx", "--input-shape 1x2x40x40"),
        onnx("faults/input-shape.csv", "--input-shape 1x3x64x64"),
        onnx("small.yaml", "--input-shape 1x3x64x64"),
        onnx("resnet50", "--input-shape 1x3x64x64"),
        onnx("absent.onnx", ""),
        onnx("resnet5", ""),
    ]
    .concat();
    insta::assert_snapshot!(messages);
}
