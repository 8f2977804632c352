//! ONNX's own quantizers. A model that has them around its plain operators is in QDQ form.

use anyhow::{Result, ensure};
use itertools::izip;

use super::element::Element;
use super::op::{Op, axis};
use super::qonnx::{SCALE, ZERO_POINT};
use super::tensor::Tensor;

/// The scale or the zero point, shaped to broadcast over the values.
pub fn parameter(op: &Op, index: usize) -> Result<Tensor> {
    let x = op.input(0)?;
    let (along, block) = (op.int("axis", 1), op.int("block_size", 0));
    let given = op.optional(index)?.cloned().unwrap_or_else(|| Tensor::list(vec![0.0], x.element));
    if given.len() == 1 {
        return given.reshaped(vec![]);
    }
    let along = axis(along, x.rank())?;
    let Ok(block @ 1..) = usize::try_from(block) else {
        return if given.rank() == 1 { given.on_axis(along, x.rank()) } else { Ok(given) };
    };
    let size = x.shape[along];
    ensure!(
        given.shape.get(along) == Some(&size.div_ceil(block)),
        "its blocks do not suit its input"
    );
    given.along(along, size, op.room, |lane| *lane = (0..size).map(|i| lane[i / block]).collect())
}

/// `function` of each value, its scale and its zero point.
fn each(op: &Op, element: Element, function: impl Fn(f64, f64, f64) -> f64) -> Result<Tensor> {
    let x = op.input(0)?;
    let [scale, zero] = [parameter(op, SCALE)?, parameter(op, ZERO_POINT)?];
    let result = Tensor { element, ..Tensor::new(x.shape.clone())? };
    Ok(result.computed(op.room, |shape| {
        let [x, scale, zero] = [x.spread(shape)?, scale.spread(shape)?, zero.spread(shape)?];
        Some(
            izip!(&*x, &*scale, &*zero)
                .map(|(&x, &scale, &zero)| function(x, scale, zero))
                .collect(),
        )
    }))
}

pub fn quantize(op: &Op) -> Result<Tensor> {
    // It bears only on floats of 8 bits or fewer, which are refused.
    op.accept(&["saturate"]);
    let element = op.element("output_dtype").unwrap_or(Element::UINT8);
    let element = op.optional(ZERO_POINT)?.map_or(element, |zero| zero.element);
    let precision = op.element("precision").unwrap_or(op.input(SCALE)?.element);
    let [low, high] = element.range().unwrap_or_else(|| {
        op.refuse(format!("an inference cannot quantize to the element type {}", element.0));
        [0.0; 2]
    });
    each(op, element, |x, scale, zero| {
        (precision.fit(x / scale).round_ties_even() + zero).clamp(low, high)
    })
}

pub fn dequantize(op: &Op) -> Result<Tensor> {
    let element = op.element("output_dtype").unwrap_or(op.input(SCALE)?.element);
    each(op, element, |x, scale, zero| (x - zero) * scale)
}

/// DynamicQuantizeLinear: the values, their scale and their zero point.
pub fn quantize_to_fit(op: &Op) -> Result<Vec<Tensor>> {
    const TOP: f64 = u8::MAX as f64;
    let x = op.input(0)?;
    let single = |value: f64| Element::FLOAT.fit(value);
    let grid = x.values.as_ref().map(|values| {
        let least = values.iter().copied().fold(0.0, f64::min);
        let span = single(values.iter().copied().fold(0.0, f64::max) - least);
        let scale = if span == 0.0 { 1.0 } else { single(span / TOP) };
        (scale, single(-least / scale).round_ties_even().min(TOP))
    });
    let typed =
        |element, shape: &[usize]| anyhow::Ok(Tensor { element, ..Tensor::new(shape.to_vec())? });
    let integer = |index: &[usize]| {
        let (scale, zero) = grid?;
        Some((single(x.at(index)? / scale).round_ties_even() + zero).clamp(0.0, TOP))
    };
    Ok(vec![
        typed(Element::UINT8, &x.shape)?.filled(op.room, integer),
        typed(Element::FLOAT, &[])?.filled(op.room, |_| Some(grid?.0)),
        typed(Element::UINT8, &[])?.filled(op.room, |_| Some(grid?.1)),
    ])
}
