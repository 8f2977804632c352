//! A server chip's program, by the manual and through the C driver.

use itertools::{Itertools, iproduct};
use serde_json::Value;

use super::driver::FIRST_RECORD;
use super::files::{folder, number};
use crate::common::{Desk, Run};

const HEADER_BYTES: usize = 8;
const NAME_BYTES: usize = 32;

/// The words of so many `bits` in `bytes`, lowest bit first.
fn words(bytes: &[u8], bits: u32) -> Vec<i128> {
    let each = bytes.iter().flat_map(|byte| (0..8).map(move |bit| i128::from(byte >> bit & 1)));
    let word = |bits: &[i128]| bits.iter().rev().fold(0, |word, bit| 2 * word + bit);
    each.collect_vec().chunks(bits as usize).map(word).collect()
}

/// The hint times the test's secrets, joined with the test's share, as `docs/privacy.md` says.
pub fn shares_give_the_sums(desk: &Desk, layer: &Value) {
    let path = |name: &str| format!("{}/{name}.bin", folder(layer));
    let [n, q, t] = ["n", "q", "t"].map(|key| number(&layer[key]) as i128);
    let [lines, columns, pitch] =
        ["lines", "columns", "pitch"].map(|key| number(&layer["planes"][key]) as i128);
    let hint = desk.bytes(&path("hint"));
    let dropped = u32::from(hint[HEADER_BYTES - 1]);
    let hint = words(&hint[HEADER_BYTES + NAME_BYTES..], q.ilog2() - dropped);
    let secrets = desk.signed(&path("test/secret"));
    let [secrets, filters] = [secrets.into_iter().map(i128::from).collect(), hint];
    let outputs =
        iproduct!(secrets.chunks(n as usize), filters.chunks(n as usize), 0..lines, 0..columns);
    let scaled = |(secret, filter, line, column): (&[i128], &[i128], i128, i128)| {
        let place = line * pitch + column;
        let term = |i: i128| {
            let sign = if i > place { -1 } else { 1 };
            sign * secret[i as usize] * filter[(place - i).rem_euclid(n) as usize]
        };
        let share = (0..n).map(term).sum::<i128>() << dropped;
        (share + 3 * q / (4 * t)).rem_euclid(q) / (q / (2 * t))
    };
    let ours = outputs.map(scaled).collect_vec();

    let bits = (t.ilog2() + 1).next_multiple_of(8);
    let theirs = words(&desk.bytes(&path("test/share"))[HEADER_BYTES..], bits);
    let (slots, sums) = (desk.signed(&path("output_slots")), desk.signed(&path("test/sums")));
    let mut joined = vec![None; sums.len()];
    for (word, at) in theirs.into_iter().zip_eq(desk.words(&path("share_order"))) {
        let [a, b] = [ours[at as usize], word >> (bits - t.ilog2() - 1)];
        if let Ok(index) = usize::try_from(slots[at as usize]) {
            joined[index] = Some((a / 2 + b / 2 + (a & b & 1)) % t);
        }
    }
    let residue = |sum: i64| Some(i128::from(sum).rem_euclid(t));
    assert_eq!(joined, sums.into_iter().map(residue).collect_vec());
}

/// Each is named, leaves no share, and is found before the link's time-out.
pub fn mistakes_are_refused(desk: &Desk) {
    let file = |layer: &Value, name: &str| desk.bytes(&format!("{}/{name}.bin", folder(layer)));
    let for_other_weights = file(&desk.compile("--layer conv --seed 2")[0], "test/request");
    let layer = &desk.compile("--layer conv")[0];
    let stream = desk.words(&format!("{}/commands.bin", folder(layer)));
    let request = file(layer, "test/request");
    let refused = |stream: &[u64], request: &[u8], cause: &str| {
        desk.write_words("bad/commands.bin", stream);
        desk.write("bad/request.bin", request);
        desk.host("bad/commands.bin bad bad.out").says(1, cause);
        assert!(!desk.path("bad.out").exists());
    };
    // The chip finds these.
    refused(&stream, &for_other_weights, "this layer's hint");
    let middle = request.len() / 2;
    let with_a_byte_moved = [&request[..middle], &request[middle + 1..], &[0]].concat();
    refused(&stream, &with_a_byte_moved, "has raised error_o");
    let with_two_headers = [&request[..HEADER_BYTES], &request[..request.len() - 8]].concat();
    refused(&stream, &with_two_headers, "has raised error_o");

    // The driver finds these.
    let short = &request[..request.len() - 1];
    refused(&stream, short, "another header or length");
    refused(&stream, &[b"CHRQ", &request[4..]].concat(), "another header or length");
    // The words that give the request's length, and its sizes.
    for word in [4].into_iter().chain(11..18).filter(|&word| word != 12) {
        let mut damaged = stream.clone();
        damaged[FIRST_RECORD + word] += 8;
        refused(&damaged, &request, "damaged");
    }
    desk.write("bad/server_input.bin", &file(layer, "test/server_input")[8..]);
    refused(&stream, &request, "does not have the size");
    refused(&stream, short, "another header or length");
}
