//! The channels-last operators of hls4ml and FINN, rewritten as ONNX's own.

use super::proto::{Attribute, Node};

const DOMAIN: &str = "qonnx.custom_op.channels_last";
/// Ends the name of a tensor that we add. No exporter writes it.
const MOVED: &str = " (channels first)";

/// The nodes that stand for `node`.
pub fn rewrite(mut node: Node) -> Vec<Node> {
    // The inputs that have their channels last.
    let moved_inputs = match (node.domain.as_str(), node.op_type.as_str()) {
        (DOMAIN, "Conv") => 2,
        (DOMAIN, "MaxPool") => 1,
        _ if node.operator() == "MaxPoolNHWC" => 1,
        (DOMAIN, "BatchNormalization") => {
            node.domain.clear();
            let mark = Attribute { name: "channels_last".into(), int: 1, ..Attribute::default() };
            node.attribute.push(mark);
            return vec![node];
        }
        _ => return vec![node],
    };
    let (Some(kernel), [output]) = (node.attribute("kernel_shape"), node.output.as_slice()) else {
        return vec![node];
    };
    let last = kernel.ints.len() as i64 + 1;
    let output = output.clone();
    node.name = node.label().to_string();
    node.domain.clear();
    node.op_type = node.op_type.replace("NHWC", "");

    let mut nodes = Vec::new();
    for input in node.input.iter_mut().take(moved_inputs) {
        let moved = format!("{input}{MOVED}");
        nodes.push(transpose(input, &moved, [0, last].into_iter().chain(1..last)));
        *input = moved;
    }
    node.output[0] += MOVED;
    let back = transpose(&node.output[0], &output, [0].into_iter().chain(2..=last).chain([1]));
    nodes.extend([node, back]);
    nodes
}

fn transpose(input: &str, output: &str, order: impl Iterator<Item = i64>) -> Node {
    let order = Attribute { name: "perm".into(), ints: order.collect(), ..Attribute::default() };
    Node {
        op_type: "Transpose".into(),
        input: vec![input.into()],
        output: vec![output.into()],
        attribute: vec![order],
        ..Node::default()
    }
}
