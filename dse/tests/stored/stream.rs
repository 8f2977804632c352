//! A recorded command stream gives the recorded words on today's accelerator.
//!
//! `replay.v` plays it in Icarus, so neither today's encoder nor today's testbench has a part.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::common::Run;
use crate::stored;

/// A beat of the command stream.
struct Beat {
    last: bool,
    /// Lowest first.
    words: Vec<u64>,
}

fn input_beats(recording: &str) -> Vec<Beat> {
    assert_eq!(recording.lines().next(), Some("format 1"));
    let beat = |line: &str| {
        let (last, words) = line.split_once(' ').unwrap();
        let words = words.split(' ').map(|word| u64::from_str_radix(word, 16).unwrap());
        Beat { last: last == "1", words: words.collect() }
    };
    recording.lines().filter_map(|line| line.strip_prefix("in ")).map(beat).collect()
}

fn lines_of<'a>(text: &'a str, kind: &str) -> Vec<&'a str> {
    text.lines().filter(|line| line.starts_with(kind)).collect()
}

#[test]
fn the_recorded_stream_gives_the_recorded_words() {
    let desk = stored("837034f");
    let recording = desk.read("stream.txt");
    let beats = input_beats(&recording);
    let expected = lines_of(&recording, "out ");

    let hex = |beat: &Beat| {
        let data = beat.words.iter().rev().map(|word| format!("{word:016x}")).join("");
        format!("{}{data}\n", u8::from(beat.last))
    };
    desk.write("input.hex", beats.iter().map(hex).join(""));
    desk.copy("tests/stored/replay.v", "replay.v");
    desk.json("verilog --config design.yaml --out .");
    desk.command(&format!(
        "iverilog -s replay -o replay -Preplay.IN_BEATS={} -Preplay.OUT_BEATS={} -f files.f replay.v",
        beats.len(),
        expected.len(),
    )).exits(0);
    let played = desk.command("vvp -n replay").exits(0).stdout;

    assert_eq!(lines_of(&played, "error "), lines_of(&recording, "error "));
    let found = lines_of(&played, "out ");
    for (beat, (found, expected)) in found.iter().zip(&expected).enumerate() {
        assert_eq!(found, expected, "output beat {beat}");
    }
    assert_eq!(found.len(), expected.len());
    assert_eq!(lines_of(&played, "idle"), ["idle"], "the chip did not come to rest");
}

/// The bits are those of the released manual.
#[test]
fn the_recorded_stream_has_every_kind_of_command() {
    const STEP: u64 = 6;
    let beats = input_beats(&stored("837034f").read("stream.txt"));
    let commands = beats.split_inclusive(|beat| beat.last).map(|packet| &packet[0].words);
    let opcodes: BTreeSet<u64> = commands.clone().map(|words| words[0] & 0xff).collect();
    assert_eq!(opcodes, (0..=8).collect());

    let steps = commands.filter(|words| words[0] & 0xff == STEP).collect_vec();
    let largest = |word: usize, bit: u32, bits: u32| {
        steps.iter().map(|words| words[word] >> bit & ((1 << bits) - 1)).max().unwrap()
    };
    assert_eq!(largest(0, 14, 1), 1, "compact weights");
    assert_eq!(largest(0, 16, 16), 2, "both PEs");
    assert_eq!(largest(0, 32, 16), 2, "both lanes");
    assert!(largest(1, 16, 16) > 1, "a sum of several terms");
    assert!(largest(2, 0, 16) > 1, "a rotation");
    assert!(largest(3, 8, 6) > 0, "a rotation of several passes");
}
