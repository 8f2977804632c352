//! ConvTranspose as a plain convolution.
//!
//! With a stride of s, the outputs along an axis fall into s phases, and each phase meets only
//! every s-th tap of the filter. So each phase is a convolution of the input as it is, with a
//! filter of its own. The client interleaves the phases.

use anyhow::{Context, Result, ensure};
use cheetah_bfv::{Conv, Layer};

use super::linear_node::{Compute, Linear, THREE_DIMENSIONS};
use super::op::Op;
use super::tensor::Tensor;
use super::window::{Window, each, windows};

/// One spatial axis.
#[derive(Clone, Copy)]
struct PhasedAxis {
    /// The node's own window. Its `before` is cropped from the output.
    given: Window,
    outputs: usize,
}

impl PhasedAxis {
    const UNIT: Self = Self { given: Window::UNIT, outputs: 1 };

    fn all(op: &Op) -> Result<Vec<Self>> {
        let kernel = op.input(1)?.shape.get(2..).unwrap_or_default();
        let windows = windows(op, op.input(0)?, kernel)?;
        let extra = each(op, "output_padding", windows.len(), 0)?;
        let stated =
            Tensor::new(op.ints("output_shape").unwrap_or_default().iter().copied())?.shape;
        let stated = &stated[stated.len().saturating_sub(windows.len())..];
        let auto_pad = op.text("auto_pad");
        let axis = |(a, &given): (usize, &Window)| {
            let uncropped = given.size.saturating_sub(1) * given.stride + extra[a] + given.reach();
            // As ONNX Runtime has it, SAME only crops.
            let same =
                auto_pad.starts_with("SAME").then_some(uncropped.min(given.size * given.stride));
            let Some(outputs) = stated.get(a).copied().or(same) else {
                let outputs = uncropped.checked_sub(given.before + given.after);
                return Ok(Self {
                    given,
                    outputs: outputs.context("its pads crop more than there is")?,
                });
            };
            let cropped = uncropped.saturating_sub(outputs);
            let before = if auto_pad == "SAME_UPPER" { cropped / 2 } else { cropped.div_ceil(2) };
            Ok(Self { given: Window { before, ..given }, outputs })
        };
        windows.iter().enumerate().map(axis).collect()
    }

    /// Inputs that one output can depend on.
    fn span(&self) -> usize {
        self.given.reach().div_ceil(self.given.stride)
    }

    /// The window of each phase.
    fn phase(&self) -> Window {
        let Window { size, stride, before, .. } = self.given;
        let dilation = if stride == 1 { self.given.dilation } else { 1 };
        let last = (before + self.outputs).saturating_sub(1) / stride;
        Window {
            size,
            kernel: (self.span() - 1) / dilation + 1,
            stride: 1,
            dilation,
            before: (self.span() - 1).saturating_sub(before / stride),
            after: (last + 1).saturating_sub(size),
        }
    }

    /// The node's tap behind a tap of a phase, or `None` if that weight is zero.
    fn tap(&self, phase: usize, tap: usize) -> Option<usize> {
        let Window { kernel, stride, dilation, .. } = self.given;
        let offset = phase + (self.span() - 1 - tap * self.phase().dilation) * stride;
        Some(offset / dilation).filter(|&tap| offset.is_multiple_of(dilation) && tap < kernel)
    }

    /// The phase of one of the node's outputs, and its place in that phase.
    fn source(&self, output: usize) -> (usize, usize) {
        let Window { stride, before, .. } = self.given;
        let place = output + before;
        (place % stride, place / stride + self.phase().before + 1 - self.span())
    }
}

fn plane(axes: &[PhasedAxis]) -> Option<[PhasedAxis; 2]> {
    match *axes {
        [across] => Some([PhasedAxis::UNIT, across]),
        [down, across] => Some([down, across]),
        _ => None,
    }
}

pub fn conv(op: &Op) -> Result<Linear> {
    let axes = PhasedAxis::all(op)?;
    let x = &op.input(0)?.shape;
    let weights = &op.input(1)?.shape;
    let group = op.int("group", 1);
    let groups = usize::try_from(group).unwrap_or(0);
    ensure!(
        x[1] == weights[0] && (1..=x[1]).contains(&groups),
        "the weights {weights:?} with group {group} do not suit the input {x:?}"
    );
    let channels = weights[1] * groups;
    let output = Tensor::new([x[0], channels].into_iter().chain(axes.iter().map(|a| a.outputs)))?;
    let layer = plane(&axes).ok_or(THREE_DIMENSIONS).map(|[down, across]| {
        let filters = channels.saturating_mul(down.given.stride * across.given.stride);
        Window::conv([down.phase(), across.phase()], [x[1], filters], groups)
    });
    let macs = op.input(0)?.len() as u128 * weights[1..].iter().product::<usize>() as u128;
    Ok(Linear {
        output,
        layer,
        macs,
        images: x[0],
        stacked: false,
        weights_left: false,
        filter_axis: Some(1),
    })
}

/// The node's sums for one image `x`, with `compute` running the phases as the layer `conv`.
pub fn sums(
    op: &Op,
    conv: Conv,
    x: &[f64],
    given: &[f64],
    compute: &mut Compute,
) -> Result<Vec<f64>> {
    let [down, across] = plane(&PhasedAxis::all(op)?).context(THREE_DIMENSIONS)?;
    let layer = Layer::Conv(conv);
    let most = layer.weight_len().max(layer.output_len());
    ensure!(
        most <= op.room,
        "its phases have {most} values; the limit in an inference is {}",
        op.room
    );
    let phases = down.given.stride * across.given.stride;
    let channels = conv.out_channels / phases;
    let group_inputs = conv.in_channels / conv.groups;
    let group_outputs = channels / conv.groups;

    let weights = itertools::iproduct!(
        0..channels,
        0..phases,
        0..group_inputs,
        0..conv.kernel[0],
        0..conv.kernel[1]
    );
    let weight = |(channel, phase, input, row, column): (usize, usize, usize, usize, usize)| {
        let row = down.tap(phase / across.given.stride, row)?;
        let column = across.tap(phase % across.given.stride, column)?;
        let input = channel / group_outputs * group_inputs + input;
        let filter = input * group_outputs + channel % group_outputs;
        Some(given[(filter * down.given.kernel + row) * across.given.kernel + column])
    };
    let weights: Vec<f64> = weights.map(|index| weight(index).unwrap_or(0.0)).collect();

    let sums = compute(layer, x, &weights)?;
    let [height, width] = conv.output();
    let outputs = itertools::iproduct!(0..channels, 0..down.outputs, 0..across.outputs);
    let output = |(channel, row, column)| {
        let (row_phase, row) = down.source(row);
        let (column_phase, column) = across.source(column);
        let filter = channel * phases + row_phase * across.given.stride + column_phase;
        sums[(filter * height + row) * width + column]
    };
    Ok(outputs.map(output).collect())
}
