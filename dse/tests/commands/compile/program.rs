//! What a program's files say, with no chip.

use std::fs;
use std::path::Path;

use cheetah_bfv::{Ciphertext, Context, NttPoly, Params, SecretKey};
use cheetah_network::Network;
use cheetah_network::onnx::OnnxModel;
use itertools::Itertools;
use serde_json::Value;

use super::files::{folder, number};
use crate::common::{Desk, Run};

fn reals(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

/// The slots of each ciphertext in one of a layer's test vectors.
fn decrypted(desk: &Desk, layer: &Value, vector: &str) -> Vec<Vec<i64>> {
    let [n, q, t, window_bits, digit_bits] =
        ["n", "q", "t", "window_bits", "digit_bits"].map(|key| number(&layer[key]) as u64);
    let (n, window_bits, digit_bits) = (n as usize, window_bits as u32, digit_bits as u32);
    let context = Context::new(Params { n, q, t, window_bits, digit_bits }).unwrap();
    let words = |name: &str| desk.words(&format!("{}/test/{name}.bin", folder(layer)));
    let secret = NttPoly::from_words(context.ring(), words("secret")).unwrap();
    let secret = SecretKey::from_poly(&context, secret).unwrap();
    let slots = |words: &[u64]| {
        let ciphertext =
            Ciphertext::from_words(context.ring(), [&words[..n], &words[n..]].map(Vec::from));
        context.decode(&secret.decrypt(&ciphertext.unwrap()))
    };
    words(vector).chunks(2 * n).map(slots).collect()
}

#[test]
fn the_slot_maps_take_a_tensor_in_and_its_direct_sums_out() {
    let desk = Desk::with_design("--link whole --n 64 --macs 2 --q-bits 44");
    let network = Network::open(desk.path("net.yaml").to_str().unwrap()).unwrap();
    let mut has_windows = false;
    for schedule in ["pa", "ia", "grouped"] {
        let layers = desk.compile(&format!("--schedule {schedule}"));
        for (layer, named) in layers.iter().zip_eq(&network.layers) {
            let file = |name: &str| desk.signed(&format!("{}/{name}.bin", folder(layer)));
            let [n, t, windows, window_bits] =
                ["n", "t", "windows", "window_bits"].map(|key| number(&layer[key]) as usize);
            let residue = |value: i128| value.rem_euclid(t as i128);
            let tensor = file("test/tensor");
            let input_slots = file("input_slots");
            let rows = input_slots.chunks(n).cartesian_product(0..windows);
            for (slots, (places, window)) in decrypted(&desk, layer, "inputs").iter().zip_eq(rows) {
                for (&slot, &place) in slots.iter().zip(places) {
                    let value = usize::try_from(place).map_or(0, |place| tensor[place]);
                    let shifted = i128::from(value) << (window * window_bits);
                    assert_eq!(residue(slot.into()), residue(shifted));
                }
            }
            has_windows |= windows > 1;

            let mut sums = vec![0; file("test/sums").len()];
            let slots = decrypted(&desk, layer, "outputs").concat();
            let factors = file("output_factors");
            for (index, place) in file("output_slots").into_iter().enumerate() {
                if let Ok(place) = usize::try_from(place) {
                    sums[place] += i128::from(slots[index]) * i128::from(factors[index % n]);
                }
            }
            let weights = file("weights");
            let direct = (0..sums.len()).map(|i| named.shape.output_value(&tensor, &weights, i));
            assert_eq!(direct.collect_vec(), file("test/sums"));
            for (sum, direct) in sums.into_iter().zip(file("test/sums")) {
                assert_eq!(residue(sum), residue(direct.into()));
            }
        }
    }
    assert!(has_windows, "no layer splits its weights into windows");
}

#[test]
fn weights_and_bias_are_the_models() {
    let desk = Desk::with_design("--macs 2");
    desk.copy("../examples/lenet5/lenet5.onnx", "lenet5.onnx");
    let program = desk.json("compile rtl --model lenet5.onnx --layer fc5 --out program");
    assert_eq!(program["weights"], "trained");
    let layer = &program["layers"][0];

    // If the last layer's sums are zero, the model gives its bias.
    let model = OnnxModel::open(Path::new("../examples/lenet5/lenet5.onnx"), &[]).unwrap();
    let mut stored = Vec::new();
    let outputs = model.run(&[0.0; 784], &mut |layer, _, weights| {
        stored = weights.to_vec();
        Ok(vec![0.0; layer.shape.output_len()])
    });
    assert_eq!(reals(&layer["bias"]).len(), 10);
    for (bias, logit) in reals(&layer["bias"]).iter().zip(&outputs.unwrap().answer().values) {
        assert!(*bias != 0.0 && (bias - logit).abs() < 1e-7, "{bias} and {logit}");
    }
    let integers = desk.signed(&format!("{}/weights.bin", folder(layer)));
    let filters = integers.chunks(84).zip_eq(stored.chunks(84));
    for ((integers, stored), unit) in filters.zip_eq(reals(&layer["weight_units"])) {
        assert_eq!(integers.iter().map(|integer| integer.abs()).max(), Some(127));
        let errors = integers.iter().zip(stored).map(|(&i, w)| i as f64 - w / unit);
        assert!(errors.clone().all(|error| error.abs() < 1.0));
        assert!(errors.map(|error| error * error).sum::<f64>() < integers.len() as f64 / 6.0);
    }
}

#[test]
fn a_program_replaces_its_own_files_and_no_others() {
    let desk = Desk::with_design("--n 64");
    let all = desk.compile("");
    let commands = format!("{}/commands.bin", folder(&all[2]));
    let before = desk.words(&commands);
    desk.write_words("program/0-conv/mine.bin", &[1]);
    assert_eq!(desk.compile("--layer tiny"), all[2..]);
    assert_eq!(desk.words(&commands), before);
    let names = |path| {
        let entries = fs::read_dir(desk.path(path)).unwrap();
        entries.map(|entry| entry.unwrap().file_name()).sorted().collect_vec()
    };
    assert_eq!(names("program"), [".cheetah", "0-conv", "2-tiny", "program.json"]);
    assert_eq!(names("program/0-conv"), ["mine.bin"]);

    desk.write_words("program/1-wide/weights.bin", &[1]);
    desk.dse("compile rtl --model net.yaml --security none --out program")
        .says(2, "weights.bin is not a file that cheetah-rtl has a record of writing");
    assert_eq!(desk.words("program/1-wide/weights.bin"), [1]);
    assert_eq!(desk.words(&commands), before);
}

#[test]
fn refusals_say_what_to_do() {
    let desk = Desk::with_design("--macs 2");
    desk.json("verilog --kernel modadd --out adder");
    desk.copy("tests/networks/missing_weights.onnx", "bare.onnx");
    let refusal = |line: &str| {
        let said = desk.dse(&format!("compile {line} --out program --quiet")).refusal();
        assert!(!desk.path("program").exists());
        said
    };
    assert!(refusal("adder --model lenet5").contains("emit an accelerator"));
    assert!(refusal("rtl --model net.yaml --layer wyde").contains("`wide`"));
    assert!(refusal("rtl --model bare.onnx").contains("With --random-weights"));
    assert!(refusal("rtl --model net.yaml --max-mbytes 0").contains("pick layers with --layer"));
    assert!(refusal("rtl --model vgg16 --layer conv2 --schedule pa").contains("driver holds 2048"));
}
