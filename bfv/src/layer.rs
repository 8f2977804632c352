//! The shapes of linear layers, and what they compute.

/// A two-dimensional convolution at batch 1. Pairs are `[height, width]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Conv {
    /// Channels of the input, over all groups.
    pub in_channels: usize,
    /// Channels of the output, over all groups.
    pub out_channels: usize,
    /// Size of the input before padding.
    pub image: [usize; 2],
    /// Size of the filter.
    pub kernel: [usize; 2],
    /// Step between outputs.
    pub stride: [usize; 2],
    /// Zeros around the input: top, left, bottom, right.
    pub padding: [usize; 4],
    /// Step between filter taps.
    pub dilation: [usize; 2],
    /// Independent groups of channels.
    pub groups: usize,
}

/// A matrix product: `rows` vectors of `inputs` values each become `outputs` values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Dense {
    /// Length of an input vector.
    pub inputs: usize,
    /// Length of an output vector.
    pub outputs: usize,
    /// Vectors that share the weights.
    pub rows: usize,
}

/// A linear layer.
///
/// Tensors are flat and row-major. A convolution has input `[C, H, W]`, weights
/// `[C_out, C / groups, KH, KW]` and output `[C_out, OH, OW]`. A dense layer has input
/// `[rows, inputs]`, weights `[outputs, inputs]` and output `[rows, outputs]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Layer {
    /// A convolution.
    Conv(Conv),
    /// A matrix product.
    Dense(Dense),
}

impl Conv {
    /// Height and width of the output; zero where the filter does not fit.
    pub fn output(&self) -> [usize; 2] {
        [0, 1].map(|axis| {
            let padded = self.image[axis] + self.padding[axis] + self.padding[axis + 2];
            let reach = self.kernel[axis].saturating_sub(1) * self.dilation[axis] + 1;
            let room = padded.checked_sub(reach).and_then(|r| r.checked_div(self.stride[axis]));
            room.map_or(0, |steps| steps + 1)
        })
    }

    /// The input coordinate under a tap at output coordinate `at`, unless that is padding.
    pub(crate) fn source(&self, axis: usize, at: usize, tap: usize) -> Option<usize> {
        (at * self.stride[axis] + tap * self.dilation[axis])
            .checked_sub(self.padding[axis])
            .filter(|&place| place < self.image[axis])
    }
}

impl Layer {
    /// Products that are summed into one output value.
    pub fn fan_in(&self) -> usize {
        match self {
            Self::Conv(c) => c.in_channels / c.groups.max(1) * c.kernel[0] * c.kernel[1],
            Self::Dense(d) => d.inputs,
        }
    }

    /// The layer as a convolution. The rows of a dense layer are the pixels of a one-line image.
    pub(crate) fn as_conv(&self) -> Conv {
        match *self {
            Self::Conv(conv) => conv,
            Self::Dense(dense) => Conv {
                in_channels: dense.inputs,
                out_channels: dense.outputs,
                image: [1, dense.rows],
                kernel: [1, 1],
                stride: [1, 1],
                padding: [0; 4],
                dilation: [1, 1],
                groups: 1,
            },
        }
    }

    /// The index in the input tensor of a channel's pixel in [`Self::as_conv`].
    pub(crate) fn input_index(&self, channel: usize, [y, x]: [usize; 2]) -> usize {
        match self {
            Self::Conv(conv) => (channel * conv.image[0] + y) * conv.image[1] + x,
            Self::Dense(dense) => x * dense.inputs + channel,
        }
    }

    /// The same in the output tensor, whose image has this `size`.
    pub(crate) fn output_index(
        &self,
        size: [usize; 2],
        channel: usize,
        [y, x]: [usize; 2],
    ) -> usize {
        match self {
            Self::Conv(_) => (channel * size[0] + y) * size[1] + x,
            Self::Dense(dense) => x * dense.outputs + channel,
        }
    }

    /// Values in the input tensor.
    pub fn input_len(&self) -> usize {
        let conv = self.as_conv();
        conv.in_channels * conv.image[0] * conv.image[1]
    }

    /// Values in the weight tensor.
    pub fn weight_len(&self) -> usize {
        self.as_conv().out_channels * self.fan_in()
    }

    /// Value `index` of the output, by direct summation. Panics if a tensor is too short.
    pub fn output_value<W: Copy + Into<i64>>(
        &self,
        input: &[i64],
        weights: &[W],
        index: usize,
    ) -> i64 {
        let filter = |channel: usize| {
            weights[channel * self.fan_in()..][..self.fan_in()].iter().map(|&weight| weight.into())
        };
        match self {
            Self::Dense(d) => {
                let row = &input[index / d.outputs * d.inputs..][..d.inputs];
                filter(index % d.outputs).zip(row).map(|(weight, x)| weight * x).sum()
            }
            Self::Conv(c) => {
                let [height, width] = c.output();
                let [kh, kw] = c.kernel;
                let channel = index / (height * width);
                let at = [index / width % height, index % width];
                let group = channel / (c.out_channels / c.groups);
                let first_input = group * (c.in_channels / c.groups);
                let product = |(k, weight): (usize, i64)| {
                    let input_channel = first_input + k / (kh * kw);
                    let y = c.source(0, at[0], k / kw % kh)?;
                    let x = c.source(1, at[1], k % kw)?;
                    Some(weight * input[(input_channel * c.image[0] + y) * c.image[1] + x])
                };
                filter(channel).enumerate().filter_map(product).sum()
            }
        }
    }

    /// Values in the output tensor.
    pub fn output_len(&self) -> usize {
        match self {
            Self::Conv(c) => c.out_channels * c.output().iter().product::<usize>(),
            Self::Dense(d) => d.rows * d.outputs,
        }
    }

    /// Multiply-accumulates of the unencrypted layer.
    pub fn macs(&self) -> u64 {
        self.fan_in() as u64 * self.output_len() as u64
    }
}
