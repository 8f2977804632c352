//! The server's side.

use rayon::prelude::*;
use sha3::digest::XofReader;

use super::draws;
use super::plan::{HintPlan, ServerShare, TAG_BYTES};
use super::sums::Convolution;
use super::ternary::Small;
use crate::error::expect_len;
use crate::link::seed::Seed;
use crate::link::wire::{HINT, HINTED_REQUEST, pack};
use crate::plan::WINDOW_BITS;
use crate::{Error, Result};

/// The filters whose hints are made together. It bounds the memory that they take.
const FILTERS_AT_ONCE: usize = 1024;

/// A layer's weights, with what hides them in the hint.
///
/// A second hint under the same *blinds* would give away the difference of two models. So they
/// come from a hash of the weights and the plan, as well as of the server's secret.
pub struct HintModel<'a> {
    plan: &'a HintPlan,
    /// For each filter, each channel of its group, and each tap.
    weights: Vec<i8>,
    /// Of the blinds and the errors.
    seed: Seed,
    /// Public. The polynomials a come from it.
    name: Seed,
}

impl<'a> HintModel<'a> {
    /// The same `secret` gives the same hint. It must be random, and stay with the server.
    pub fn new(plan: &'a HintPlan, weights: &[i32], secret: &[u8; 32]) -> Result<Self> {
        let weights = windows(plan, weights)?;
        let [seed, name] = hash(plan, &weights, secret);
        Ok(Self { plan, weights, seed, name })
    }

    /// The plan.
    pub fn plan(&self) -> &'a HintPlan {
        self.plan
    }

    /// What tells its hint from any other. It gives nothing away.
    pub fn name(&self) -> [u8; 32] {
        self.name
    }

    /// Whether `hint` has its name, and the length of its own.
    pub fn has_hint(&self, hint: &[u8]) -> bool {
        hint.len() == self.plan.hint_bytes() && hint.starts_with(&self.opening())
    }

    fn opening(&self) -> Vec<u8> {
        [HINT.header(self.plan.dropped_bits), self.name.to_vec()].concat()
    }

    /// The weights of a filter: for each channel of its group, those of each tap.
    pub fn filter(&self, filter: usize) -> &[i8] {
        let fan_in = self.plan.sizes.fan_in();
        &self.weights[filter * fan_in..][..fan_in]
    }

    /// The blind of a filter: n more weights, from −1 to 1, which lie over the key.
    pub fn blind(&self, filter: usize) -> Vec<i8> {
        draws::ternary(&self.seed, filter, self.plan.sizes.n)
    }

    /// Tap m is the factor X^−m.
    fn blind_polynomial(&self, filter: usize) -> Small {
        let taps = self.blind(filter);
        self.plan.ring.small([taps[0]].into_iter().chain(taps[1..].iter().rev().map(|tap| -tap)))
    }

    /// For each group: where each weight of its filters starts, given where a word of a channel is.
    fn starts(&self, place: impl Fn(usize) -> usize) -> Vec<Vec<usize>> {
        let (sizes, offsets) = (self.plan.sizes, self.plan.offsets());
        let of_weight = |index: usize| {
            place(index / sizes.taps * sizes.channel_words() + offsets[index % sizes.taps])
        };
        let group = |group: usize| {
            (group * sizes.fan_in()..(group + 1) * sizes.fan_in()).map(of_weight).collect()
        };
        (0..sizes.groups).map(group).collect()
    }

    /// The hint, which any client may have.
    pub fn hint(&self) -> Result<Vec<u8>> {
        let (plan, sizes, bits) = (self.plan, self.plan.sizes, self.plan.q_bits());
        let n = sizes.n;
        // Each polynomial is followed by its negative, so that a product with X^−m is an offset.
        let public = (1..=sizes.polynomials()).into_par_iter().flat_map_iter(|index| {
            let a = draws::uniform(&self.name, index, n, bits);
            a.clone().into_iter().chain(a.into_iter().map(u64::wrapping_neg))
        });
        let words = &public.collect::<Vec<_>>();
        let used = sizes.planes_in_polynomial() * sizes.plane_words;
        let starts = self.starts(|word| word / used * 2 * n + word % used);
        let places = &(0..n).collect::<Vec<_>>();
        let of_key = plan.ring.large(&draws::uniform(&self.name, 0, n, bits), bits);
        let width = bits - plan.dropped_bits;
        let finish = |filter: usize, sums: &[u64]| {
            let blinding = plan.ring.product(&of_key, &self.blind_polynomial(filter));
            let parts = sums.iter().zip(blinding).zip(draws::errors(&self.seed, filter, n, bits));
            // Half of the lowest bit that is kept rounds each word.
            let words = parts.map(|((sum, blinding), error)| {
                sum.wrapping_add(blinding)
                    .wrapping_add(error)
                    .wrapping_add(1 << (u64::BITS - width - 1))
            });
            let mut bytes = Vec::new();
            pack(&words.collect::<Vec<_>>(), width, &mut bytes);
            bytes
        };

        let mut hint = self.opening();
        let in_group = sizes.filters / sizes.groups;
        let mut first = 0;
        while first < sizes.filters {
            // Several whole groups, or a part of one.
            let (group, groups) = (first / in_group, (FILTERS_AT_ONCE / in_group).max(1));
            let starts = &starts[group..sizes.groups.min(group + groups)];
            let end = ((group + starts.len()) * in_group).min(first + FILTERS_AT_ONCE);
            let weights = &self.weights[first * sizes.fan_in()..end * sizes.fan_in()];
            let sums = Convolution { words, bits, starts, weights, places }.sums();
            let filters =
                sums.par_chunks(n).zip(first..end).map(|(sums, filter)| finish(filter, sums));
            hint.extend(filters.collect::<Vec<_>>().concat());
            first = end;
        }
        Ok(hint)
    }

    /// Checks a request, and gives the server's share.
    pub fn share(&self, request: &[u8]) -> Result<ServerShare> {
        let (plan, sizes, bits) = (self.plan, self.plan.sizes, self.plan.q_bits());
        let blocks: Vec<&[u8]> = plan.blocks(request)?.collect();
        if !blocks.iter().all(|block| block.ends_with(&self.name[..TAG_BYTES])) {
            return Err(HINTED_REQUEST
                .refuse("it was made for another hint; have the client fetch this one"));
        }
        let starts = &self.starts(|word| sizes.key_words() + word);
        let places = &sizes.places().collect::<Vec<_>>();
        let block = |block: &[u8]| {
            let words = &plan.read_block(block);
            let sums = Convolution { words, bits, starts, weights: &self.weights, places }.sums();
            (sums, plan.ring.large(&words[..sizes.n], bits))
        };
        let (mut sums, keys): (Vec<_>, Vec<_>) = blocks.into_par_iter().map(block).unzip();

        let mut filters: Vec<Vec<&mut [u64]>> = (0..sizes.filters).map(|_| Vec::new()).collect();
        for block in &mut sums {
            filters
                .iter_mut()
                .zip(block.chunks_mut(places.len()))
                .for_each(|(own, sums)| own.push(sums));
        }
        filters.into_par_iter().enumerate().for_each(|(filter, blocks)| {
            let blind = self.blind_polynomial(filter);
            for (sums, key) in blocks.into_iter().zip(&keys) {
                let product = plan.ring.product(key, &blind);
                sums.iter_mut()
                    .zip(places)
                    .for_each(|(sum, &place)| *sum = sum.wrapping_add(product[place]));
            }
        });
        Ok(ServerShare(sums.concat()))
    }
}

/// The weights in bytes, with each window as a channel of its own.
fn windows(plan: &HintPlan, weights: &[i32]) -> Result<Vec<i8>> {
    expect_len("the weight tensor", weights.len(), plan.layer().weight_len())?;
    let (bits, count) = (plan.planes.weight_bits, plan.windows() as u32);
    if let Some(weight) = weights.iter().find(|&&weight| !matches!(weight >> (bits - 1), 0 | -1)) {
        return Err(Error::Layer(format!(
            "the weight {weight} has more than the plan's {bits} bits; tune the layer for it"
        )));
    }
    if count == 1 {
        return Ok(weights.iter().map(|&weight| weight as i8).collect());
    }
    let channels = weights
        .chunks(plan.sizes.taps)
        .flat_map(|taps| (0..count).map(move |window| (taps, window)));
    let cut = |(taps, window): (&[i32], u32)| {
        let mask = if window + 1 == count { -1 } else { (1 << WINDOW_BITS) - 1 };
        taps.iter()
            .map(|weight| (weight >> (window * WINDOW_BITS) & mask) as i8)
            .collect::<Vec<_>>()
    };
    Ok(channels.flat_map(cut).collect())
}

/// A secret seed and a public name. They depend on all that the hint does.
fn hash(plan: &HintPlan, weights: &[i8], secret: &Seed) -> [Seed; 2] {
    let s = plan.sizes;
    let widths = [plan.q_bits(), plan.t_bits(), plan.dropped_bits].map(|bits| bits as usize);
    let sizes = [
        s.n,
        s.channels,
        s.phases,
        s.plane_words,
        s.filters,
        s.groups,
        s.taps,
        s.lines,
        s.columns,
        s.pitch,
    ];
    let numbers = [&widths[..], &sizes, &plan.offsets()].concat();
    let numbers: Vec<u8> =
        numbers.into_iter().flat_map(|number| (number as u64).to_le_bytes()).collect();
    let weights: Vec<u8> = weights.iter().map(|weight| weight.cast_unsigned()).collect();
    let mut both = [[0; 32]; 2];
    draws::generator([secret, &HINT.header(0)[..], &numbers, &weights])
        .read(both.as_flattened_mut());
    both
}
