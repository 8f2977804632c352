//! Convolutions and matrix products as layers.

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{Conv, Dense, Layer};
use itertools::{Itertools, iproduct};

use super::element::Element;
use super::linear_node::{Compute, Linear, THREE_DIMENSIONS};
use super::math::broadcast;
use super::op::{NUMPY_BROADCASTING, Op};
use super::tensor::{Tensor, flat_index};
use super::transposed;
use super::window::{Window, windows};

const UNREAD: &str = "the values of its input or weights are not in the file, or are too many";

pub fn conv(op: &Op) -> Result<Linear> {
    if op.node.operator() == "ConvTranspose" {
        return transposed::conv(op);
    }
    let x = op.input(0)?;
    let weights = op.input(1)?;
    ensure!(
        op.int("channels_last", 0) == 0,
        "its channels come last; export the model unoptimized"
    );
    let windows = windows(op, x, weights.shape.get(2..).unwrap_or_default())?;
    let images = x.shape[0];
    let in_channels = x.shape[1];
    let out_channels = weights.shape[0];
    let group = op.int("group", 1);
    let groups = usize::try_from(group)
        .ok()
        .filter(|g| g.checked_mul(weights.shape[1]) == Some(in_channels));
    let groups = groups.with_context(|| {
        format!(
            "the weights {:?} with group {group} do not suit the input {:?}",
            weights.shape, x.shape
        )
    })?;
    let sizes = windows.iter().map(|window| window.outputs(false)).collect::<Result<Vec<_>>>()?;
    let plane = |down, across| Window::conv([down, across], [in_channels, out_channels], groups);
    let layer = match *windows.as_slice() {
        [across] => Ok(plane(Window::UNIT, across)),
        [down, across] => Ok(plane(down, across)),
        _ => Err(THREE_DIMENSIONS),
    };
    let output = Tensor::new([&[images, out_channels], sizes.as_slice()].concat())?;
    let macs = output.len() as u128 * weights.shape[1..].iter().product::<usize>() as u128;
    Ok(Linear {
        output,
        layer,
        macs,
        images,
        stacked: false,
        weights_left: false,
        filter_axis: Some(0),
    })
}

/// An operand of a product as a stack of matrices, after its `trans` attribute.
struct Matrices<'a> {
    tensor: &'a Tensor,
    stack: &'a [usize],
    rows: usize,
    columns: usize,
    transposed: bool,
}

impl<'a> Matrices<'a> {
    fn both(op: &'a Op) -> Result<[Self; 2]> {
        let operand = |index: usize, flag: &str| {
            let tensor = op.input(index)?;
            let transposed = op.int(flag, 0) != 0;
            let (stack, rows, columns) = match tensor.shape.as_slice() {
                // Gemm flattened its input before opset 7.
                [rows, rest @ ..]
                    if index == 0
                        && rest.len() > 1
                        && op.node.operator() == "Gemm"
                        && op.opset < NUMPY_BROADCASTING =>
                {
                    (&[][..], *rows, rest.iter().product())
                }
                [stack @ .., rows, columns] if transposed => (stack, *columns, *rows),
                [stack @ .., rows, columns] => (stack, *rows, *columns),
                &[length] if index == 0 => (&[][..], 1, length),
                &[length] => (&[][..], length, 1),
                [] => bail!("its input {} is a scalar", index + 1),
            };
            Ok(Self { tensor, stack, rows, columns, transposed })
        };
        Ok([operand(0, "transA")?, operand(1, "transB")?])
    }

    /// The values, with each matrix as it is or transposed.
    fn values(&self, transpose: bool) -> Option<Vec<f64>> {
        let values = self.tensor.values.as_deref()?;
        let (rows, columns) =
            if self.transposed { (self.columns, self.rows) } else { (self.rows, self.columns) };
        Some(if transpose == self.transposed {
            values.to_vec()
        } else {
            transposed(values, rows, columns)
        })
    }
}

fn transposed(stack: &[f64], rows: usize, columns: usize) -> Vec<f64> {
    let size = rows * columns;
    (0..stack.len())
        .map(|i| stack[i / size * size + i % rows * columns + i % size / rows])
        .collect()
}

/// Gemm and MatMul. With the weights on the left, the layer computes the transposed product.
pub fn product(op: &Op, weights_left: bool) -> Result<Linear> {
    ensure!(
        op.int("transBatchA", 0) == 0 && op.int("transBatchB", 0) == 0,
        "it transposes its stacks; export the model unoptimized"
    );
    let [left, right] = Matrices::both(op)?;
    ensure!(
        left.columns == right.rows,
        "{:?} cannot be multiplied by {:?}; check the input size",
        left.tensor.shape,
        right.tensor.shape
    );
    let stack = broadcast(left.stack, right.stack)?;
    let sides = [(&left, left.rows), (&right, right.columns)];
    let sides = sides.into_iter().filter(|(side, _)| side.tensor.rank() > 1).map(|side| side.1);
    let output = Tensor::new(stack.iter().copied().chain(sides))?;
    let (weights, outputs, vectors) = if weights_left {
        (&left, left.rows, right.columns)
    } else {
        (&right, right.columns, left.rows)
    };
    let inputs = left.columns;
    let groups = weights.stack.iter().product::<usize>();
    let rows = stack.iter().product::<usize>() / groups.max(1) * vectors;
    let layer = match groups {
        1 => Layer::Dense(Dense { inputs, outputs, rows }),
        // A stack of weight matrices is a grouped 1×1 convolution.
        _ => Layer::Conv(Conv {
            in_channels: groups * inputs,
            out_channels: groups * outputs,
            image: [1, rows],
            kernel: [1; 2],
            stride: [1; 2],
            padding: [0; 4],
            dilation: [1; 2],
            groups,
        }),
    };
    let macs = output.len() as u128 * inputs as u128;
    let filters_are_rows = weights_left != weights.transposed;
    let matrix_axis = weights.tensor.rank().checked_sub(2);
    let filter_axis = matrix_axis.map(|rows| if filters_are_rows { rows } else { rows + 1 });
    let stacked = groups > 1;
    Ok(Linear { output, layer: Ok(layer), macs, images: 1, stacked, weights_left, filter_axis })
}

/// The values of a product with stacked weights, with `compute` running it as the layer `conv`.
fn stacked_sums(
    op: &Op,
    conv: Conv,
    weights_left: bool,
    compute: &mut Compute,
) -> Result<Vec<f64>> {
    let [left, right] = Matrices::both(op)?;
    let stack = broadcast(left.stack, right.stack)?;
    // Both sides as stacks of vectors of the length that they share.
    let mut sides = [(left.stack, left.values(false)), (right.stack, right.values(true))];
    sides.rotate_left(weights_left.into());
    let [(data_stack, Some(data)), (weight_stack, Some(weights))] = sides else { bail!(UNREAD) };
    let inputs = left.columns;
    let outputs = conv.out_channels / conv.groups;
    let vectors = if weights_left { right.columns } else { left.rows };
    let width = conv.image[1];
    let count = conv.in_channels * width;
    ensure!(
        count <= op.room,
        "its input has {count} values; the limit in an inference is {}",
        op.room
    );

    // Each product of two matrices takes the next free columns of its weights' group.
    let mut image = vec![0.0; count];
    let mut taken = vec![0; conv.groups];
    let mut firsts = Vec::new();
    for index in stack.iter().map(|&size| 0..size).multi_cartesian_product() {
        let group = flat_index(weight_stack, &index).context(UNREAD)?;
        let matrix = flat_index(data_stack, &index).context(UNREAD)?;
        for (vector, input) in iproduct!(0..vectors, 0..inputs) {
            image[(group * inputs + input) * width + taken[group] + vector] =
                data[(matrix * vectors + vector) * inputs + input];
        }
        firsts.push(group * outputs * width + taken[group]);
        taken[group] += vectors;
    }
    let sums = compute(Layer::Conv(conv), &image, &weights)?;
    let places = iproduct!(firsts, 0..left.rows, 0..right.columns).map(|(first, row, column)| {
        first + if weights_left { row * width + column } else { column * width + row }
    });
    Ok(places.map(|place| sums[place]).collect())
}

impl Linear {
    /// The node's values: the layer by `compute`, then its scale and bias.
    pub fn evaluate(&self, op: &Op, layer: Layer, compute: &mut Compute) -> Result<Tensor> {
        let count = self.output.len();
        let room = op.room;
        ensure!(
            count <= room,
            "its output has {count} values; the limit in an inference is {room}"
        );

        let values = match (op.node.operator(), layer) {
            (operator @ ("Conv" | "ConvTranspose"), Layer::Conv(conv)) => {
                let x = &op.input(0)?.values;
                let weights = &op.input(1)?.values;
                let (x, weights) = x.as_ref().zip(weights.as_ref()).context(UNREAD)?;
                let images = x.chunks(x.len() / self.images).map(|x| match operator {
                    "Conv" => compute(layer, x, weights),
                    _ => transposed::sums(op, conv, x, weights, compute),
                });
                images.collect::<Result<Vec<_>>>()?.concat()
            }
            ("Gemm" | "MatMul", Layer::Dense(_)) => {
                let [left, right] = Matrices::both(op)?;
                let (a, b) = left.values(false).zip(right.values(true)).context(UNREAD)?;
                if self.weights_left {
                    transposed(&compute(layer, &b, &a)?, right.columns, left.rows)
                } else {
                    compute(layer, &a, &b)?
                }
            }
            ("MatMul", Layer::Conv(conv)) => stacked_sums(op, conv, self.weights_left, compute)?,
            _ => bail!("an inference runs no fused operator; export the model unoptimized"),
        };
        let sums = Tensor::list(values, Element::FLOAT).reshaped(self.output.shape.clone())?;
        let mut bias = op.optional(2)?.cloned();
        if let Some(bias) = &mut bias {
            if matches!(layer, Layer::Conv(_)) && !self.stacked {
                bias.shape.resize(sums.rank() - 1, 1);
            }
            ensure!(broadcast(&sums.shape, &bias.shape)? == sums.shape, "its bias is too large");
        }
        let alpha = op.float("alpha", 1.0);
        let beta = op.float("beta", 1.0);
        // Quantized sums of integers can fall just short of the integer that they stand for.
        let is_whole = op.input(0)?.element.range().is_some();
        let finish = |(sum, bias): (&f64, &f64)| {
            let value = alpha * sum + beta * bias;
            if is_whole { value.round() } else { value }
        };
        let bias = bias.unwrap_or_else(|| Tensor::list(vec![0.0], Element::FLOAT));
        op.whole_result(sums.shape.clone(), |shape| {
            Some(sums.spread(shape)?.iter().zip(&*bias.spread(shape)?).map(finish).collect())
        })
    }
}
