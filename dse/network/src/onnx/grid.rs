//! The widths of a quantized model's tensors, from its quantizers and from FINN's annotations.

use itertools::Itertools;

use super::element::Element;
use super::op::{self, Op};
use super::proto::Annotation;
use super::qdq;
use super::qonnx::{self, BITS, OUTPUT_SCALE, SCALE, ZERO_POINT};
use super::rules::keeps_values;
use super::tensor::Tensor;
use crate::check::OPERAND_BITS;

/// FINN and ONNX give every sum of integers this width, whatever its range.
const ACCUMULATOR_BITS: f64 = 32.0;

/// The width of an operand for which a file gives none.
const DEFAULT_BITS: u32 = 8;

/// A quantized tensor: each value is an integer times a scale.
#[derive(Debug, Clone, Copy)]
pub struct Quantization {
    /// The width of a signed number that holds any of the integers.
    bits: u32,
    scales: Scales,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Scales {
    One,
    /// One for each place along this axis.
    Along(usize),
    /// The values come from such integers, but no scale makes them whole again.
    Mixed,
}

impl Quantization {
    /// Integers from `low` to `high`, with one scale.
    fn holding([low, high]: [f64; 2]) -> Option<Self> {
        let bits = (-low).max(high + 1.0).max(2.0).log2().ceil() + 1.0;
        let bits = (bits as u32).min(*OPERAND_BITS.end());
        OPERAND_BITS.contains(&bits).then_some(Self { bits, scales: Scales::One })
    }

    fn mixed(self) -> Self {
        Self { scales: Scales::Mixed, ..self }
    }

    /// Whether it only tells how wide the integers were that the values come from.
    pub fn is_mixed(self) -> bool {
        self.scales == Scales::Mixed
    }

    /// Whether the scale can be taken out of each sum. It may vary only along `filter_axis`.
    pub fn is_exact(self, filter_axis: Option<usize>) -> bool {
        self.scales == Scales::One || Some(self.scales) == filter_axis.map(Scales::Along)
    }

    /// The width of an operand. One that must be rounded again never gets fewer bits than it had.
    pub fn bits(self, filter_axis: Option<usize>) -> Option<u32> {
        (self.is_exact(filter_axis) || self.bits > DEFAULT_BITS).then_some(self.bits)
    }

    /// That of the `result` of a node that is no layer, given those of its `inputs`.
    pub fn after(
        op: &Op,
        result: Element,
        inputs: &[Option<Self>],
        has_stored_zero: bool,
    ) -> Option<Self> {
        let input = inputs.first().copied().flatten();
        let uniform = input.filter(|grid| grid.scales == Scales::One);
        let kept = match op.node.operator() {
            "Shape" | "Size" | "ArgMax" | "ArgMin" => return None,
            "DequantizeLinear" => return Self::of_integers(op, has_stored_zero),
            "QuantizeLinear" | "DynamicQuantizeLinear" => return Self::of_element(result),
            "Quant" | "IntQuant" | "Trunc" => Self::of_quantizer(op),
            "BipolarQuant" => Self::holding([-1.0, 1.0])?.scaled_by(op, op.input(SCALE).ok()?),
            "MultiThreshold" => Self::of_thresholds(op),
            "QuantAvgPool2d" => Self::holding(qonnx::limits(op, op.int("obits", 1) as f64)),
            "Identity" | "DebugMarker" => input,
            "Cast" => Self::of_element(result).or(input.filter(|_| result.range().is_none())),
            "Transpose" => input?.transposed(op),
            "Resize" | "Upsample" => uniform.filter(|_| matches!(op.text("mode"), "" | "nearest")),
            "Mul" | "Div" if inputs.iter().flatten().count() == 1 => {
                uniform.and_then(|grid| grid.scaled_by(op, op.input(1).ok()?))
            }
            operator if keeps_values(operator) => return uniform.or(input.map(Self::mixed)),
            _ => None,
        };
        kept.or(inputs.iter().flatten().max_by_key(|grid| grid.bits).map(|grid| grid.mixed()))
    }

    /// That of a tensor which FINN marks with a type.
    pub fn of_annotation(annotation: &Annotation) -> Option<Self> {
        Self::holding(annotation.finn_range()?.0)
    }

    /// That of a tensor of integers. A narrow type says how large they may be.
    pub fn of_element(element: Element) -> Option<Self> {
        let is_narrow = |[low, high]: &[f64; 2]| high - low < ACCUMULATOR_BITS.exp2() - 1.0;
        Self::holding(element.range().filter(is_narrow).filter(|_| element != Element::BOOL)?)
    }

    /// Integers from `low` to `high`, less a zero point. One that is not known lies between them.
    fn shifted([low, high]: [f64; 2], zeros: Option<&[f64]>) -> Option<Self> {
        let unknown = [low, high];
        let zeros = zeros.unwrap_or(&unknown);
        let (least, most) = zeros.iter().minmax().into_option()?;
        let grid = Self::holding([low - most, high - least])?;
        Some(if zeros.iter().all(|zero| zero.fract() == 0.0) { grid } else { grid.mixed() })
    }

    /// A zero point that follows from the data must not set the width, or t would tell of the data.
    fn of_integers(op: &Op, has_stored_zero: bool) -> Option<Self> {
        let element = op.input(0).ok()?.element;
        Self::of_element(element)?;
        let zeros = match op.optional(ZERO_POINT) {
            Ok(None) => Some(&[0.0][..]),
            zeros => zeros
                .ok()
                .flatten()
                .and_then(|zeros| zeros.values.as_deref())
                .filter(|_| has_stored_zero),
        };
        let grid = Self::shifted(element.range()?, zeros)?;
        qdq::parameter(op, SCALE).map_or(Some(grid.mixed()), |scales| grid.scaled_by(op, &scales))
    }

    fn of_quantizer(op: &Op) -> Option<Self> {
        let last = op.inputs.len().checked_sub(1)?;
        let is_trunc = op.node.operator() == "Trunc";
        let rescales = is_trunc && last > OUTPUT_SCALE;
        let widths = op.values(if is_trunc { last } else { BITS }).ok()??;
        let width = widths.iter().copied().fold(1.0, f64::max);
        let [low, high] = if is_trunc && !rescales {
            // The first Trunc does not say whether it is signed, so allow for both.
            [-(width - 1.0).exp2(), width.exp2() - 1.0]
        } else {
            qonnx::limits(op, width)
        };
        let zeros = op.input(ZERO_POINT).ok()?.values.as_deref();
        let scales = op.input(if rescales { OUTPUT_SCALE } else { SCALE }).ok()?;
        let grid = Self::shifted([low, high], zeros)?.scaled_by(op, scales)?;
        let is_shifted = zeros.is_none_or(|zeros| zeros.iter().any(|&zero| zero != 0.0));
        Some(if rescales && is_shifted { grid.mixed() } else { grid })
    }

    fn of_thresholds(op: &Op) -> Option<Self> {
        let steps = *op.input(1).ok()?.shape.last()? as f64;
        let scale = op.float("out_scale", 1.0);
        let bias = op.float("out_bias", 0.0);
        let last = bias + scale * steps;
        let is_whole = scale.fract() == 0.0 && bias.fract() == 0.0;
        if is_whole {
            return Self::holding([bias.min(last), bias.max(last)]);
        }
        Self::holding([0.0, steps]).map(Self::mixed)
    }

    /// The grid of the first input's shape, with these scales.
    fn scaled_by(self, op: &Op, scales: &Tensor) -> Option<Self> {
        let first = op.input(0).ok()?.rank().checked_sub(scales.rank());
        Some(match (scales.shape.iter().positions(|&size| size > 1).at_most_one(), first) {
            (Ok(None), _) => self,
            (Ok(Some(axis)), Some(first)) if self.scales == Scales::One => {
                Self { scales: Scales::Along(first + axis), ..self }
            }
            _ => self.mixed(),
        })
    }

    fn transposed(self, op: &Op) -> Option<Self> {
        let Scales::Along(old) = self.scales else { return Some(self) };
        let rank = op.input(0).ok()?.rank();
        let new = match op.ints("perm") {
            Some(order) => order.iter().position(|&from| op::axis(from, rank).ok() == Some(old)),
            None => rank.checked_sub(old + 1),
        };
        Some(Self { scales: Scales::Along(new?), ..self })
    }
}

impl Annotation {
    /// The integers of FINN's type, such as `INT4`, `UINT8` or `FIXED<6,2>`, and whether they are unscaled.
    pub fn finn_range(&self) -> Option<([f64; 2], bool)> {
        let name = &self.entries.iter().find(|entry| entry.key == "finn_datatype")?.value;
        let count = |prefix| {
            let digits = name.strip_prefix(prefix)?.split(',').next()?;
            digits.parse::<f64>().ok().filter(|&bits| bits < ACCUMULATOR_BITS).map(f64::exp2)
        };
        let signed = |count: f64| [-count / 2.0, count / 2.0 - 1.0];
        let whole = match name.as_str() {
            "BINARY" => Some([0.0, 1.0]),
            "BIPOLAR" | "TERNARY" => Some([-1.0, 1.0]),
            _ => count("INT").map(signed).or(count("UINT").map(|count| [0.0, count - 1.0])),
        };
        Some((whole.or(count("FIXED<").map(signed))?, whole.is_some()))
    }
}
