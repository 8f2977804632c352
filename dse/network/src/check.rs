//! What every importer asks of a layer, so that later arithmetic on it cannot overflow.

use anyhow::{Result, ensure};
use cheetah_bfv::{Conv, Dense, Layer};

/// Layers in a network. The deepest published CNNs have about 1,200.
pub const MAX_LAYERS: usize = 10_000;
/// Any one size, stride or padding.
pub const MAX_SIZE: usize = 1 << 24;
/// The width of a signed weight or activation.
pub const OPERAND_BITS: std::ops::RangeInclusive<u32> = 1..=32;
/// Values in a layer's padded input, weights or output.
const MAX_TENSOR: u128 = 1 << 34;
/// With `MAX_LAYERS`, keeps a network's MACs below 2^64.
const MAX_MACS: u128 = 1 << 48;

/// Refuses a count of layers that is past the limit.
pub fn count(layers: usize) -> Result<()> {
    ensure!(layers <= MAX_LAYERS, "more than {MAX_LAYERS} layers, the limit; split the network");
    Ok(())
}

/// Refuses a shape that is impossible or past the limits.
pub fn shape(layer: Layer) -> Result<Layer> {
    let (input, weights, output) = match layer {
        Layer::Conv(conv) => conv_tensors(&conv)?,
        Layer::Dense(Dense { inputs, outputs, rows }) => {
            sizes(&[("inputs", inputs), ("outputs", outputs), ("rows", rows)], 1)?;
            (vec![rows, inputs], vec![outputs, inputs], vec![rows, outputs])
        }
    };
    for (what, sizes) in [("input", input), ("weight tensor", weights), ("output", output)] {
        let values: u128 = sizes.iter().map(|&size| size as u128).product();
        ensure!(
            values <= MAX_TENSOR,
            "the {what} {sizes:?} has {values} values, and the limit is {MAX_TENSOR}; split the layer"
        );
    }
    let macs = layer.fan_in() as u128 * layer.output_len() as u128;
    ensure!(macs <= MAX_MACS, "it has {macs} MACs, and the limit is {MAX_MACS}; split the layer");
    Ok(layer)
}

fn sizes(named: &[(&str, usize)], least: usize) -> Result<()> {
    for (what, size) in named {
        ensure!((least..=MAX_SIZE).contains(size), "{what} is {size}; use {least} to {MAX_SIZE}");
    }
    Ok(())
}

fn conv_tensors(conv: &Conv) -> Result<(Vec<usize>, Vec<usize>, Vec<usize>)> {
    let Conv { in_channels, out_channels, image, kernel, stride, padding, dilation, groups } =
        *conv;
    let channels =
        [("the input channel count", in_channels), ("the output channel count", out_channels)];
    sizes(&channels, 1)?;
    sizes(&[("groups", groups)], 1)?;
    for (what, count) in channels {
        ensure!(count % groups == 0, "groups is {groups}, which does not divide {what}, {count}");
    }
    let mut padded = vec![in_channels];
    for (axis, side) in ["height", "width"].into_iter().enumerate() {
        let of_image = format!("the image {side}");
        let of_filter = format!("the filter {side}");
        sizes(&[(&of_image, image[axis]), (&of_filter, kernel[axis])], 1)?;
        sizes(&[("the stride", stride[axis]), ("the dilation", dilation[axis])], 1)?;
        sizes(&[("the padding", padding[axis]), ("the padding", padding[axis + 2])], 0)?;
        let room = image[axis] + padding[axis] + padding[axis + 2];
        let reach = (kernel[axis] - 1) * dilation[axis] + 1;
        ensure!(
            reach <= room,
            "the filter spans {reach} in {side}, but the padded image only {room}; \
             add padding or correct the sizes"
        );
        padded.push(room);
    }
    let [height, width] = conv.output();
    let weights = vec![out_channels, in_channels / groups, kernel[0], kernel[1]];
    Ok((padded, weights, vec![out_channels, height, width]))
}

/// Padding that makes the output ceil(size / stride); an odd one out goes after the image.
pub fn same_padding(conv: &Conv) -> [usize; 4] {
    let [rows, columns] = [0, 1].map(|axis| {
        let size = conv.image[axis];
        let stride = conv.stride[axis].max(1);
        let last_start = size.saturating_sub(1) / stride * stride;
        let reach = conv.kernel[axis].saturating_sub(1).saturating_mul(conv.dilation[axis]);
        last_start.saturating_add(reach).saturating_add(1).saturating_sub(size)
    });
    [rows / 2, columns / 2, rows.div_ceil(2), columns.div_ceil(2)]
}
