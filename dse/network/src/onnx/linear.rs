//! Convolutions and matrix products as layers.

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{Conv, Dense, Layer};

use super::math::broadcast;
use super::op::{NUMPY_BROADCASTING, Op};
use super::tensor::Tensor;
use super::window::{Window, windows};

/// Computes a layer on its input and weights, all laid out as [`Layer`] describes.
pub type Compute<'a> = dyn FnMut(Layer, &[f64], &[f64]) -> Result<Vec<f64>> + 'a;

/// A linear node: the shape of its result, and its layer or why it has none.
pub struct Linear {
    pub output: Tensor,
    pub layer: Result<Layer, &'static str>,
    /// Images of a convolution's batch, each of which takes the layer once.
    pub images: usize,
    /// A product with several weight matrices.
    pub stacked: bool,
    weights_left: bool,
}

pub const TWO_ACTIVATIONS: &str =
    "it multiplies two activations, and the accelerator multiplies only by plaintext weights";

pub fn conv(op: &Op, weights_at: usize) -> Result<Linear> {
    let x = op.input(0)?;
    let weights = op.input(weights_at)?;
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
    let plane = |down: Window, across: Window| {
        Layer::Conv(Conv {
            in_channels,
            out_channels,
            image: [down.size, across.size],
            kernel: [down.kernel, across.kernel],
            stride: [down.stride, across.stride],
            padding: [down.before, across.before, down.after, across.after],
            dilation: [down.dilation, across.dilation],
            groups,
        })
    };
    let layer = match *windows.as_slice() {
        [across] => Ok(plane(Window::UNIT, across)),
        [down, across] => Ok(plane(down, across)),
        _ => Err("a convolution in more than two dimensions has no plan"),
    };
    let output = Tensor::new([&[images, out_channels], sizes.as_slice()].concat())?;
    Ok(Linear { output, layer, images, stacked: false, weights_left: false })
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
    fn both(op: &'a Op, right_at: usize) -> Result<[Self; 2]> {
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
        Ok([operand(0, "transA")?, operand(right_at, "transB")?])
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
pub fn product(op: &Op, right_at: usize, weights_left: bool) -> Result<Linear> {
    let [left, right] = Matrices::both(op, right_at)?;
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
    Ok(Linear { output, layer: Ok(layer), images: 1, stacked: groups > 1, weights_left })
}

impl Linear {
    /// The node's values: the layer by `compute`, then its scale and bias.
    pub fn evaluate(self, op: &Op, layer: Layer, compute: &mut Compute) -> Result<Tensor> {
        let count = self.output.len();
        let room = op.room;
        ensure!(
            count <= room,
            "its output has {count} values; the limit in an inference is {room}"
        );
        let unread = "the values of its input or weights are not in the file, or are too many";
        let values = match (op.node.operator(), layer) {
            ("Conv", _) => {
                let x = &op.input(0)?.values;
                let weights = &op.input(1)?.values;
                let (x, weights) = x.as_ref().zip(weights.as_ref()).context(unread)?;
                let images = x.chunks(x.len() / self.images).map(|x| compute(layer, x, weights));
                images.collect::<Result<Vec<_>>>()?.concat()
            }
            ("Gemm" | "MatMul", Layer::Dense(_)) => {
                let [left, right] = Matrices::both(op, 1)?;
                let (a, b) = left.values(false).zip(right.values(true)).context(unread)?;
                if self.weights_left {
                    transposed(&compute(layer, &b, &a)?, right.columns, left.rows)
                } else {
                    compute(layer, &a, &b)?
                }
            }
            _ => bail!("only plain Conv, Gemm and MatMul run; use the floating-point model"),
        };
        let sums = Tensor::list(values, false).reshaped(self.output.shape)?;
        let mut bias = op.optional(2)?.cloned();
        if let Some(bias) = &mut bias {
            if op.node.operator() == "Conv" {
                bias.shape.resize(sums.rank() - 1, 1);
            }
            ensure!(broadcast(&sums.shape, &bias.shape)? == sums.shape, "its bias is too large");
        }
        let alpha = op.float("alpha", 1.0);
        let beta = op.float("beta", 1.0);
        op.result(sums.shape.clone(), |index| {
            Some(
                alpha * sums.at(index)?
                    + beta * bias.as_ref().map_or(Some(0.0), |b| b.at(index))?,
            )
        })
    }
}
