//! Einsum: one operand is moved and summed, and two are a MatMul.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use itertools::Itertools;

use super::steps::{Steps, int, ints};
use crate::onnx::op::Op;
use crate::onnx::tensor::Tensor;

/// A letter of the equation, or a place in its ellipsis, counted from the end.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Axis {
    Dots(usize),
    Letter(char),
}

pub struct Equation {
    /// The axes of each operand, without those of size 1.
    operands: Vec<Vec<Axis>>,
    result: Vec<Axis>,
    sizes: BTreeMap<Axis, usize>,
}

/// The axes of a term whose ellipsis, if it has one, stands for `dots` of them.
fn axes(term: &str, dots: usize) -> Vec<Axis> {
    let letters = |text: &str| text.chars().map(Axis::Letter).collect_vec();
    match term.split_once("...") {
        Some((front, back)) => {
            [letters(front), (0..dots).rev().map(Axis::Dots).collect(), letters(back)].concat()
        }
        None => letters(term),
    }
}

impl Equation {
    pub fn of(op: &Op) -> Result<Self> {
        const MISMATCH: &str = "its equation does not match its inputs";
        let text = op.text("equation").replace(' ', "");
        let (terms, result) = text.split_once("->").map_or((&*text, None), |(a, b)| (a, Some(b)));
        let inputs = op.all_inputs()?;
        ensure!(terms.split(',').count() == inputs.len(), MISMATCH);
        let mut sizes = BTreeMap::new();
        let mut operands = Vec::new();
        for (term, input) in terms.split(',').zip(inputs) {
            let own = axes(term, input.rank().checked_sub(axes(term, 0).len()).context(MISMATCH)?);
            ensure!(own.len() == input.rank(), MISMATCH);
            for (&axis, &size) in own.iter().zip(&input.shape) {
                let known = sizes.entry(axis).or_insert(size);
                ensure!(*known == size || *known == 1 || size == 1, MISMATCH);
                *known = if size == 1 { *known } else { size };
            }
            let kept = own.into_iter().zip(&input.shape).filter(|&(_, &size)| size != 1);
            operands.push(kept.map(|(axis, _)| axis).collect());
        }
        let once = terms.chars().filter(|&c| c.is_alphabetic() && terms.matches(c).count() == 1);
        let implicit = format!("...{}", once.sorted().join(""));
        let dots = sizes.keys().filter(|axis| matches!(axis, Axis::Dots(_))).count();
        let result = axes(result.unwrap_or(&implicit), dots);
        ensure!(
            result.iter().all_unique() && result.iter().all(|a| sizes.contains_key(a)),
            MISMATCH
        );
        Ok(Self { operands, result, sizes })
    }

    fn shape(&self, axes: &[Axis]) -> Vec<usize> {
        axes.iter().map(|axis| self.sizes[axis]).collect()
    }

    pub fn output(&self) -> Result<Tensor> {
        Tensor::new(self.shape(&self.result))
    }

    /// With more than two operands, the count depends on the order of the products.
    pub fn macs(&self) -> Option<u128> {
        let product =
            self.sizes.values().try_fold(1u128, |macs, &size| macs.checked_mul(size as u128));
        product.filter(|_| self.operands.len() == 2)
    }

    /// `tensor`, which has the axes `own`, with one axis for each of `groups`. Other axes are summed.
    fn arrange(&self, steps: &mut Steps, tensor: &str, own: &[Axis], groups: &[&[Axis]]) -> String {
        let wanted = groups.concat();
        let mut tensor = steps.reshape(tensor, self.shape(own));
        let summed = own.iter().positions(|axis| !wanted.contains(axis)).collect_vec();
        if !summed.is_empty() {
            tensor = steps.add("ReduceSum", &[&tensor], [ints("axes", summed), int("keepdims", 0)]);
        }
        let left = own.iter().filter(|axis| wanted.contains(axis)).collect_vec();
        let order = wanted.iter().filter_map(|axis| left.iter().position(|&own| own == axis));
        let tensor = steps.transpose(&tensor, order);
        steps.reshape(&tensor, groups.iter().map(|group| self.shape(group).iter().product()))
    }
}

pub fn expand(steps: &mut Steps) -> Option<Vec<String>> {
    if steps.op.node.operator() != "Einsum" {
        return None;
    }
    if steps.op.inputs.len() == 2 && steps.op.all_inputs().is_err() {
        // The product says why its operand has no shape.
        return Some(vec![steps.add("MatMul", &[steps.input(0), steps.input(1)], [])]);
    }
    let equation = Equation::of(steps.op).ok()?;
    equation
        .output()
        .ok()
        .filter(|_| equation.operands.iter().all(|own| own.iter().all_unique()))?;
    let (tensor, own) = match equation.operands.as_slice() {
        [only] => (steps.input(0).to_string(), only.clone()),
        [left, right] => {
            // By whether the left operand, the right one and the result have them.
            let having = |wanted: [bool; 3]| {
                let has = |axis| [left, right, &equation.result].map(|own| own.contains(axis));
                equation.sizes.keys().filter(|&axis| has(axis) == wanted).copied().collect_vec()
            };
            let stack = having([true, true, true]);
            let rows = having([true, false, true]);
            let columns = having([false, true, true]);
            let inner = having([true, true, false]);
            let a = equation.arrange(steps, steps.input(0), left, &[&stack, &rows, &inner]);
            let b = equation.arrange(steps, steps.input(1), right, &[&stack, &inner, &columns]);
            (steps.add("MatMul", &[&a, &b], []), [stack, rows, columns].concat())
        }
        _ => return None,
    };
    let groups = equation.result.iter().map(std::slice::from_ref).collect_vec();
    Some(vec![equation.arrange(steps, &tensor, &own, &groups)])
}
