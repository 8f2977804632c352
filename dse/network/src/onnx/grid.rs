//! The widths of a QONNX model's tensors, from its quantizers and from FINN's annotations.

use itertools::Itertools;

use super::op::{self, Op};
use super::proto::Annotation;
use super::qonnx::{self, BITS, OUTPUT_SCALE, SCALE, ZERO_POINT};
use super::rules::keeps_values;
use crate::check::OPERAND_BITS;

/// FINN marks every sum of integers with this width, whatever its range.
const FINN_ACCUMULATOR_BITS: f64 = 32.0;

/// A quantized tensor: each value is an integer times a scale.
#[derive(Debug, Clone, Copy)]
pub struct Quantization {
    /// The width of a signed number that holds any of the integers.
    bits: u32,
    /// The axis along which the scale varies, if it does.
    axis: Option<usize>,
}

impl Quantization {
    /// Integers from `low` to `high`, with one scale.
    fn holding([low, high]: [f64; 2]) -> Option<Self> {
        let bits = (-low).max(high + 1.0).max(2.0).log2().ceil() + 1.0;
        OPERAND_BITS.contains(&(bits as u32)).then_some(Self { bits: bits as u32, axis: None })
    }

    /// Its width, if the scale can be taken out of each sum. It may vary only along `filter_axis`.
    pub fn bits(self, filter_axis: Option<usize>) -> Option<u32> {
        (self.axis.is_none() || self.axis == filter_axis).then_some(self.bits)
    }

    /// That of a node's result, given that of its first input.
    pub fn after(op: &Op, input: Option<Self>) -> Option<Self> {
        let uniform = input.filter(|grid| grid.axis.is_none());
        match op.node.operator() {
            "Quant" | "IntQuant" | "Trunc" => Self::of_quantizer(op),
            "BipolarQuant" => Self::holding([-1.0, 1.0])?.scaled_by(op, SCALE),
            "MultiThreshold" => Self::of_thresholds(op),
            "QuantAvgPool2d" => Self::holding(qonnx::limits(op, op.int("obits", 1) as f64)),
            "Identity" | "DebugMarker" => input,
            "Transpose" => input?.transposed(op),
            "Resize" | "Upsample" => uniform.filter(|_| matches!(op.text("mode"), "" | "nearest")),
            "Mul" | "Div" => uniform?.scaled_by(op, 1),
            operator => uniform.filter(|_| keeps_values(operator)),
        }
    }

    /// That of a tensor which FINN marks with a type such as `INT4`, `UINT8` or `FIXED<6,2>`.
    pub fn of_annotation(annotation: &Annotation) -> Option<Self> {
        let name = &annotation.entries.iter().find(|entry| entry.key == "finn_datatype")?.value;
        let width = |prefix| {
            let digits = name.strip_prefix(prefix)?.split(',').next()?;
            digits.parse::<f64>().ok().filter(|&bits| bits < FINN_ACCUMULATOR_BITS)
        };
        let signed = width("INT").or(width("FIXED<")).map(|bits| [-(bits - 1.0).exp2(), 0.0]);
        let unsigned = width("UINT").map(|bits| [0.0, bits.exp2() - 1.0]);
        let small = matches!(name.as_str(), "BINARY" | "BIPOLAR" | "TERNARY");
        Self::holding(signed.or(unsigned).or(small.then_some([-1.0, 1.0]))?)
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
        // A zero point that we have not read lies between the limits.
        let unread = [low, high];
        let zeros = op.input(ZERO_POINT).ok()?.values.as_deref().unwrap_or(&unread);
        if zeros.iter().any(|&zero| zero.fract() != 0.0 || (rescales && zero != 0.0)) {
            return None;
        }
        let (least, most) = zeros.iter().minmax().into_option()?;
        let grid = Self::holding([low - most, high - least])?;
        grid.scaled_by(op, if rescales { OUTPUT_SCALE } else { SCALE })
    }

    fn of_thresholds(op: &Op) -> Option<Self> {
        let steps = *op.input(1).ok()?.shape.last()? as f64;
        let scale = op.float("out_scale", 1.0);
        let bias = op.float("out_bias", 0.0);
        let last = bias + scale * steps;
        let is_whole = scale.fract() == 0.0 && bias.fract() == 0.0;
        Self::holding([bias.min(last), bias.max(last)]).filter(|_| is_whole)
    }

    /// The grid of the first input's shape, with the scales at input `index`.
    fn scaled_by(self, op: &Op, index: usize) -> Option<Self> {
        let scales = op.input(index).ok()?;
        let first = op.input(0).ok()?.rank().checked_sub(scales.rank())?;
        let axis = scales.shape.iter().positions(|&size| size > 1).at_most_one().ok()?;
        Some(Self { axis: axis.map(|axis| first + axis), ..self })
    }

    fn transposed(self, op: &Op) -> Option<Self> {
        let Some(old) = self.axis else { return Some(self) };
        let rank = op.input(0).ok()?.rank();
        let new = match op.ints("perm") {
            Some(order) => order.iter().position(|&from| op::axis(from, rank).ok() == Some(old)),
            None => rank.checked_sub(old + 1),
        };
        Some(Self { axis: Some(new?), ..self })
    }
}
