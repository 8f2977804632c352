//! A layer's hint, and the secret behind it.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;

use itertools::Itertools;

use crate::common::Desk;

const HINT: &str = "4-fc5/hint.bin";

fn desk() -> Desk {
    let desk = Desk::with_design("--kernel server").with_own_cache();
    desk.copy("../examples/lenet5/lenet5.onnx", "lenet5.onnx");
    desk
}

/// Compiles LeNet5's last layer, and gives its hint.
fn hint(desk: &Desk, flags: &str) -> Vec<u8> {
    desk.json(&format!("compile rtl --model lenet5.onnx --layer fc5 --out program {flags}"));
    desk.bytes(&format!("program/{HINT}"))
}

fn kept(desk: &Desk) -> Vec<PathBuf> {
    let entries = fs::read_dir(desk.path("cache/hints")).into_iter().flatten();
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// Two hints under one blind would agree in nearly all their bytes.
fn are_unrelated(a: &[u8], b: &[u8]) -> bool {
    a.iter().zip_eq(b).filter(|(a, b)| a == b).count() < a.len() / 100
}

#[test]
fn a_hint_is_made_once_and_kept_in_a_private_folder() {
    let desk = desk();
    let first = hint(&desk, "");
    let file = kept(&desk).into_iter().exactly_one().unwrap();
    assert_eq!(fs::metadata(desk.path("cache/hints")).unwrap().permissions().mode() & 0o077, 0);
    let inode = || fs::metadata(&file).unwrap().ino();
    let before = inode();
    assert!(hint(&desk, "--seed 2") == first);
    assert_eq!((inode(), kept(&desk).len()), (before, 1));

    // One that is cut short is made again.
    fs::write(&file, &fs::read(&file).unwrap()[..1000]).unwrap();
    assert!(are_unrelated(&hint(&desk, ""), &first));
    assert_eq!(kept(&desk), [&*file]);

    // So is one with a wrong bit.
    let second = hint(&desk, "");
    let mut bytes = fs::read(&file).unwrap();
    bytes[1000] ^= 1;
    fs::write(&file, bytes).unwrap();
    assert!(are_unrelated(&hint(&desk, ""), &second));
}

#[test]
fn one_changed_weight_gives_another_hint_under_other_blinds() {
    let desk = desk();
    let first = hint(&desk, "");
    let again = || {
        desk.json("compile rtl --model program --out again");
        desk.bytes("again/0-fc5/hint.bin")
    };
    assert!(again() == first);
    let mut weights = desk.words("program/4-fc5/weights.bin");
    weights[0] ^= 1;
    desk.write_words("program/4-fc5/weights.bin", &weights);
    assert!(are_unrelated(&again(), &first));
    assert_eq!(kept(&desk).len(), 2);
}

#[test]
fn only_random_weights_get_their_secret_from_the_seed() {
    let [here, there] = [desk(), desk()];
    assert!(hint(&here, "--random-weights") == hint(&there, "--random-weights"));
    assert!(kept(&here).is_empty());
    assert!(are_unrelated(&hint(&here, "--seed 5"), &hint(&there, "--seed 5")));

    // Nor do trained weights that come from a program.
    let [first, second] = [&here, &there].map(|desk| {
        fs::remove_dir_all(desk.path("cache/hints")).unwrap();
        desk.json("compile rtl --model program --seed 5 --out again");
        desk.bytes("again/0-fc5/hint.bin")
    });
    assert!(are_unrelated(&first, &second));
}
