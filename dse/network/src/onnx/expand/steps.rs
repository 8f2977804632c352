//! Builds the nodes that stand for one operator.

use crate::onnx::op::Op;
use crate::onnx::proto::{Attribute, Node};

/// The nodes of one expansion. Tensors go by name.
pub struct Steps<'a, 'n> {
    pub op: &'a Op<'n>,
    pub nodes: Vec<Node>,
}

impl<'a> Steps<'a, '_> {
    /// Empty if the node has no such input.
    pub fn input(&self, index: usize) -> &'a str {
        self.op.node.input.get(index).map_or("", String::as_str)
    }

    /// All of the node's attributes, for the step that does its main work.
    pub fn attributes(&self) -> Vec<Attribute> {
        let all = &self.op.node.attribute;
        all.iter().for_each(|attribute| self.op.accept(&[&attribute.name]));
        all.clone()
    }

    /// Adds a node, and gives its output.
    pub fn add(
        &mut self,
        operator: &str,
        inputs: &[&str],
        attributes: impl Into<Vec<Attribute>>,
    ) -> String {
        let [output] = self.add_several(operator, inputs, attributes);
        output
    }

    pub fn add_several<const N: usize>(
        &mut self,
        operator: &str,
        inputs: &[&str],
        attributes: impl Into<Vec<Attribute>>,
    ) -> [String; N] {
        let step = self.nodes.len();
        let outputs =
            std::array::from_fn(|i| format!("{} (step {step}.{i})", self.op.node.label()));
        self.nodes.push(Node {
            op_type: operator.into(),
            input: inputs.iter().map(|&name| name.into()).collect(),
            output: outputs.to_vec(),
            attribute: attributes.into(),
            ..Node::default()
        });
        outputs
    }

    pub fn transpose(&mut self, input: &str, order: impl IntoIterator<Item = usize>) -> String {
        self.add("Transpose", &[input], [ints("perm", order)])
    }

    pub fn reshape(&mut self, input: &str, shape: impl IntoIterator<Item = usize>) -> String {
        self.add("Reshape", &[input], [ints("shape", shape), int("allowzero", 1)])
    }

    pub fn floats(&mut self, floats: &[f32]) -> String {
        let value = Attribute { floats: floats.into(), ..named("value_floats") };
        self.add("Constant", &[], [value])
    }
}

pub fn named(name: &str) -> Attribute {
    Attribute { name: name.into(), ..Attribute::default() }
}

pub fn int(name: &str, int: i64) -> Attribute {
    Attribute { int, ..named(name) }
}

pub fn ints(name: &str, sizes: impl IntoIterator<Item = usize>) -> Attribute {
    Attribute { ints: sizes.into_iter().map(|size| size as i64).collect(), ..named(name) }
}
