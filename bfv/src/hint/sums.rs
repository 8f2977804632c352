//! The plain convolution of words with 8-bit weights, as matrix products.
//!
//! The products are in double precision, which vector units are quickest at. Words are cut into
//! limbs so short that every sum is exact.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

/// One product has at most so many filters, terms and places.
const FILTERS: usize = 256;
const TERMS: usize = 512;
const PLACES: usize = 128;
const LIMB_BITS: u32 = f64::MANTISSA_DIGITS - TERMS.ilog2() - (i8::BITS - 1);

/// Sums of `words`, whose highest `bits` alone may be set.
pub(super) struct Convolution<'a> {
    pub words: &'a [u64],
    pub bits: u32,
    /// For each group, and each weight of its filters: the word that this meets at place 0.
    pub starts: &'a [Vec<usize>],
    /// Filter by filter.
    pub weights: &'a [i8],
    pub places: &'a [usize],
}

impl Convolution<'_> {
    /// For each filter, its sum at each place.
    pub fn sums(&self) -> Vec<u64> {
        let (fan_in, places) = (self.starts[0].len(), self.places.len());
        let filters = self.weights.len() / fan_in;
        let in_group = filters / self.starts.len();
        let mut sums = Array2::zeros((filters, places));
        let mut parts = Vec::new();
        let groups = sums
            .axis_chunks_iter_mut(Axis(0), in_group)
            .zip(self.weights.chunks(in_group * fan_in));
        for ((mut sums, weights), starts) in groups.zip(self.starts) {
            for weights in weights.chunks(FILTERS * fan_in) {
                let mut own;
                (own, sums) = sums.split_at(Axis(0), weights.len() / fan_in);
                for places in self.places.chunks(PLACES) {
                    let part;
                    (part, own) = own.split_at(Axis(1), places.len());
                    parts.push((part, weights, starts, places));
                }
            }
        }
        let limbs: Vec<u32> =
            (u64::BITS - self.bits..u64::BITS).step_by(LIMB_BITS as usize).collect();
        parts.into_par_iter().for_each(|(mut sums, weights, starts, places)| {
            for (run, starts) in starts.chunks(TERMS).enumerate() {
                let left = weights
                    .chunks(fan_in)
                    .flat_map(|filter| &filter[run * TERMS..][..starts.len()]);
                let left = matrix(starts.len(), left.map(|&weight| weight.into()).collect());
                let mut right = Vec::with_capacity(starts.len() * limbs.len() * places.len());
                for (words, lowest) in starts
                    .iter()
                    .flat_map(|&start| limbs.iter().map(move |l| (&self.words[start..], l)))
                {
                    let limb = |&place: &usize| {
                        (words[place] >> lowest & ((1 << LIMB_BITS) - 1)) as i64 as f64
                    };
                    right.extend(places.iter().map(limb));
                }
                let products = left.dot(&matrix(limbs.len() * places.len(), right));
                for (product, lowest) in
                    products.axis_chunks_iter(Axis(1), places.len()).zip(&limbs)
                {
                    sums.zip_mut_with(&product, |sum: &mut u64, &part| {
                        *sum = sum.wrapping_add((part as i64 as u64) << lowest);
                    });
                }
            }
        });
        sums.into_raw_vec_and_offset().0
    }
}

fn matrix(columns: usize, values: Vec<f64>) -> Array2<f64> {
    Array2::from_shape_vec((values.len() / columns, columns), values).expect("its rows are whole")
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn sums_past_every_limit_of_a_product_are_exact() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for (is_extreme, filters, fan_in, places) in
            [(true, 2, 2 * TERMS + 1, 2), (false, 2 * FILTERS + 2, 3, PLACES + 1)]
        {
            let words: Vec<u64> =
                (0..300).map(|_| if is_extreme { !3 } else { rng.random::<u64>() & !3 }).collect();
            let weights: Vec<i8> = (0..filters * fan_in)
                .map(|_| if is_extreme { -127 } else { rng.random() })
                .collect();
            let starts = [0; 2]
                .map(|_| (0..fan_in).map(|_| rng.random_range(0..100)).collect::<Vec<usize>>());
            let places: Vec<usize> = (0..places).collect();
            let found = Convolution {
                words: &words,
                bits: 62,
                starts: &starts,
                weights: &weights,
                places: &places,
            }
            .sums();
            for (index, found) in found.into_iter().enumerate() {
                let (filter, place) = (index / places.len(), index % places.len());
                let terms = starts[2 * filter / filters].iter().zip(&weights[filter * fan_in..]);
                let sum: i128 =
                    terms.map(|(start, &w)| i128::from(words[start + place]) * i128::from(w)).sum();
                assert_eq!(found, sum as u64);
            }
        }
    }
}
