//! Activation functions.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use anyhow::Result;

use super::math::{combine, map};
use super::op::Op;
use super::tensor::Tensor;

pub fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

pub fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// `function(alpha, x)`, with the node's `alpha`.
pub fn with_alpha(op: &Op, default: f64, function: impl Fn(f64, f64) -> f64) -> Result<Tensor> {
    let alpha = op.float("alpha", default);
    map(op, |x| function(alpha, x))
}

/// Passes `x` from zero up, and is `below(alpha, x)` beneath.
pub fn rectify(op: &Op, default_alpha: f64, below: fn(f64, f64) -> f64) -> Result<Tensor> {
    with_alpha(op, default_alpha, |alpha, x| if x < 0.0 { below(alpha, x) } else { x })
}

/// The defaults are those of ONNX's definition.
pub fn selu(op: &Op) -> Result<Tensor> {
    let gamma = op.float("gamma", 1.050_701_022_148_132_3);
    with_alpha(op, 1.673_263_192_176_818_8, |alpha, x| {
        gamma * if x < 0.0 { alpha * x.exp_m1() } else { x }
    })
}

pub fn hard_sigmoid(op: &Op) -> Result<Tensor> {
    let beta = op.float("beta", 0.5);
    with_alpha(op, 0.2, |alpha, x| (alpha * x + beta).clamp(0.0, 1.0))
}

pub fn shrink(op: &Op) -> Result<Tensor> {
    let (least, bias) = (op.float("lambd", 0.5), op.float("bias", 0.0));
    map(op, |x| if x.abs() > least { x - bias * x.signum() } else { 0.0 })
}

/// Gelu, and ONNX Runtime's BiasGelu and FastGelu, which add their second input first.
pub fn gelu(op: &Op) -> Result<Tensor> {
    let by_tanh = op.text("approximate") == "tanh" || op.node.operator() == "FastGelu";
    let odd_part = |x: f64| match by_tanh {
        true => ((2.0 / PI).sqrt() * (x + 0.044715 * x.powi(3))).tanh(),
        false => libm::erf(x * FRAC_1_SQRT_2),
    };
    let sum = combine(op, |x, bias| x + bias)?;
    op.whole_result(sum.shape, |_| {
        Some(sum.values?.iter().map(|&x| x / 2.0 * (1.0 + odd_part(x))).collect())
    })
}
