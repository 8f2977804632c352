//! Compiled layers through the C driver.

use itertools::Itertools;

use super::files::{folder, number};
use crate::common::{Desk, Run};

/// Words of a stream file, as the manual numbers them.
const FORMAT: usize = 1;
const LENGTH: usize = 2;
const GEOMETRY: usize = 3;
const STRETCH: usize = 7;
const Q: usize = 8;
const INPUTS: usize = 9;
const SCRATCH: usize = 12;
pub const FIRST_RECORD: usize = 14;

/// What the host's two reads of the status, and its queues, may add to a layer.
const HOST_CYCLES: u128 = 60;

pub struct Head {
    pub stretch: u64,
    pub scratch: u64,
}

/// A schedule, and the flag for the kind of callback.
pub const IN_SLOTS: [(&str, &str); 4] =
    [("pa", ""), ("ia", ""), ("grouped", ""), ("grouped", "--waiting")];

/// The ending of each file that the host writes, and the test vector that it must equal.
pub const OUTPUTS: &[(&str, &str)] = &[("", "outputs")];
pub const ANSWER: &[(&str, &str)] = &[("", "reply"), (".share", "share")];

/// Runs every layer in each of these `ways`, back to back.
pub fn vectors_pass(desk: &Desk, ways: &[(&str, &str)], results: &[(&str, &str)]) -> Vec<Head> {
    let mut heads = Vec::new();
    for (schedule, waiting) in ways {
        let layers = desk.compile(&format!("--schedule {schedule}"));
        let job = |at: String| format!("{at}/commands.bin {at}/test {}.out", at.replace('/', "-"));
        let ran = desk
            .host(&format!("{waiting} {}", layers.iter().map(folder).map(job).join(" ")))
            .exits(0);
        for (layer, line) in layers.iter().zip_eq(ran.stdout.lines()) {
            let at = folder(layer);
            for (ending, vector) in results {
                let found = desk.bytes(&format!("{}.out{ending}", at.replace('/', "-")));
                assert!(
                    found == desk.bytes(&format!("{at}/test/{vector}.bin")),
                    "{schedule}: {at}"
                );
            }
            let cycles: u128 = line.split(' ').nth(1).unwrap().parse().unwrap();
            let model = number(&layer["cycles"]);
            let keeps_pace = cycles.abs_diff(model) <= HOST_CYCLES + model / 100;
            assert!(keeps_pace || !waiting.is_empty(), "{schedule}: {line}, and {model} modelled");
            let stream = desk.words(&format!("{at}/commands.bin"));
            heads.push(Head { stretch: stream[STRETCH], scratch: stream[SCRATCH] });
        }
    }
    heads
}

/// Each bad job is refused with its cause, and the same chip then runs a good one.
pub fn bad_jobs_are_refused(desk: &Desk) {
    let at = folder(&desk.compile("--layer tiny")[0]);
    let stream = desk.words(&format!("{at}/commands.bin"));
    let inputs = desk.words(&format!("{at}/test/inputs.bin"));
    desk.write_words("bad/keys.bin", &desk.words(&format!("{at}/test/keys.bin")));
    let refused = |stream: &[u64], inputs: &[u64], cause: &str| {
        desk.write_words("bad/commands.bin", stream);
        desk.write_words("bad/inputs.bin", inputs);
        desk.write_words("good.out", &[]);
        desk.host(&format!("bad/commands.bin bad bad.out {at}/commands.bin {at}/test good.out"))
            .says(1, cause);
        assert!(!desk.path("bad.out").exists());
        assert!(desk.words("good.out") == desk.words(&format!("{at}/test/outputs.bin")), "{cause}");
    };
    let with = |words: &[u64], index: usize, value: u64| {
        [&words[..index], &[value], &words[index + 1..]].concat()
    };
    refused(&[], &inputs, "no stream file");
    refused(&stream[..stream.len() - 3], &inputs, "cut short");
    refused(&with(&stream[..FIRST_RECORD + 4], LENGTH, 18), &inputs, "damaged");
    refused(&with(&stream, FIRST_RECORD + 1, u64::MAX), &inputs, "damaged");
    refused(&with(&stream, INPUTS, 1), &inputs, "damaged");
    refused(&with(&stream, FORMAT, 2), &inputs, "another format");
    refused(&with(&stream, GEOMETRY, 0), &inputs, "another design");
    refused(&stream, &inputs[1..], "does not have the size");
    refused(&stream, &with(&inputs, 5, stream[Q]), "not below q");
    // The first command gets an unknown opcode, and so loses its seal too.
    refused(&with(&stream, FIRST_RECORD + 3, 99), &inputs, "has opcode 99");
}
