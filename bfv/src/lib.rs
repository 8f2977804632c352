//! The golden BFV model of cheetah-rtl: arithmetic, encryption, plans for linear layers, and noise.
//!
//! Polynomials follow Microsoft SEAL's conventions, with one prime q. This is a reference for
//! hardware, not a hardened cryptographic library.
//!
//! A dense layer on encrypted data:
//!
//! ```
//! use cheetah_bfv::*;
//!
//! let layer = Layer::Dense(Dense { inputs: 3, outputs: 2, rows: 1 });
//! let n = 4096;
//! let q = ntt_prime(60, n)?;
//! let t = ntt_prime(20, n)?;
//! let params = Params { n, q, t, window_bits: 20, digit_bits: 20 };
//! let packing = Packing::all(&layer, AnySchedule::Pa, n)?[0];
//! assert!(NoiseModel::default().budget(&packing, &params, 1).safe_bits > 0.0);
//! let plan = Plan::new(packing, params)?;
//!
//! // The client encrypts. This layer is one block with one output.
//! let mut rng = rand::rng();
//! let secret = SecretKey::generate(plan.context(), &mut rng);
//! let keys = plan.key_elements().into_iter().map(|g| secret.galois_key(g, &mut rng));
//! let keys: Vec<GaloisKey> = keys.collect::<Result<_>>()?;
//! let inputs = plan.pack(&[1, 2, 3], 0)?.iter().map(|p| secret.encrypt(p, &mut rng)).collect();
//!
//! // The server computes, with no secret.
//! let (outputs, _) = plan.weights(&[1, 0, -1, 4, 5, 6])?.run(&[inputs], &keys, 1)?;
//!
//! assert_eq!(plan.unpack(&[vec![secret.decrypt(&outputs[0][0])]])?, [-2, 32]);
//! # Ok::<(), Error>(())
//! ```
//!
//! That output gives the weights away. Over a link, the server sends a reply, and each party has a
//! share of the sums:
//!
//! ```
//! use cheetah_bfv::*;
//!
//! let layer = Layer::Dense(Dense { inputs: 3, outputs: 2, rows: 1 });
//! let (n, t) = (4096, ntt_prime(20, 4096)?);
//! let params = Params { n, q: ntt_prime(60, n)?, t, window_bits: 20, digit_bits: 20 };
//! let packing = Packing::all(&layer, AnySchedule::Pa, n)?[0];
//! let chunk = AnySchedule::Pa.chunk();
//! let messages = NoiseModel::default().messages(&packing, &params, chunk).expect("q is wide enough");
//! let plan = Plan::new(packing, params)?;
//! let rng = &mut rand::rng();
//!
//! let secret = SecretKey::generate(plan.context(), rng);
//! let request = plan.write_request(&secret, &[1, 2, 3], rng)?;
//!
//! let request = plan.read_request(&request)?;
//! let (outputs, _) = plan.weights(&[1, 0, -1, 4, 5, 6])?.run(&request.inputs, &request.keys, chunk)?;
//! let answer = plan.write_reply(&request.public_key, &outputs, &messages, &rand::random())?;
//! let server = plan.read_share(&answer.share)?;
//!
//! let client = plan.read_reply(&secret, &answer.reply)?;
//! assert_eq!(plan.join(&client, &server)?.sums, [-2, 32]);
//! # Ok::<(), Error>(())
//! ```
//!
//! The schedule `coeff` has [a protocol of its own](hint).

mod ciphertext;
mod context;
mod digits;
mod direct;
mod error;
pub mod hint;
mod keys;
mod layer;
mod link;
mod modulus;
mod noise;
mod plan;
mod prime;
mod ring;
mod schedule;
mod word;

pub use ciphertext::{Ciphertext, GaloisKey, NttPoly};
pub use context::{Context, Params, Plaintext};
pub use digits::Digits;
pub use error::{Error, Result};
pub use hint::{ClientShare, HintModel, HintPlan, Query, ServerShare};
pub use keys::{PublicKey, SecretKey};
pub use layer::{Conv, Dense, Layer};
pub use link::{Answer, Joined, Messages, Request, Share};
pub use modulus::Modulus;
pub use noise::{Budget, Encryption, NoiseModel};
pub use plan::{Counts, Packing, Plan, PlaneSizes, Shape, Weights};
pub use prime::{is_prime, nearest_ntt_prime, ntt_prime};
pub use ring::{Ring, galois_element};
pub use schedule::{AnySchedule, OnInputs, ScheduleFacts};

/// What a circuit that makes a reply must agree on.
pub mod wire {
    pub use crate::keys::COINS;
    pub use crate::link::blinding::TERNARY_BITS;
    pub use crate::link::seed::{BLOCK_WORDS, DOMAIN, DRAW_BITS};
    pub use crate::link::wire::{
        HEADER_BYTES, answer_headers, hinted_headers, request_body, request_header,
    };
}

/// The same `cases` property-test cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
