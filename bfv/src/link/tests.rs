//! Two ways to recover the weights: a listener's, and a client's. Each must succeed against a reply
//! that is weakened on purpose, and fail against ours.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::wire::REPLY;
use crate::*;

const N: usize = 64;

/// The x with Σ_j row[j]·x[j] = the row's last entry, by Gauss–Jordan elimination.
fn solve(q: Modulus, mut rows: Vec<Vec<u64>>) -> Vec<u64> {
    for column in 0..rows.len() {
        let found = (column..rows.len()).find(|&row| rows[row][column] != 0).unwrap();
        rows.swap(column, found);
        let inverse = q.inv(rows[column][column]);
        let pivot: Vec<u64> = rows[column].iter().map(|&x| q.mul(x, inverse)).collect();
        for row in &mut rows {
            let factor = row[column];
            row.iter_mut().zip(&pivot).for_each(|(x, &p)| *x = q.sub(*x, q.mul(factor, p)));
        }
        rows[column] = pivot;
    }
    rows.iter().map(|row| row[rows.len()]).collect()
}

/// A small convolution under `schedule`, and its weights.
fn served(schedule: AnySchedule, in_channels: usize, rng: &mut impl Rng) -> (Plan, Vec<i8>) {
    let layer = Layer::Conv(Conv {
        in_channels,
        out_channels: 1,
        image: [4, 4],
        // `pa` would rotate the sums of a larger filter, and then c1 is not linear in the weights.
        kernel: if schedule == AnySchedule::Pa { [1, 1] } else { [2, 2] },
        stride: [1; 2],
        padding: [0; 4],
        dilation: [1; 2],
        groups: 1,
    });
    let packings = Packing::all(&layer, schedule, N).unwrap();
    let packing = *packings.iter().find(|packing| packing.shape(1).output_rotations == 1).unwrap();
    let params =
        Params { n: N, q: ntt_prime(60, N).unwrap(), t: 257, window_bits: 9, digit_bits: 4 };
    let tensor = (0..layer.weight_len()).map(|_| rng.random()).collect();
    (Plan::new(packing, params).unwrap(), tensor)
}

/// One inference on an input of zeros. Its answer drops no bits, so those hide nothing.
struct Inference<'a> {
    secret: SecretKey<'a>,
    /// Anyone can compute these from the request.
    terms: Vec<Ciphertext>,
    answer: Answer,
    /// The answer, had it not been re-randomized.
    bare: Answer,
}

fn infer<'a>(plan: &'a Plan, weights: &Weights<i8>, rng: &mut ChaCha8Rng) -> Inference<'a> {
    let ring = plan.context().ring();
    let secret = SecretKey::generate(plan.context(), rng);
    let request = plan.write_request(&secret, &vec![0; plan.layer().input_len()], rng).unwrap();
    let Request { inputs, keys, public_key } = plan.read_request(&request).unwrap();
    let (outputs, _) = weights.run(&inputs, &keys, 1).unwrap();
    let answer = plan.write_reply(&public_key, &outputs, &plan.messages([0; 2]), &rng.random());
    let coefficients = |ct: Ciphertext| [ct.c0, ct.c1].map(|poly| poly.into_coefficients(ring));
    let bare = plan.answer(outputs.concat().into_iter().map(coefficients).collect(), [0; 2]);
    let (terms, _) = plan.rotate_inputs(&inputs[0], &keys).unwrap();
    Inference { secret, terms, answer: answer.unwrap(), bare: bare.unwrap() }
}

/// The part of the first output's weight words that a listener finds, from one inference for each term.
fn part_overheard(schedule: AnySchedule, rerandomizes: bool) -> f64 {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let (plan, tensor) = served(schedule, 6, rng);
    let (ring, weights) = (plan.context().ring(), plan.weights(&tensor).unwrap());
    // The c1 of each term, then that of the reply.
    let overhear = |_| {
        let Inference { terms, answer, bare, .. } = infer(&plan, &weights, rng);
        let reply = if rerandomizes { answer } else { bare }.reply;
        let c1 = plan.read_words(REPLY, &reply).unwrap().remove(0);
        let terms = terms.into_iter().map(|term| term.c1);
        terms.chain([NttPoly::from_coefficients(ring, c1)]).collect::<Vec<_>>()
    };
    let terms = plan.shape().terms();
    let heard: Vec<Vec<NttPoly>> = (0..terms).map(overhear).collect();
    let run = N / plan.shape().weight_words;
    // A run of words shares its unknowns. Each inference gives its equation at another word of the
    // run, because at one word the shifts of an input are multiples of each other.
    let found_in = |word: usize| {
        let at = |inference: usize| word * run + inference % run;
        let row = |(i, polys): (usize, &Vec<NttPoly>)| polys.iter().map(|c1| c1.0[at(i)]).collect();
        let solution = solve(ring.modulus(), heard.iter().enumerate().map(row).collect());
        (0..terms).filter(|&j| solution[j] == weights.words(0, 0, 0, j)[word]).count()
    };
    (0..N / run).map(found_in).sum::<usize>() as f64 / (N / run * terms) as f64
}

#[test]
fn a_listener_solves_c1_for_the_weights_unless_it_is_rerandomized() {
    for schedule in AnySchedule::in_slots() {
        assert_eq!(part_overheard(schedule, false), 1.0, "{schedule}");
        assert_eq!(part_overheard(schedule, true), 0.0, "{schedule}");
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The x for which Σ_j x[j]·`columns`[j] is nearest to `seen`, by coordinate descent.
pub(crate) fn least_squares(columns: &[Vec<f64>], mut seen: Vec<f64>) -> Vec<f64> {
    let mut x = vec![0.0; columns.len()];
    for _ in 0..20 {
        for (x, column) in x.iter_mut().zip(columns) {
            let step = dot(&seen, column) / dot(column, column);
            seen.iter_mut().zip(column).for_each(|(rest, part)| *rest -= step * part);
            *x += step;
        }
    }
    x
}

/// How well a client's estimate correlates with the weights' polynomials, after 100 inferences.
///
/// An output's noise is the sum of each term's noise, which the client knows, times its weight.
fn correlation_from_noise(schedule: AnySchedule, sends_c0: bool) -> f64 {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let (plan, tensor) = served(schedule, 24, rng);
    let (ring, weights) = (plan.context().ring(), plan.weights(&tensor).unwrap());
    let (q, t) = (ring.modulus(), plan.context().params().t);
    // A weight is a polynomial in X^run.
    let run = N / plan.shape().weight_words;
    let coefficients = |term| {
        let runs = weights.words(0, 0, 0, term);
        let poly = NttPoly((0..N).map(|word| runs[word / run]).collect());
        poly.into_coefficients(ring).into_iter().step_by(run).map(|word| q.centre(word) as f64)
    };
    let truth: Vec<f64> = (0..plan.shape().terms()).flat_map(coefficients).collect();

    let (mut columns, mut seen) = (vec![Vec::new(); truth.len()], Vec::new());
    for _ in 0..100 {
        let Inference { secret, terms, answer, .. } = infer(&plan, &weights, rng);
        let mut phase = plan.read_reply(&secret, &answer.reply).unwrap().words.remove(0);
        if sends_c0 {
            let c0 = plan.read_share(&answer.share).unwrap().words.remove(0);
            phase.iter_mut().zip(c0).for_each(|(word, c0)| *word = q.add(*word, c0));
        }
        // The distance to the nearest multiple of Δ. No mask would change it.
        seen.extend(phase.iter().map(|&word| q.centre(q.mul(word, t)) as f64 / t as f64));
        for (term, columns) in terms.iter().zip(columns.chunks_mut(N / run)) {
            let noise = secret.phase(term);
            for (power, column) in (0..N).step_by(run).zip(columns) {
                // X^N is −1.
                let shifted = |at: usize| {
                    q.centre(noise[(N + at - power) % N]) as f64
                        * if at < power { -1.0 } else { 1.0 }
                };
                column.extend((0..N).map(shifted));
            }
        }
    }
    let estimate = least_squares(&columns, seen);
    dot(&estimate, &truth) / (dot(&estimate, &estimate) * dot(&truth, &truth)).sqrt()
}

#[test]
fn a_client_reads_the_weights_from_the_noise_unless_c0_stays_with_the_server() {
    for schedule in AnySchedule::in_slots() {
        let [weakened, ours] =
            [true, false].map(|sends_c0| correlation_from_noise(schedule, sends_c0));
        assert!(weakened > 0.99 && ours.abs() < 0.25, "{schedule}: {weakened} and {ours}");
    }
}
