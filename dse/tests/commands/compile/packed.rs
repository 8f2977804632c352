//! An accelerator with a packed link, from the commands that a user runs to the C driver.

use super::driver::FIRST_RECORD;
use super::files::folder;
use crate::common::{Desk, Run};

pub fn bad_requests_are_refused(desk: &Desk) {
    let at = folder(&desk.compile("--layer tiny")[0]);
    let stream = desk.words(&format!("{at}/commands.bin"));
    let request = desk.bytes(&format!("{at}/test/request.bin"));
    let refused = |stream: &[u64], request: &[u8], cause: &str| {
        desk.write_words("bad/commands.bin", stream);
        desk.write("bad/request.bin", request);
        desk.host("bad/commands.bin bad bad.out").says(1, cause);
        assert!(!desk.path("bad.out").exists());
    };
    refused(&stream, &request[..request.len() - 1], "another header or length");
    refused(&stream, &[b"CHRP", &request[4..]].concat(), "another header or length");
    let mut too_large = request.clone();
    too_large[40..48].fill(u8::MAX);
    refused(&stream, &too_large, "the fault word");
    // The first record gives the length of the request, which all later ones must keep within.
    let mut shorter = stream.clone();
    shorter[FIRST_RECORD + 4] -= 1;
    refused(&shorter, &request[..request.len() - 1], "damaged");
    for seed in [[0; 4], [0x0102_0304, 0, 0, 0]] {
        desk.write_words("bad/seed.bin", &seed);
        refused(&stream, &request, "draw a new one");
    }
}

/// With no seed given, the host draws its own, and so never gives one reply twice.
pub fn replies_are_fresh(desk: &Desk) {
    let at = folder(&desk.compile("--layer tiny")[0]);
    desk.write("fresh/request.bin", desk.bytes(&format!("{at}/test/request.bin")));
    desk.host(&format!("{at}/commands.bin fresh first.out {at}/commands.bin fresh second.out"))
        .exits(0);
    let [first, second] = ["first.out", "second.out"].map(|name| desk.bytes(name));
    let same = first.iter().zip(&second).filter(|(a, b)| a == b).count();
    assert!(first.len() == second.len() && same < 8 + first.len() / 4, "{same} of {}", first.len());
}

/// Each sum is compared with a direct convolution, and the cycles are the model's.
pub fn layers_and_an_inference_are_exact(desk: &Desk) {
    let checked = desk.json("verify rtl --model net.yaml");
    for layer in checked["layers"].as_array().unwrap() {
        assert_eq!(layer["rtl_cycles"], layer["model_cycles"], "{layer}");
    }
    let sample = desk.json("verify rtl --model net.yaml --one-output");
    assert!(sample["layers"].as_array().unwrap().iter().all(|layer| layer["outputs"] == 1));
    desk.copy("tests/networks", "");
    let inferred =
        desk.json("infer --model functions.onnx --input functions.npy --security none --rtl rtl");
    assert_eq!(inferred["logits"], inferred["plain_logits"]);
}
