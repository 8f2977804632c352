//! Linear operators that are left out: their MACs, and the shapes that the layers behind them need.

use anyhow::{Result, bail, ensure};

use super::expand::einsum::Equation;
use super::op::{NoRule, Op};
use super::tensor::Tensor;

/// The node's MACs for the whole batch, if we can count them.
pub fn macs(op: &Op) -> Option<u128> {
    let len = |index| Some(op.input(index).ok()?.len() as u128);
    match op.node.operator() {
        "LSTM" | "GRU" | "RNN" => {
            let vectors: usize = op.input(0).ok()?.shape.iter().take(2).product();
            Some(vectors as u128 * (len(1)? + len(2)?))
        }
        "Einsum" => Equation::of(op).ok()?.macs(),
        // Each value of the queries, and each of the output, meets every key once.
        "Attention" => {
            let output = attention(op).ok()?.first()?.len() as u128;
            let tokens = |keys: &Tensor| keys.shape.iter().nth_back(1).copied();
            let past = op.optional(PAST_KEYS).ok()?.map_or(Some(0), tokens)?;
            Some((len(0)? + output) * (tokens(op.input(1).ok()?)? + past) as u128)
        }
        _ => None,
    }
}

/// The input of an Attention that holds the keys of earlier tokens.
const PAST_KEYS: usize = 4;

/// ONNX's own Attention, of queries, keys and values. ONNX Runtime's has other inputs.
pub fn attention(op: &Op) -> Result<Vec<Tensor>> {
    ensure!(op.node.domain != "com.microsoft", NoRule("it is fused".into()));
    let heads = |name| usize::try_from(op.int(name, 1)).unwrap_or(1).max(1);
    let shape = match (op.input(0)?.shape.as_slice(), op.input(2)?.shape.as_slice()) {
        (&[batch, heads, tokens, _], &[_, _, _, width]) => vec![batch, heads, tokens, width],
        (&[batch, tokens, _], &[_, _, width]) => {
            let head_width = width / heads("kv_num_heads");
            vec![batch, tokens, head_width.saturating_mul(heads("q_num_heads"))]
        }
        _ => bail!("its queries and values need three axes each, or four"),
    };
    Ok(vec![Tensor::new(shape)?])
}

/// LSTM, GRU and RNN: every step's output, then the last hidden and cell states.
pub fn recurrent(op: &Op) -> Result<Vec<Tensor>> {
    let (&[first, second, _], &[directions, _, hidden]) =
        (op.input(0)?.shape.as_slice(), op.input(2)?.shape.as_slice())
    else {
        bail!("its input and recurrent weights need three axes each");
    };
    let (all, last) = match op.int("layout", 0) {
        0 => ([first, directions, second, hidden], [directions, second, hidden]),
        _ => ([first, second, directions, hidden], [first, directions, hidden]),
    };
    Ok(vec![Tensor::new(all)?, Tensor::new(last)?, Tensor::new(last)?])
}

pub fn einsum(op: &Op) -> Result<Vec<Tensor>> {
    Ok(vec![Equation::of(op)?.output()?])
}
