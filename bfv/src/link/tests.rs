//! What a listener with no key can do with the link's bytes.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::*;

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

/// The share of the first output's weight words that a listener finds, from one exchange for each
/// term. The replies drop no bits, so only re-randomizing can hide anything.
fn share_found(schedule: AnySchedule, rerandomizes: bool) -> f64 {
    let n = 64;
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let layer = Layer::Conv(Conv {
        in_channels: 6,
        out_channels: 1,
        image: [4, 4],
        // `pa` would rotate the sums of a larger filter, and then c1 is not linear in the weights.
        kernel: if schedule == AnySchedule::Pa { [1, 1] } else { [2, 2] },
        stride: [1; 2],
        padding: [0; 4],
        dilation: [1; 2],
        groups: 1,
    });
    let packings = Packing::all(&layer, schedule, n).unwrap();
    let packing = *packings.iter().find(|packing| packing.shape(1).output_rotations == 1).unwrap();
    let params = Params { n, q: ntt_prime(60, n).unwrap(), t: 257, window_bits: 9, digit_bits: 10 };
    let plan = Plan::new(packing, params).unwrap();
    let ring = plan.context().ring();
    let tensor: Vec<i8> = (0..layer.weight_len()).map(|_| rng.random()).collect();
    let weights = plan.weights(&tensor).unwrap();
    let messages = NoiseModel::default().messages(&packing, &params, 1).unwrap();
    let messages = Messages { dropped_bits: [0; 2], ..messages };

    // The c1 of each term, then that of the reply.
    let overhear = |_| {
        let secret = SecretKey::generate(plan.context(), rng);
        let request = plan.write_request(&secret, &vec![0; layer.input_len()], rng).unwrap();
        let request = plan.read_request(&request).unwrap();
        let (mut outputs, _) = weights.run(&request.inputs, &request.keys, 1).unwrap();
        let mask = plan.mask(&[0], rng).unwrap();
        outputs[0][0] = ring.add_plain(&outputs[0][0], &mask.plaintexts[0][0]);
        let reply = if rerandomizes {
            plan.write_reply(&request, &outputs, &messages, rng)
        } else {
            plan.reply_bytes(outputs.concat(), messages.dropped_bits)
        };
        let c1 = plan.received(&reply.unwrap()).unwrap().remove(0).c1;
        let (terms, _) = plan.rotate_inputs(&request.inputs[0], &request.keys).unwrap();
        let terms = terms.into_iter().map(|term| term.c1);
        terms.chain([NttPoly::from_coefficients(ring, c1)]).collect::<Vec<_>>()
    };
    let terms = plan.shape().terms();
    let heard: Vec<Vec<NttPoly>> = (0..terms).map(overhear).collect();
    let run = n / plan.shape().weight_words;
    // A run of words shares its unknowns. Each exchange gives its equation at another word of the
    // run, because at one word the shifts of an input are multiples of each other.
    let found_in = |word: usize| {
        let at = |exchange: usize| word * run + exchange % run;
        let row = |(e, polys): (usize, &Vec<NttPoly>)| polys.iter().map(|c1| c1.0[at(e)]).collect();
        let solution = solve(ring.modulus(), heard.iter().enumerate().map(row).collect());
        (0..terms).filter(|&j| solution[j] == weights.words(0, 0, 0, j)[word]).count()
    };
    (0..n / run).map(found_in).sum::<usize>() as f64 / (n / run * terms) as f64
}

#[test]
fn solving_c1_gives_the_weights_unless_the_reply_is_rerandomized() {
    for &schedule in AnySchedule::ALL {
        assert_eq!(share_found(schedule, false), 1.0, "{schedule}");
        assert_eq!(share_found(schedule, true), 0.0, "{schedule}");
    }
}
