//! A whole layer with no encryption, quickly. [`Layer::output_value`] is the plain reference.

use std::ops::{AddAssign, Mul};

use rayon::prelude::*;

use crate::{Conv, Layer};

/// Filters that share one gathering of the input. Their sums stay in the cache.
const FILTERS_AT_ONCE: usize = 32;
/// Products that are added to a sum while it is in a register.
const PRODUCTS_AT_ONCE: usize = 8;

impl Layer {
    /// The output tensor in integers. Panics if a tensor is too short.
    pub fn integer_sums(&self, input: &[i64], weights: &[i32]) -> Vec<i64> {
        let largest_input = input.iter().map(|x| x.unsigned_abs()).max().unwrap_or(0);
        let largest_weight = weights.iter().map(|w| w.unsigned_abs()).max().unwrap_or(0);
        let largest_product = largest_input.saturating_mul(largest_weight.into());
        if largest_product.saturating_mul(self.fan_in() as u64) >> f64::MANTISSA_DIGITS != 0 {
            return self.sums(input, weights);
        }
        // An `f64` holds every product and sum exactly, and is several times faster.
        let input: Vec<f64> = input.iter().map(|&x| x as f64).collect();
        self.sums(&input, weights).into_iter().map(|sum| sum as i64).collect()
    }

    /// The output tensor in floating point. Panics if a tensor is too short.
    pub fn float_sums(&self, input: &[f64], weights: &[f64]) -> Vec<f64> {
        self.sums(input, weights)
    }

    fn sums<T, W>(&self, input: &[T], weights: &[W]) -> Vec<T>
    where
        T: Copy + Default + AddAssign + Mul<Output = T> + Send + Sync,
        W: Copy + Into<T> + Sync,
    {
        let fan_in = self.fan_in();
        let mut sums = vec![T::default(); self.output_len()];
        let Self::Conv(conv) = self else {
            let filters = weights.len() / fan_in;
            sums.par_iter_mut().enumerate().for_each(|(index, sum)| {
                let row = &input[index / filters * fan_in..][..fan_in];
                let filter = &weights[index % filters * fan_in..];
                row.iter().zip(filter).for_each(|(&x, &weight)| *sum += weight.into() * x);
            });
            return sums;
        };
        let pixels: usize = conv.output().iter().product();
        let filters = conv.out_channels / conv.groups;
        let groups =
            sums.par_chunks_mut(filters * pixels).zip(weights.par_chunks(filters * fan_in));
        groups.zip(input.par_chunks(input.len() / conv.groups)).for_each(
            |((sums, weights), input)| {
                let batches = sums.par_chunks_mut(FILTERS_AT_ONCE * pixels);
                batches
                    .zip(weights.par_chunks(FILTERS_AT_ONCE * fan_in))
                    .for_each(|(sums, weights)| add_filters(conv, input, weights, sums));
            },
        );
        sums
    }
}

/// Adds the products of a few filters of one group to their `sums`, in the order of their weights.
fn add_filters<T, W>(conv: &Conv, input: &[T], weights: &[W], sums: &mut [T])
where
    T: Copy + Default + AddAssign + Mul<Output = T>,
    W: Copy + Into<T>,
{
    let fan_in = Layer::Conv(*conv).fan_in();
    let pixels: usize = conv.output().iter().product();
    let mut under = [(); PRODUCTS_AT_ONCE].map(|()| vec![T::default(); pixels]);
    for first in (0..fan_in).step_by(PRODUCTS_AT_ONCE) {
        (first..fan_in).zip(&mut under).for_each(|(k, under)| gather(conv, input, k, under));
        for (plane, filter) in sums.chunks_mut(pixels).zip(weights.chunks(fan_in)) {
            if let Some(weights) = filter[first..].first_chunk() {
                add_products(plane, weights.map(Into::into), under.each_ref().map(Vec::as_slice));
            } else {
                for (&weight, under) in filter[first..].iter().zip(&under) {
                    add_products(plane, [weight.into()], [under]);
                }
            }
        }
    }
}

/// Adds `weights[k]` · `under[k]` to `plane`, for each k in turn.
fn add_products<T, const N: usize>(plane: &mut [T], weights: [T; N], under: [&[T]; N])
where
    T: Copy + AddAssign + Mul<Output = T>,
{
    let under = under.map(|values| &values[..plane.len()]);
    for (at, sum) in plane.iter_mut().enumerate() {
        let mut total = *sum;
        (0..N).for_each(|k| total += weights[k] * under[k][at]);
        *sum = total;
    }
}

/// Sets `under` to the value of a group's `input` that weight `k` meets at each output pixel.
fn gather<T: Copy + Default>(conv: &Conv, input: &[T], k: usize, under: &mut [T]) {
    let [height, width] = conv.kernel;
    let channel = k / (height * width);
    let tap = [k / width % height, k % width];
    // The output columns at which the weight meets the image, and not its padding.
    let meets = |&across: &usize| conv.source(1, across, tap[1]).is_some();
    let columns = conv.output()[1];
    let start = (0..columns).find(meets).unwrap_or(columns);
    let end = (start..columns).rfind(meets).map_or(start, |last| last + 1);
    let left = conv.source(1, start, tap[1]).unwrap_or(0);
    under.fill(T::default());
    for (down, line) in under.chunks_mut(columns).enumerate() {
        let Some(y) = conv.source(0, down, tap[0]) else { continue };
        let pixels = &input[(channel * conv.image[0] + y) * conv.image[1] + left..];
        match conv.stride[1] {
            1 => line[start..end].copy_from_slice(&pixels[..end - start]),
            stride => (start..end).for_each(|at| line[at] = pixels[(at - start) * stride]),
        }
    }
}
