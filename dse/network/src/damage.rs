//! Damages valid files from a seed. A reader may take or refuse them, but must not panic or hang.

use std::ops::Range;
use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use anyhow::Result;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Network, ReadOptions, check};

/// Far longer than any read of a small file, on the busiest machine.
const HANG: Duration = Duration::from_secs(60);

const TOKENS: [&[u8]; 20] = [
    b"0",
    b"-1",
    b"9999999",
    b"18446744073709551615",
    b"1e400",
    b",",
    b";",
    b"\"",
    b"#",
    b"\n",
    b"\t",
    b"[",
    b"{",
    b": ",
    b"&a ",
    b"*a",
    b"<<: ",
    "\u{a0}é".as_bytes(),
    &[0xff; 11],
    b"\xff\xff\xff\xff\x7f",
];

/// Flips, inserts, removes or repeats some bytes.
pub fn bytes(file: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let start = rng.random_range(0..=file.len());
    let end = file.len().min(start + rng.random_range(0..12));
    match rng.random_range(0..9) {
        0 => file.truncate(start),
        1 => drop(file.drain(start..end)),
        2 => drop(file.splice(start..start, file[start..end].to_vec())),
        3..6 => drop(file.splice(start..end.min(start + 1), TOKENS.choose(rng).unwrap().to_vec())),
        _ => file[start..].iter_mut().take(1).for_each(|byte| *byte ^= 1 << rng.random_range(0..8)),
    }
}

type Damage = fn(&mut Vec<u8>, &mut ChaCha8Rng);
type Read = fn(&Path) -> Result<()>;

/// Reads `cases` damaged copies of `clean`, or that many times `DAMAGE_ROUNDS`. Some must be
/// refused, and some taken.
pub fn survives(name: &str, clean: &[u8], cases: u64, damage: Damage, read: Read) {
    let cases = cases * std::env::var("DAMAGE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let refused = refusals(name, clean, 0..cases, damage, read);
    assert!(0 < refused && refused < cases, "{name}: {refused} of {cases} were refused");
}

/// Reads a damaged copy for each seed, and counts the refusals. Each must name the file.
pub fn refusals(name: &str, clean: &[u8], seeds: Range<u64>, damage: Damage, read: Read) -> u64 {
    let folder = tempfile::tempdir().unwrap();
    let mut refused = 0;
    for seed in seeds {
        let mut file = clean.to_vec();
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        (0..rng.random_range(1..4)).for_each(|_| damage(&mut file, &mut rng));
        let path = folder.path().join(name);
        let (sender, receiver) = mpsc::channel();
        std::fs::write(&path, file).unwrap();
        std::thread::spawn(move || sender.send(read(&path)));
        let result = receiver.recv_timeout(HANG);
        if let Err(error) = result.unwrap_or_else(|cause| panic!("{name}, seed {seed}: {cause}")) {
            assert!(format!("{error:#}").contains(name), "{name}, seed {seed}: {error:#}");
            refused += 1;
        }
    }
    refused
}

/// Imports a file, and checks that the result is valid and can be written.
pub fn import(path: &Path) -> Result<()> {
    let options =
        ReadOptions { skip_unsupported: true, same_padding: true, ..ReadOptions::default() };
    let network = Network::open_with(path.to_str().unwrap(), &options)?;
    assert!(network.layers.iter().all(|layer| check::shape(layer.shape).is_ok()));
    let copy = path.with_file_name("copy.yaml");
    std::fs::write(&copy, network.to_yaml().unwrap()).unwrap();
    assert_eq!(Network::open(copy.to_str().unwrap()).unwrap().layers, network.layers);
    Ok(())
}

#[test]
fn damaged_files_never_panic_or_hang() {
    for name in ["small.yaml", "conv.csv", "gemm.csv", "sequence.onnx", "functions.onnx"] {
        let clean = std::fs::read(Path::new("../tests/networks").join(name)).unwrap();
        survives(name, &clean, 600, bytes, import);
    }
}
