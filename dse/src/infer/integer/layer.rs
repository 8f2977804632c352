//! Rounds a layer's weights, so that each filter's unit is a whole multiple of one *base*.

use anyhow::Result;
use cheetah_bfv::Layer;
use cheetah_circuit::{Groups, Kind, Range, Ring, Secret};
use cheetah_io::input::name::printable;
use cheetah_network::dataflow::Operation;
use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::{Builder, IntegerLayer};
use crate::infer::quantize::round_filter;
use crate::infer::scale::Scale;

/// What a sum needs of a layer that has been rounded.
pub(super) struct Filters {
    pub step: usize,
    /// For each filter: its unit, in bases.
    pub multiples: Vec<i64>,
    /// No sum times its multiple is larger.
    pub largest: f64,
    /// For each value: what the rounding of its filter takes from it, in the mean.
    pub lost: Vec<f64>,
}

struct Filter {
    multiple: i64,
    integers: Vec<i32>,
    /// Of each weight.
    errors: Vec<f64>,
    /// The least and the greatest sum.
    ends: [i64; 2],
}

impl Filter {
    /// `weights` that are `exact` already lie on a grid, and keep it. Its input lies within `ends`.
    fn new(
        shape: &Layer,
        weights: &[f64],
        bits: u32,
        is_exact: bool,
        base: f64,
        ends: [i64; 2],
    ) -> Self {
        let own = Scale::signed(weights, bits);
        let multiple =
            if is_exact { (own.unit() / base).round() } else { (own.unit() / base).ceil() }
                .max(1.0);
        // A filter that is far below the base would come out too large.
        let scale = if is_exact && own.unit() >= base / 2.0 {
            own
        } else {
            own.in_units_of(multiple * base)
        };
        let integers = round_filter(shape, weights, &scale);
        let error = |(weight, &integer): (&f64, &i32)| weight - f64::from(integer) * scale.unit();
        let end = |pick: fn(i64, i64) -> i64| {
            let wide = integers.iter().map(|&weight| i64::from(weight));
            wide.map(|weight| pick(weight * ends[0], weight * ends[1])).sum()
        };
        let (errors, ends) =
            (izip!(weights, &integers).map(error).collect(), [end(i64::min), end(i64::max)]);
        Self { multiple: multiple as i64, integers, errors, ends }
    }
}

/// In place of each of a layer's `sums`, the mean of its filter's.
fn mean_of_each_filter(shape: &Layer, sums: &[f64]) -> Vec<f64> {
    let groups = Groups::of_filters(shape);
    let mut means = vec![0.0; groups.count];
    izip!(groups.each(), sums).for_each(|(filter, sum)| means[filter] += sum);
    let each = (sums.len() / groups.count) as f64;
    groups.each().take(sums.len()).map(|filter| means[filter] / each).collect()
}

impl Builder<'_> {
    /// Adds the step of the layer `node`. A filter's gain includes the unit of the input.
    pub(super) fn layer(&mut self, node: usize, gains: &[f64], base: f64) -> Result<Filters> {
        let Operation::Layer { layer, number, weights } = &self.flow.nodes[node].operation else {
            unreachable!("only a layer is a layer's source")
        };
        let (input, unit, [least, most]) = self.layer_input(node)?;
        let ((mut named, settings), shape) = (self.grids.with_widths(layer), layer.shape);
        // Padding is zero, whatever the range.
        let ends = [least.min(0), most.max(0)];
        let round = |(filter, &gain): (&[f64], &f64)| {
            let filter = filter.iter().map(|weight| weight * gain).collect_vec();
            Filter::new(
                &shape,
                &filter,
                settings.noise.weight_bits,
                layer.weight_bits.is_some(),
                base,
                ends,
            )
        };
        let filters: Vec<_> = weights.par_chunks(shape.fan_in()).zip(gains).map(round).collect();

        // The sums of a filter must span less than t/2. Those of any but a tiny or a binary one do.
        let mut span = settings.largest_sum(&shape);
        if filters.iter().any(|filter| filter.ends[1].abs_diff(filter.ends[0]) >= span) {
            named.activation_bits = Some(settings.activation_bits + 1);
            span = span.saturating_mul(2);
        }
        named.name = printable(&named.name);
        let secret = Secret {
            weights: filters.iter().flat_map(|filter| &filter.integers).copied().collect(),
            least_sums: filters.iter().map(|filter| filter.ends[0]).collect(),
            ..Secret::default()
        };
        let range = Range::holding(0, (span - 1).min(1 << Ring::MAX_BITS) as i64);
        let step = self.add(shape.output_len(), range, Kind::Layer { input, shape }, secret);
        self.network.layers.push(IntegerLayer { named, number: *number, step });

        let mut lost = vec![0.0];
        if self.grids.has_values() && layer.weight_bits.is_none() {
            let errors = filters.iter().flat_map(|filter| &filter.errors).map(|error| error / unit);
            lost = mean_of_each_filter(
                &shape,
                &shape.float_sums(self.grids.mean_input(node), &errors.collect_vec()),
            );
        }
        let largest = |it: &Filter| it.multiple as f64 * it.ends[1].max(-it.ends[0]) as f64;
        let (multiples, largest) = (
            filters.iter().map(|filter| filter.multiple).collect(),
            filters.iter().map(largest).fold(0.0, f64::max),
        );
        Ok(Filters { step, multiples, largest, lost })
    }
}
