//! The quantizers of QONNX and FINN, as the `qonnx` package defines them.

use anyhow::{Result, bail, ensure};
use cheetah_io::input::name::quote;

use super::op::Op;
use super::tensor::Tensor;

// The inputs of a quantizer, after the values themselves.
pub const SCALE: usize = 1;
pub const ZERO_POINT: usize = 2;
pub const BITS: usize = 3;
/// Trunc has this input only from its second version on. The output's bits always come last.
pub const OUTPUT_SCALE: usize = 4;

/// Bounds the work of a MultiThreshold: this many comparisons for each value that there is room for.
const COMPARISONS_PER_VALUE: usize = 16;

/// Whether a Quant of this width gives only -1 and 1, as BipolarQuant does.
fn is_bipolar(op: &Op, bits: f64) -> bool {
    op.int("signed", 1) != 0 && bits == 1.0 && op.node.operator() != "Trunc"
}

/// The least and the greatest integer.
pub fn limits(op: &Op, bits: f64) -> [f64; 2] {
    let narrow = f64::from(op.int("narrow", 0) != 0);
    match op.int("signed", 1) {
        0 => [0.0, bits.exp2() - 1.0 - narrow],
        _ if is_bipolar(op, bits) => [-1.0, 1.0],
        _ => [narrow - (bits - 1.0).exp2(), (bits - 1.0).exp2() - 1.0],
    }
}

/// In single precision, which decides where a close call is rounded to.
fn in_units(x: f64, scale: f64, zero: f64) -> f64 {
    (x as f32 / scale as f32 + zero as f32).into()
}

fn sign(x: f64) -> f64 {
    if x >= 0.0 { 1.0 } else { -1.0 }
}

fn rounding(op: &Op, default: &str) -> Result<fn(f64) -> f64> {
    let mode = Some(op.text("rounding_mode")).filter(|mode| !mode.is_empty()).unwrap_or(default);
    Ok(match mode.to_uppercase().as_str() {
        "ROUND" | "HALF_EVEN" => f64::round_ties_even,
        "CEIL" => f64::ceil,
        "FLOOR" => f64::floor,
        "UP" => |x| x.abs().ceil().copysign(x),
        "DOWN" | "ROUND_TO_ZERO" => f64::trunc,
        "HALF_UP" => f64::round,
        "HALF_DOWN" => |x| (x.abs() - 0.5).ceil().copysign(x),
        _ => bail!("`rounding_mode` is {}, which QONNX does not define", quote(mode)),
    })
}

/// Applies `function` to the first `N` inputs, value by value.
fn each<const N: usize>(op: &Op, function: impl Fn([f64; N]) -> f64) -> Result<Tensor> {
    let inputs = (0..N).map(|index| op.input(index)).collect::<Result<Vec<_>>>()?;
    op.result(inputs[0].shape.clone(), |index| {
        let mut values = [0.0; N];
        for (value, input) in values.iter_mut().zip(&inputs) {
            *value = input.at(index)?;
        }
        Some(function(values))
    })
}

pub fn quant(op: &Op) -> Result<Tensor> {
    let round = rounding(op, "ROUND")?;
    each(op, |[x, scale, zero, bits]| {
        let [low, high] = limits(op, bits);
        let real = in_units(x, scale, zero);
        let integer =
            if is_bipolar(op, bits) { sign(real) } else { round(real.max(low).min(high)) };
        (integer - zero) * scale
    })
}

pub fn bipolar(op: &Op) -> Result<Tensor> {
    each(op, |[x, scale]| sign(x) * scale)
}

pub fn trunc(op: &Op) -> Result<Tensor> {
    let round = rounding(op, "FLOOR")?;
    let integer = |x: f64, scale: f64, zero: f64| in_units(x, scale, zero).round_ties_even();
    if op.inputs.len() <= OUTPUT_SCALE + 1 {
        return each(op, |[x, scale, zero, bits, output_bits]| {
            (round(integer(x, scale, zero) / (bits - output_bits).exp2()) - zero) * scale
        });
    }
    each(op, |[x, scale, zero, _, output_scale, output_bits]| {
        let [low, high] = limits(op, output_bits);
        let divisor = (output_scale / scale).log2().round_ties_even().exp2();
        let kept = round((integer(x, scale, zero) / divisor).max(low).min(high));
        (kept - zero / divisor) * output_scale
    })
}

fn is_channels_last(op: &Op) -> bool {
    op.text("data_layout").ends_with('C')
}

/// Counts the thresholds that each value reaches. They come in one row, or in one for each channel.
pub fn multi_threshold(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let thresholds = op.input(1)?;
    op.accept(&["out_dtype"]);
    let scale = op.float("out_scale", 1.0);
    let bias = op.float("out_bias", 0.0);
    let axis = if is_channels_last(op) { x.rank().saturating_sub(1) } else { 1 };
    let steps = match (thresholds.shape.as_slice(), x.shape.get(axis)) {
        (&[rows, steps], Some(&channels)) if rows == 1 || rows == channels => steps,
        _ => bail!("the thresholds {:?} do not suit the input {:?}", thresholds.shape, x.shape),
    };
    let most = COMPARISONS_PER_VALUE * op.room;
    if x.len().saturating_mul(steps) > most {
        op.refuse(format!("it makes more than {most} comparisons, the limit in an inference"));
        return Tensor::new(x.shape.clone());
    }
    op.result(x.shape.clone(), |index| {
        let value = x.at(index)?;
        let reaches = |step| Some(f64::from(value >= thresholds.at(&[index[axis], step])?));
        Some(scale * (0..steps).map(reaches).sum::<Option<f64>>()? + bias)
    })
}

/// The shape after a QuantAvgPool2d.
pub fn average_pool(op: &Op) -> Result<Tensor> {
    let mut shape = op.input(0)?.shape.clone();
    let kernel = usize::try_from(op.int("kernel", 1))?;
    let stride = usize::try_from(op.int("stride", 1))?;
    ensure!(shape.len() == 4 && stride > 0, "it needs an image and a stride");
    for size in &mut shape[if is_channels_last(op) { 1..3 } else { 2..4 }] {
        ensure!(kernel <= *size, "the filter spans {kernel}, but the image only {size}");
        *size = (*size - kernel) / stride + 1;
    }
    Tensor::new(shape)
}
