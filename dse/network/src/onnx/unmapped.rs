//! Shapes after linear operators that are left out, so that the layers behind them still count.

use anyhow::{Context, Result, bail};

use super::op::{NoRule, Op};
use super::tensor::Tensor;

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
    let equation = op.text("equation").replace(' ', "");
    let Some((terms, result)) = equation.split_once("->").filter(|_| !equation.contains('.'))
    else {
        bail!(NoRule("its equation leaves axes implicit".into()));
    };
    let mut sizes = std::collections::HashMap::new();
    for (term, input) in terms.split(',').zip(op.all_inputs()?) {
        for (letter, &size) in term.chars().zip(&input.shape) {
            sizes.entry(letter).and_modify(|known| *known = size.max(*known)).or_insert(size);
        }
    }
    let shape: Option<Vec<usize>> =
        result.chars().map(|letter| sizes.get(&letter).copied()).collect();
    Ok(vec![Tensor::new(shape.context("its equation does not match its inputs")?)?])
}
