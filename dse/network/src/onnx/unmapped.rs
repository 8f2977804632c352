//! Linear operators that are left out: their MACs, and the shapes that the layers behind them need.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};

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
        // With more operands, the count depends on the order of the products.
        "Einsum" if op.inputs.len() == 2 => {
            let (sizes, _) = einsum_sizes(op).ok()?;
            sizes.values().try_fold(1u128, |macs, &size| macs.checked_mul(size as u128))
        }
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

/// The size that each letter of the equation stands for, and the letters of the result.
fn einsum_sizes(op: &Op) -> Result<(HashMap<char, usize>, String)> {
    let equation = op.text("equation").replace(' ', "");
    let Some((terms, result)) = equation.split_once("->").filter(|_| !equation.contains('.'))
    else {
        bail!(NoRule("its equation leaves axes implicit".into()));
    };
    let mut sizes = HashMap::new();
    for (term, input) in terms.split(',').zip(op.all_inputs()?) {
        for (letter, &size) in term.chars().zip(&input.shape) {
            sizes.entry(letter).and_modify(|known| *known = size.max(*known)).or_insert(size);
        }
    }
    Ok((sizes, result.to_string()))
}

pub fn einsum(op: &Op) -> Result<Vec<Tensor>> {
    let (sizes, result) = einsum_sizes(op)?;
    let shape: Option<Vec<usize>> =
        result.chars().map(|letter| sizes.get(&letter).copied()).collect();
    Ok(vec![Tensor::new(shape.context("its equation does not match its inputs")?)?])
}
