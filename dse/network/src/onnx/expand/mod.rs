//! Operators that we run as a few plainer ones.

mod channels_last;
pub mod einsum;
mod quantized;
mod scikit;

use super::op::Op;
use super::proto::{Attribute, Node};

/// The nodes that stand for the one of `op`, if it is such an operator.
pub fn expand(op: &Op) -> Option<Vec<Node>> {
    let mut steps = Steps { op, nodes: Vec::new() };
    let rules = [channels_last::expand, quantized::expand, scikit::expand, einsum::expand];
    let results = rules.iter().find_map(|rule| rule(&mut steps))?;
    // An attribute that no step took stays, so that an inference refuses it.
    let unread = op.unread().into_iter().cloned().collect::<Vec<_>>();
    for (result, name) in results.iter().zip(&op.node.output) {
        steps.add("Identity", &[result], unread.clone());
        steps.nodes.last_mut()?.output = vec![name.clone()];
    }
    Some(steps.nodes)
}

/// The nodes of one expansion. Tensors go by name.
pub struct Steps<'a, 'n> {
    op: &'a Op<'n>,
    nodes: Vec<Node>,
}

impl<'a> Steps<'a, '_> {
    /// Empty if the node has no such input.
    fn input(&self, index: usize) -> &'a str {
        self.op.node.input.get(index).map_or("", String::as_str)
    }

    /// All of the node's attributes, for the step that does its main work.
    fn attributes(&self) -> Vec<Attribute> {
        let all = &self.op.node.attribute;
        all.iter().for_each(|attribute| self.op.accept(&[&attribute.name]));
        all.clone()
    }

    /// Adds a node, and gives its output.
    fn add(&mut self, operator: &str, inputs: &[&str], attributes: impl Into<Vec<Attribute>>) -> String {
        let [output] = self.add_several(operator, inputs, attributes);
        output
    }

    fn add_several<const N: usize>(
        &mut self,
        operator: &str,
        inputs: &[&str],
        attributes: impl Into<Vec<Attribute>>,
    ) -> [String; N] {
        let step = self.nodes.len();
        let outputs = std::array::from_fn(|i| format!("{} (step {step}.{i})", self.op.node.label()));
        self.nodes.push(Node {
            op_type: operator.into(),
            input: inputs.iter().map(|&name| name.into()).collect(),
            output: outputs.to_vec(),
            attribute: attributes.into(),
            ..Node::default()
        });
        outputs
    }

    fn transpose(&mut self, input: &str, order: impl IntoIterator<Item = usize>) -> String {
        self.add("Transpose", &[input], [ints("perm", order)])
    }

    fn reshape(&mut self, input: &str, shape: impl IntoIterator<Item = usize>) -> String {
        self.add("Reshape", &[input], [ints("shape", shape), int("allowzero", 1)])
    }

    fn floats(&mut self, floats: &[f32]) -> String {
        let value = Attribute { floats: floats.into(), ..named("value_floats") };
        self.add("Constant", &[], [value])
    }
}

fn named(name: &str) -> Attribute {
    Attribute { name: name.into(), ..Attribute::default() }
}

fn int(name: &str, int: i64) -> Attribute {
    Attribute { int, ..named(name) }
}

fn ints(name: &str, sizes: impl IntoIterator<Item = usize>) -> Attribute {
    Attribute { ints: sizes.into_iter().map(|size| size as i64).collect(), ..named(name) }
}
