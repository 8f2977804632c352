//! Fuzzes the parsers. Whatever a peer sends, the other party ends with a result or an error.

use std::time::Duration;

use cheetah_network::sample::SampleReader;
use itertools::iproduct;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Change, MODEL, Pair, service};
use crate::description::{Description, Greeting};

/// How often each test damages something. `DAMAGE_ROUNDS` multiplies it.
fn tries(usual: u64) -> u64 {
    usual * std::env::var("DAMAGE_ROUNDS").map_or(1, |times| times.parse().unwrap())
}

fn damage(bytes: &mut Vec<u8>, rng: &mut impl Rng) {
    // A message's lengths and tags come early.
    let end = if rng.random() { bytes.len() } else { bytes.len().min(4) };
    let at = rng.random_range(0..end);
    match rng.random_range(0..6) {
        0 => bytes[at] ^= 1 << rng.random_range(0..8),
        1 => bytes[at] = rng.random(),
        2 => drop(
            bytes.splice(at..=at, [0xFF; 9][..rng.random_range(1..9)].iter().copied().chain([1])),
        ),
        3 => bytes.truncate(at),
        4 => bytes[at..].fill(if rng.random() { 0xFF } else { 0 }),
        _ => rng.fill(&mut bytes[at..]),
    }
}

#[test]
fn a_damaged_description_is_refused_or_works() {
    for schedule in ["coeff", "grouped"] {
        let (service, reader, _) = service(schedule);
        let (description, _) = Description::of(&service, &reader).unwrap();
        let whole = postcard::to_stdvec(&description).unwrap();
        let (rng, mut accepted) = (&mut ChaCha8Rng::seed_from_u64(0), 0);
        for _ in 0..tries(2000) {
            let mut bytes = whole.clone();
            damage(&mut bytes, rng);
            let Ok(description) = postcard::from_bytes::<Description>(&bytes) else { continue };
            if description.agreed().is_ok() {
                let mut reader = SampleReader::new(description.input, description.preprocessing);
                accepted += u64::from(reader.one(format!("{MODEL}.npy").as_ref()).is_ok());
            }
        }
        // Most bytes are places of windows, of which many will do.
        assert!((1..tries(1000)).contains(&accepted), "{accepted}");
        let mut packed = description.pack().unwrap();
        packed.truncate(packed.len() / 2);
        assert!(Description::unpack(&packed).is_err());
    }
}

#[test]
fn a_greeting_cannot_ask_for_much_memory() {
    let mut bytes: [u8; Greeting::BYTES] = Greeting::bytes(&[0; 5]).try_into().unwrap();
    assert_eq!(Greeting::read(bytes).unwrap().length, 5);
    bytes[Greeting::BYTES - 1] = 0x7F;
    assert!(Greeting::read(bytes).is_err());
}

#[test]
fn a_damaged_message_ends_only_its_own_inference() {
    crate::transfers::hush_library();
    for (schedule, sender) in iproduct!(["coeff", "grouped"], 0..2) {
        let (service, reader, input) = service(schedule);
        let mut pair = Pair::new(&service, &reader, &input);
        let messages = pair.run(&input, [None, None])[sender].tap.sent;
        let patience = std::mem::replace(&mut pair.patience, Duration::from_millis(500));
        let mut failures = 0;
        for seed in 0..tries(12) {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            // The transfers come first, and have the most to parse.
            let target = rng.random_range(0..if seed % 2 == 0 { 40 } else { messages });
            let mut changes: [Option<Change>; 2] = [None, None];
            changes[sender] = Some(Box::new(move |number, message| {
                if number == target {
                    damage(message, &mut rng);
                }
            }));
            failures +=
                usize::from(pair.run(&input, changes).iter().any(|end| end.result.is_err()));
        }
        assert!(failures > 0);
        pair.patience = patience;
        assert!(pair.run(&input, [None, None]).iter().all(|end| end.result.is_ok()));
    }
}
