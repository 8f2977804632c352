//! Everything linear between two roundings becomes one sum: a layer's scales and bias, a batch
//! normalization, a residual, a mean.
//!
//! A sum is worked out in a *base* unit, which is its result's over a power of two. Each filter's
//! unit is made a small whole multiple of the base, so that its rescaling is one short product.

use anyhow::{Result, ensure};
use cheetah_circuit::{Fold, Groups, Kind, Map, Range, Ring, Scaling, Secret, Term};
use cheetah_network::dataflow::{FlowNode, Operation};
use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::Builder;
use super::layer::Filters;
use crate::infer::scale::Scale;

/// The bits of a filter's multiple. Its weights are rounded to suit, which costs the largest filter
/// of a layer at most 1/128 of its range.
const FILTER_BITS: u32 = 8;
/// The same where the model has rounded the weights, and they must stay as they are.
const EXACT_FILTER_BITS: u32 = 16;
/// The bits of any other factor that is not a whole number.
const FACTOR_BITS: u32 = 11;
/// The same beside a layer, as in a residual sum. More would widen that sum.
const RESIDUAL_BITS: u32 = 8;
/// A larger shift would only serve terms that round to nothing.
const MAX_SHIFT: f64 = 30.0;
/// Where only sizes are known, a layer is taken to be as He et al. 2015 draw it, with its largest
/// weight at 4.5 deviations. This is that weight times the root of the fan-in.
/// Training spreads the filters' scales, and so doubles it: timm's ResNet18 shifts a bit less than that.
const TYPICAL_PEAK: f64 = 2.0 * 4.5 * std::f64::consts::SQRT_2;

/// Σ gain × part + offset. Each list of numbers has one, or one for each value.
pub(super) struct Form {
    len: usize,
    parts: Vec<Part>,
    offset: Vec<f64>,
}

struct Part {
    source: Source,
    /// How its values are moved. No value goes to two places.
    map: Option<Map>,
    gain: Vec<f64>,
    is_learned: bool,
}

#[derive(Clone, Copy)]
enum Source {
    /// The sums of this node.
    Layer(usize),
    /// A tensor, and its unit.
    Tensor(usize, f64),
}

/// A part, with what one integer of each of its groups should be worth.
struct Priced {
    source: Source,
    map: Option<Map>,
    groups: Groups,
    /// Of a layer, before its weights' own units.
    gains: Vec<f64>,
    /// The largest worth.
    peak: f64,
    /// The bits of its secret factors. A public factor has none.
    bits: Option<u32>,
}

impl Priced {
    /// The shift at which its largest factor just fits so many `bits`, for a result in `unit`s.
    fn shift_to_fill(&self, bits: u32, unit: f64) -> f64 {
        (f64::from(bits) + (unit / self.peak).log2() - 1e-9).floor()
    }
}

fn combine(a: &[f64], b: &[f64], function: fn(f64, f64) -> f64) -> Vec<f64> {
    izip!(a.iter().cycle(), b.iter().cycle())
        .take(a.len().max(b.len()))
        .map(|(&a, &b)| function(a, b))
        .collect()
}

/// `numbers` of `len` values, after `map`.
fn moved(numbers: &[f64], len: usize, map: &Map) -> Vec<f64> {
    if map.places.is_empty() {
        return numbers.to_vec();
    }
    map.read(&numbers.iter().copied().cycle().take(len).collect_vec()).collect()
}

impl Form {
    fn of(len: usize, source: Source) -> Self {
        Self {
            len,
            parts: vec![Part { source, map: None, gain: vec![1.0], is_learned: false }],
            offset: vec![0.0],
        }
    }

    fn times(mut self, gain: &[f64], is_learned: bool) -> Self {
        for part in &mut self.parts {
            part.gain = combine(&part.gain, gain, |a, b| a * b);
            part.is_learned |= is_learned;
        }
        self.offset = combine(&self.offset, gain, |a, b| a * b);
        self
    }

    fn moved(mut self, len: usize, map: &Map) -> Self {
        for part in &mut self.parts {
            let places = part
                .map
                .take()
                .map_or(map.places.clone(), |first| map.read(&first.places).collect());
            part.map = Some(Map { width: 1, places });
            part.gain = moved(&part.gain, self.len, map);
        }
        Self { len, offset: moved(&self.offset, self.len, map), ..self }
    }
}

impl Part {
    /// The gain of each of these `groups` of its source's values, if the values of each agree.
    fn gains(&self, groups: Groups) -> Option<Vec<f64>> {
        if let [gain] = self.gain[..] {
            return Some(vec![gain; groups.count]);
        }
        let mut gains = vec![None; groups.count];
        for (index, &gain) in self.gain.iter().enumerate() {
            let place = self.map.as_ref().map_or(index + 1, |map| map.places[index] as usize);
            let Some(at) = place.checked_sub(1) else { continue };
            let first: f64 = *gains[at / groups.run % groups.count].get_or_insert(gain);
            if (gain - first).abs() > 1e-6 * first.abs() {
                return None;
            }
        }
        Some(gains.into_iter().map(Option::unwrap_or_default).collect())
    }

    /// The fewest groups of `len` values that have one gain each, and those gains.
    fn fewest_groups(&self, len: usize) -> (Groups, Vec<f64>) {
        let divisors = (1..=len).filter(|size| len.is_multiple_of(*size));
        let shapes = divisors.flat_map(|count| [len / count, 1].map(|run| Groups { count, run }));
        let found = shapes.into_iter().find_map(|groups| Some((groups, self.gains(groups)?)));
        found.expect("no value has two gains")
    }
}

impl Builder<'_> {
    /// Whether `node` can be a part of a sum with no rounding of its own.
    pub(super) fn is_linear(&self, mut node: usize) -> bool {
        // A move is left to the sum only if that saves a rounding.
        while let FlowNode { len, inputs, operation: Operation::Move(map) } = &self.flow.nodes[node]
        {
            let [input] = inputs[..] else { return false };
            let mut places = map.places.iter().filter(|&&place| place > 0);
            let is_spread = if map.places.is_empty() {
                *len > self.flow.nodes[input].len
            } else {
                !places.all_unique()
            };
            if is_spread || self.grids.is_pinned(input) {
                return false;
            }
            node = input;
        }
        let operation = &self.flow.nodes[node].operation;
        matches!(
            operation,
            Operation::Layer { .. }
                | Operation::Affine { .. }
                | Operation::Add(_)
                | Operation::Total(_)
        )
    }

    pub(super) fn kept_form(&mut self, node: usize) -> Result<Form> {
        let (tensor, unit) = self.kept(node)?;
        Ok(Form::of(self.flow.nodes[node].len, Source::Tensor(tensor, unit)))
    }

    /// `node`, which is linear, in terms of layers and of rounded tensors.
    pub(super) fn form(&mut self, node: usize) -> Result<Form> {
        let FlowNode { len, ref inputs, ref operation } = self.flow.nodes[node];
        self.deeper()?;
        let mut input = |index: usize| match inputs[index] {
            input if self.is_linear(input) && !self.grids.is_pinned(input) => self.form(input),
            input => self.kept_form(input),
        };
        let form = match operation {
            Operation::Affine { gain, offset, is_learned } => {
                let form = input(0)?.times(gain, *is_learned);
                Form { offset: combine(&form.offset, offset, |a, b| a + b), ..form }
            }
            Operation::Add(signs) => {
                let mut sum = Form { len, parts: Vec::new(), offset: vec![0.0] };
                for (index, &sign) in signs.iter().enumerate() {
                    let Form { parts, offset, .. } = input(index)?.times(&[sign], false);
                    sum.parts.extend(parts);
                    sum.offset = combine(&sum.offset, &offset, |a, b| a + b);
                }
                sum
            }
            Operation::Move(map) => input(0)?.moved(len, map),
            Operation::Total(map) => {
                let (tensor, unit) = self.kept(inputs[0])?;
                let (each, width) = (self.range(tensor), map.width as i64);
                let range = Range::holding(each.least.min(0) * width, each.most().max(0) * width);
                Form::of(
                    len,
                    Source::Tensor(self.pool(len, range, vec![tensor], map, Fold::Add), unit),
                )
            }
            _ => Form::of(len, Source::Layer(node)),
        };
        self.depth -= 1;
        Ok(form)
    }

    fn price(&mut self, mut part: Part) -> Result<Priced> {
        if let Source::Layer(node) = part.source
            && let Operation::Layer { layer, weights, .. } = &self.flow.nodes[node].operation
        {
            let groups = Groups::of_filters(&layer.shape);
            if let Some(gains) = part.gains(groups) {
                let (unit, fan_in) = (self.layer_input(node)?.1, layer.shape.fan_in());
                let weight_bits = self.grids.with_widths(layer).1.noise.weight_bits;
                let gains = gains.into_iter().map(|gain| gain * unit).collect_vec();
                let worth = |(filter, gain): (&[f64], &f64)| {
                    Scale::signed(filter, weight_bits).unit() * gain.abs()
                };
                let typical = unit * TYPICAL_PEAK
                    / (fan_in as f64).sqrt()
                    / f64::from(1 << (weight_bits.min(30) - 1));
                let peak = weights
                    .par_chunks(fan_in)
                    .zip(&gains)
                    .map(worth)
                    .reduce_with(f64::max)
                    .unwrap_or(typical);
                let bits =
                    Some(if layer.weight_bits.is_some() { EXACT_FILTER_BITS } else { FILTER_BITS });
                return Ok(Priced {
                    source: part.source,
                    map: part.map,
                    groups,
                    gains,
                    peak,
                    bits,
                });
            }
            // Its gain differs within a filter, so the sums are rounded first.
            let (tensor, unit) = self.kept(node)?;
            part.source = Source::Tensor(tensor, unit);
        }
        let Source::Tensor(tensor, unit) = part.source else {
            unreachable!("only a layer is a layer's source")
        };
        let (groups, gains) = part.fewest_groups(self.network.circuit.steps[tensor].len);
        let gains = gains.into_iter().map(|gain| gain * unit).collect_vec();
        let peak = gains.iter().fold(0.0, |peak: f64, gain| peak.max(gain.abs()));
        let bits = (part.is_learned || groups.count > 1).then_some(FACTOR_BITS);
        Ok(Priced { source: part.source, map: part.map, groups, gains, peak, bits })
    }

    /// The step that works `form` out, and its unit. With a `range`, that is `unit`, and it is clipped.
    pub(super) fn sum(
        &mut self,
        mut form: Form,
        unit: f64,
        range: Option<Range>,
    ) -> Result<(usize, f64)> {
        let parts: Vec<_> = form.parts.into_iter().map(|part| self.price(part)).try_collect()?;
        let shift = shift(&parts, unit);
        let base = unit / f64::from(1 << shift);
        let (mut terms, mut secret) = (Vec::new(), Secret::default());
        // What no sum can pass, and the width that a layer's shape alone calls for.
        let (mut reach, mut width) = (0.0, 0);
        for part in parts {
            // A residual may call for a finer base than a layer's multiples can use.
            let zeros = match (part.source, part.bits) {
                (Source::Layer(_), Some(bits)) if part.peak > 0.0 => {
                    (f64::from(shift) - part.shift_to_fill(bits, unit)).clamp(0.0, MAX_SHIFT) as u32
                }
                _ => 0,
            };
            let (tensor, factors, largest) = match part.source {
                Source::Layer(node) => {
                    let Filters { step, multiples, largest, mut lost } =
                        self.layer(node, &part.gains, base * f64::from(1 << zeros))?;
                    if let Some(map) = &part.map {
                        lost = moved(&lost, self.network.circuit.steps[step].len, map);
                    }
                    form.offset = combine(&form.offset, &lost, |a, b| a + b);
                    (step, multiples, largest * f64::from(1 << zeros))
                }
                Source::Tensor(tensor, _) => {
                    let largest = self.range(tensor).most().max(-self.range(tensor).least) as f64;
                    let factors =
                        part.gains.iter().map(|gain| (gain / base).round() as i64).collect();
                    (tensor, factors, largest * (part.peak / base + 1.0))
                }
            };
            let most =
                factors.iter().map(|factor: &i64| factor.unsigned_abs()).max().unwrap_or(1).max(1);
            let (factor, bits) = match (part.source, part.bits) {
                (Source::Layer(_), Some(bits)) => {
                    (1, Some(bits.max(most.next_power_of_two().ilog2())))
                }
                (_, Some(bits)) => {
                    let bits = bits.max(most.ilog2() + 1).min(Ring::MAX_BITS);
                    (-1 << bits, Some(bits + 1))
                }
                (_, None) => (factors[0], None),
            };
            if let (Source::Layer(_), Some(bits)) = (part.source, bits) {
                width = width.max(self.range(tensor).bits + 1 + bits + zeros);
            }
            width = width.max(bits.map_or(0, |bits| bits + zeros + 1));
            reach += largest;
            secret
                .scalings
                .push(factors.iter().map(|each| each.wrapping_sub(factor) as u64).collect());
            let scaling = bits.map(|bits| Scaling { bits, zeros, groups: part.groups });
            terms.push(Term { tensor, factor: factor << zeros, scaling, map: part.map });
        }
        let half = if range.is_some() { (1 << shift) / 2 } else { 0 };
        let bias = form
            .offset
            .iter()
            .map(|offset| ((offset / base).round() as i64).saturating_add(half))
            .collect_vec();
        reach += bias.iter().map(|bias| bias.unsigned_abs()).max().unwrap_or(0) as f64;
        // A clip compares the sum with both ends of its range. A whole sum needs a bit to spare.
        reach +=
            range.map_or(reach, |range| (range.most().max(-range.least) + 1) as f64 * unit / base);
        width = width
            .max((reach + 1.0).log2().ceil() as u32 + 1)
            .max(range.map_or(2, |range| shift + range.bits + 2));
        ensure!(
            width <= Ring::MAX_BITS,
            "a sum between two layers needs {width} bits, and shares have at most {}; use narrower operands, or other samples for --calibrate",
            Ring::MAX_BITS
        );
        if self.grids.has_values() {
            secret.bias = bias.into_iter().cycle().take(form.len).collect();
        }
        let whole = Range { least: -1 << (width - 2), bits: width - 1 };
        let kind = Kind::Sum { terms, width, shift: range.map_or(0, |_| shift) };
        let tensor = self.add(form.len, range.unwrap_or(whole), kind, secret);
        Ok((tensor, if range.is_some() { unit } else { base }))
    }
}

/// The bits by which the base lies below `unit`: so many that the largest filter's multiple just fits
/// its bits, and that any other factor is whole or has enough of them.
fn shift(parts: &[Priced], unit: f64) -> u32 {
    let (layers, others): (Vec<_>, Vec<_>) = parts
        .iter()
        .filter(|part| part.peak > 0.0)
        .partition(|part| matches!(part.source, Source::Layer(_)));
    let of_layers = layers
        .iter()
        .filter_map(|part| Some(part.shift_to_fill(part.bits?, unit)))
        .reduce(f64::min);
    let of_other = |part: &Priced| {
        let is_whole = |shift: &f64| (part.peak / unit * shift.exp2()).fract() == 0.0;
        let enough =
            part.shift_to_fill(if of_layers.is_some() { RESIDUAL_BITS } else { FACTOR_BITS }, unit);
        let whole =
            (0..enough as u32).map(f64::from).find(is_whole).filter(|_| part.bits.is_none());
        whole.unwrap_or(enough)
    };
    others.into_iter().map(of_other).chain(of_layers).fold(0.0, f64::max).min(MAX_SHIFT) as u32
}
