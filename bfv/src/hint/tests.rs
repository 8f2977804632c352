//! Two ways to recover the weights: from the hint, and from the noise. Each must succeed against a
//! protocol that is weakened on purpose, and fail against ours.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::draws::uniform;
use crate::link::tests::{dot, least_squares};
use crate::link::wire::unpack;
use crate::*;

const N: usize = 64;
const Q_BITS: u32 = 40;
const INPUTS: usize = 12;

/// One filter on a vector. Its hint drops no bits, so those hide nothing.
fn plan() -> HintPlan {
    let layer = Layer::Dense(Dense { inputs: INPUTS, outputs: 1, rows: 1 });
    let params = Params { n: N, q: 1 << Q_BITS, t: 1 << 20, window_bits: 21, digit_bits: 41 };
    HintPlan::new(Packing::all(&layer, AnySchedule::Coeff, N).unwrap()[0], params, 0).unwrap()
}

fn signed(word: u64) -> f64 {
    (word as i64 >> (64 - Q_BITS)) as f64
}

/// The words that `taps` give on public polynomial `index`, by schoolbook arithmetic.
fn filtered(name: &[u8; 32], index: usize, taps: &[i8]) -> Vec<u64> {
    let a = uniform(name, index, N, Q_BITS);
    let word = |at: usize| if at < N { a[at] } else { a[at - N].wrapping_neg() };
    let sum = |place: usize| {
        let terms = taps.iter().zip(place..).map(|(&tap, at)| word(at).wrapping_mul(tap as u64));
        terms.fold(0, u64::wrapping_add)
    };
    (0..N).map(sum).collect()
}

/// Without a blind, the right guess of the weights would leave only a small error.
#[test]
fn the_hint_confirms_a_guess_only_to_one_who_has_the_blind() {
    let plan = plan();
    let model = HintModel::new(&plan, &[5; INPUTS], &[1; 32]).unwrap();
    let mut hint = Vec::new();
    unpack(&model.hint().unwrap()[40..], Q_BITS, N, &mut hint);
    let largest_rest = |blind: &[i8]| {
        let parts = filtered(&model.name(), 1, &[5; INPUTS]).into_iter().zip(filtered(
            &model.name(),
            0,
            blind,
        ));
        let rests = parts
            .zip(&hint)
            .map(|((a, b), word)| signed(word.wrapping_sub(a).wrapping_sub(b)).abs());
        rests.fold(0.0, f64::max)
    };
    assert!((1.0..=21.0).contains(&largest_rest(&model.blind(0))));
    assert!(largest_rest(&[]) > 2f64.powi(Q_BITS as i32 - 2));
}

#[test]
fn no_blind_serves_two_models_and_no_secret_two_inputs() {
    let plan = plan();
    let other =
        HintPlan::new(Packing(crate::plan::Encoding::Coefficients(plan.planes)), plan.params(), 1)
            .unwrap();
    let mut changed = [5; INPUTS];
    changed[3] = 6;
    let models = [
        (&plan, [5; INPUTS], 1),
        (&plan, changed, 1),
        (&other, [5; INPUTS], 1),
        (&plan, [5; INPUTS], 2),
    ];
    let models = models
        .map(|(plan, weights, secret)| HintModel::new(plan, &weights, &[secret; 32]).unwrap());
    assert!(
        models[1..]
            .iter()
            .all(|model| model.blind(0) != models[0].blind(0) && model.name() != models[0].name())
    );

    let (hint, rng) = (models[0].hint().unwrap(), &mut ChaCha8Rng::seed_from_u64(1));
    let [a, b] = [0; 2].map(|_| Query::new(&plan, &hint, rng).unwrap().send(&[0; INPUTS]).unwrap());
    assert_ne!(a.secrets, b.secrets);
}

/// How well a client's estimate correlates with the weights. It knows its own errors, and the blind
/// is one more unknown to it.
fn correlation_from_noise(sends_share: bool) -> f64 {
    let (plan, rng) = (plan(), &mut ChaCha8Rng::seed_from_u64(1));
    let weights: Vec<i32> = (0..INPUTS).map(|_| rng.random::<i8>().into()).collect();
    let model = HintModel::new(&plan, &weights, &rng.random()).unwrap();
    let hint = model.hint().unwrap();
    let (mut columns, mut seen) = (vec![Vec::new(); INPUTS], Vec::new());
    for _ in 0..1000 {
        let sent = Query::new(&plan, &hint, rng).unwrap().send(&[0; INPUTS]).unwrap();
        let ring = &plan.ring;
        let a = ring.large(&uniform(&model.name(), 1, N, Q_BITS), Q_BITS);
        let masks = ring.product(&a, &ring.small(sent.secrets[0].iter().copied()));
        let words = plan.read_block(&sent.request[8..]).split_off(plan.sizes.key_words());
        for ((column, word), mask) in columns.iter_mut().zip(words).zip(masks) {
            column.push(signed(word.wrapping_add(mask)));
        }
        let theirs = if sends_share { model.share(&sent.request).unwrap().0[0] } else { 0 };
        seen.push(signed(sent.share.0[0].wrapping_add(theirs) << plan.t_bits()));
    }
    let (estimate, truth) =
        (least_squares(&columns, seen), weights.into_iter().map(f64::from).collect::<Vec<_>>());
    dot(&estimate, &truth) / (dot(&estimate, &estimate) * dot(&truth, &truth)).sqrt()
}

#[test]
fn a_client_reads_the_weights_from_the_noise_unless_the_share_stays_with_the_server() {
    let [weakened, ours] = [true, false].map(correlation_from_noise);
    assert!(weakened > 0.99 && ours.abs() < 0.6, "{weakened} and {ours}");
}
