//! The steps on shares against the same in the clear, with gates that a dealer works out.

use std::sync::mpsc::{Receiver, Sender, channel};

use anyhow::Result;
use cheetah_bfv::{Dense, Layer};
use itertools::{Itertools, izip};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const LEN: usize = 600;
const SHAPE: Layer = Layer::Dense(Dense { inputs: 3, outputs: 3, rows: LEN / 3 });

/// A party's words and its list.
type Shown = [Vec<u64>; 2];

/// Both parties show their words. Each then works out the result, and takes its part of it.
struct Dealt<'a> {
    side: Side,
    channel: (Sender<Shown>, Receiver<Shown>),
    /// The same in both.
    rng: ChaCha8Rng,
    t: u64,
    weights: &'a [i32],
}

impl Dealt<'_> {
    /// The client's words, the server's, and the server's list.
    fn show(&self, words: &[u64], list: &[u64]) -> [Vec<u64>; 3] {
        self.channel.0.send([words.to_vec(), list.to_vec()]).unwrap();
        let [other, their_list] = self.channel.1.recv().unwrap();
        match self.side {
            Side::Client => [words.to_vec(), other, their_list],
            Side::Server => [other, words.to_vec(), list.to_vec()],
        }
    }

    fn part(&mut self, modulus: u64, rest: impl FnOnce(u64) -> u64) -> u64 {
        let mask = self.rng.random_range(0..modulus);
        if self.side == Side::Client { mask } else { rest(mask) }
    }

    fn share(&mut self, modulus: u64, value: u128) -> u64 {
        self.part(modulus, |mask| {
            ((value + u128::from(modulus - mask)) % u128::from(modulus)) as u64
        })
    }
}

impl Party for Dealt<'_> {
    fn side(&self) -> Side {
        self.side
    }

    fn gate(&mut self, gate: Gate, count: usize, words: &[u64], list: &[u64]) -> Result<Vec<u64>> {
        let [client, server, list] = self.show(words, list);
        assert_eq!([client.len(), server.len()], [count; 2]);
        let one = |(index, a, b): (usize, u64, u64)| match gate {
            Gate::Product { by, ring } => {
                let [bit, word] = if by == Side::Client { [a, b] } else { [b, a] };
                assert!(bit < 2 && word < ring.0);
                self.share(ring.0, (bit * word).into())
            }
            Gate::Table { bits, tables } => {
                assert!(a >> (bits + tables - 1) == 0);
                let top = 1 << (bits - 1);
                let result =
                    b >> (a % (2 * top)) & 1 | (b >> (16 + a % top + (a >> bits) * top) & 1) << 1;
                self.part(1 << tables, |mask| mask ^ result)
            }
            Gate::Lookup { bits, .. } => {
                self.share(1 << bits, list[(a + b) as usize % list.len()].into())
            }
            Gate::Scale { scaling: Scaling { groups, bits, .. }, width } => {
                let number = list[index / groups.run % groups.count];
                assert!(number >> bits == 0);
                self.share(1 << width, u128::from(a) * u128::from(number))
            }
            Gate::Open(ring) => (a + b) % ring.0,
        };
        Ok(izip!(0.., client, server).map(one).collect())
    }

    fn layer_sizes(&self, _: usize) -> (Ring, usize) {
        (Ring(self.t), LEN)
    }

    fn encrypted(&mut self, _: usize, input: &[u64]) -> Result<Vec<u64>> {
        let [client, server, _] = self.show(input, &[]);
        let input = izip!(client, server).map(|(a, b)| ((a + b) % self.t) as i64).collect_vec();
        let guarded = |index| {
            let sum = SHAPE.output_value(&input, self.weights, index).rem_euclid(self.t as i64);
            let noisy = 2 * sum as u128 + self.rng.random_range(0..2);
            self.share(2 * self.t, noisy)
        };
        Ok((0..LEN).map(guarded).collect())
    }

    fn decode(&self, _: usize, words: Vec<u64>) -> Result<Vec<u64>> {
        Ok(words)
    }
}

/// A layer and a residual, a lookup, a pool and a move, with widths and numbers from `rng`.
fn draw(rng: &mut ChaCha8Rng) -> (Circuit, Vec<Secret>) {
    let mut range = || {
        let bits = rng.random_range(1..8);
        Range { least: -rng.random_range(0..1 << bits), bits }
    };
    let [input, clipped, looked_up] = [range(), range(), range()];
    let weights = (0..9).map(|_| rng.random_range(-8..8)).collect_vec();
    let least_of = |&w: &i32| (i64::from(w) * input.least).min(i64::from(w) * input.most());
    let least_sums = weights.chunks(3).map(|filter| filter.iter().map(least_of).sum()).collect();
    let (bits, zeros) = (rng.random_range(1..4), rng.random_range(0..3));
    let scaling = Scaling { bits, zeros, groups: Groups::of_filters(&SHAPE) };
    let mut map = |width: usize, values: usize| Map {
        width,
        places: (0..LEN * width).map(|_| rng.random_range(0..=values as u32)).collect(),
    };
    let [moved, maxima, sums] = [map(1, LEN), map(7, LEN), map(2, 2 * LEN)];
    let terms = vec![
        Term { tensor: 1, factor: -3, scaling: Some(scaling), map: None },
        Term { tensor: 0, factor: 5, scaling: None, map: Some(moved) },
    ];
    let (width, shift) = (rng.random_range(19..24), rng.random_range(0..10));
    let steps = [
        (input, Kind::Input { unit: 0.5 }),
        (Range { least: 0, bits: 12 }, Kind::Layer { input: 0, shape: SHAPE }),
        (clipped, Kind::Sum { terms: terms.clone(), width, shift }),
        (looked_up, Kind::Lookup { input: 2 }),
        (clipped, Kind::Pool { inputs: vec![2], map: maxima, fold: Fold::Max }),
        (
            Range { least: -256, bits: 9 },
            Kind::Pool { inputs: vec![3, 4], map: sums, fold: Fold::Add },
        ),
        (
            Range { least: -1 << (18 - shift), bits: 19 - shift },
            Kind::Sum { terms, width: 20, shift },
        ),
    ];
    let steps = steps.map(|(range, kind)| Step { len: LEN, range, kind }).to_vec();
    let mut secrets = vec![Secret::default(); steps.len()];
    secrets[1] = Secret { weights, least_sums, ..Secret::default() };
    secrets[2].scalings =
        vec![(0..3).map(|_| rng.random_range(0..1 << scaling.bits)).collect(), vec![]];
    secrets[2].bias =
        (0..LEN).map(|_| rng.random_range(-1 << 15..1 << 15) >> rng.random_range(0..15)).collect();
    secrets[6] = secrets[2].clone();
    let entry = |_| rng.random_range(looked_up.least..=looked_up.most());
    secrets[3].table = (0..1 << clipped.bits).map(entry).collect();
    let outputs = (2..steps.len()).map(|tensor| Output { tensor, unit: 1.0 }).collect();
    (Circuit { steps, outputs }, secrets)
}

#[test]
fn every_step_on_shares_gives_what_it_does_in_the_clear() {
    for seed in 0..60 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (circuit, secrets) = draw(rng);
        circuit.check(LEN).unwrap();
        let input = (0..LEN)
            .map(|_| rng.random_range(-70.0..70.0) / 2f64.powi(rng.random_range(0..7)))
            .collect_vec();
        let weights = &secrets[1].weights;
        let direct =
            |_, x: &[i64]| Ok((0..LEN).map(|at| SHAPE.output_value(x, weights, at)).collect());
        let expected = circuit.in_clear(&secrets, &input, direct).unwrap();

        let t = [1 << 13, 12289, 1 << 30][seed as usize % 3];
        let [(to_server, from_client), (to_client, from_server)] = [channel(), channel()];
        let party = |side, channel| Dealt { side, channel, rng: rng.clone(), t, weights };
        let mut server = party(Side::Server, (to_client, from_client));
        let found = std::thread::scope(|scope| {
            let (circuit, secrets) = (&circuit, &secrets);
            scope.spawn(move || circuit.as_server(&mut server, secrets).unwrap());
            circuit.as_client(&mut party(Side::Client, (to_server, from_server)), &input).unwrap()
        });
        for (output, (found, expected)) in izip!(found, expected).enumerate() {
            assert!(found == expected, "seed {seed}, output {output}");
        }
    }
}

#[test]
fn a_sum_is_shifted_down_and_clipped() {
    let step = |bits, least, kind| Step { len: 5, range: Range { least, bits }, kind };
    let terms = vec![Term { tensor: 0, factor: 3, scaling: None, map: None }];
    let sum = Kind::Sum { terms, width: 12, shift: 2 };
    let steps = vec![step(8, -128, Kind::Input { unit: 0.5 }), step(4, 0, sum)];
    let circuit = Circuit { steps, outputs: vec![Output { tensor: 1, unit: 10.0 }] };
    let secrets = [Secret::default(), Secret { bias: vec![2; 5], ..Secret::default() }];
    let found = circuit.in_clear(&secrets, &[-3.0, 0.4, 1.5, 9.0, 99.0], |_, _| unreachable!());
    assert_eq!(found.unwrap(), [[0.0, 10.0, 20.0, 140.0, 150.0]]);
}
