//! A whole layer with no encryption, quickly. [`Layer::output_value`] is the plain reference.

use std::ops::{AddAssign, Mul};

use rayon::prelude::*;

use crate::{Conv, Layer};

/// Filters that share one gathering of the input. Their sums stay in the cache.
const FILTERS_AT_ONCE: usize = 32;

#[doc(hidden)]
impl Layer {
    /// The output tensor in integers. Panics if a tensor is too short.
    pub fn integer_sums(&self, input: &[i64], weights: &[i32]) -> Vec<i64> {
        self.sums(input, weights)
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
                batches.zip(weights.par_chunks(FILTERS_AT_ONCE * fan_in)).for_each(
                    |(sums, weights)| {
                        let mut under = vec![T::default(); pixels];
                        for k in 0..fan_in {
                            gather(conv, input, k, &mut under);
                            for (plane, filter) in
                                sums.chunks_mut(pixels).zip(weights.chunks(fan_in))
                            {
                                let weight: T = filter[k].into();
                                plane
                                    .iter_mut()
                                    .zip(&under)
                                    .for_each(|(sum, &x)| *sum += weight * x);
                            }
                        }
                    },
                );
            },
        );
        sums
    }
}

/// Sets `under` to the value of a group's `input` that weight `k` meets at each output pixel.
fn gather<T: Copy + Default>(conv: &Conv, input: &[T], k: usize, under: &mut [T]) {
    let [height, width] = conv.kernel;
    let channel = k / (height * width);
    let tap = [k / width % height, k % width];
    for (down, line) in under.chunks_mut(conv.output()[1]).enumerate() {
        let Some(y) = conv.source(0, down, tap[0]) else {
            line.fill(T::default());
            continue;
        };
        let pixels = &input[(channel * conv.image[0] + y) * conv.image[1]..];
        for (across, value) in line.iter_mut().enumerate() {
            *value = conv.source(1, across, tap[1]).map_or(T::default(), |x| pixels[x]);
        }
    }
}
