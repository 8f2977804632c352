//! The channels-last operators of hls4ml and FINN, as ONNX's own between two Transposes.

use itertools::Itertools;

use super::steps::Steps;

const DOMAIN: &str = "qonnx.custom_op.channels_last";

pub fn expand(steps: &mut Steps) -> Option<Vec<String>> {
    let node = steps.op.node;
    // With the count of inputs that have their channels last.
    let (operator, moved) = match (node.domain.as_str(), node.op_type.as_str()) {
        (DOMAIN, "Conv") => ("Conv", 2),
        (DOMAIN, operator @ ("MaxPool" | "BatchNormalization")) => (operator, 1),
        _ if node.operator() == "MaxPoolNHWC" => ("MaxPool", 1),
        _ => return None,
    };
    let last = match node.attribute("kernel_shape") {
        Some(kernel) => kernel.ints.len() + 1,
        None => steps.op.input(0).ok()?.rank().checked_sub(1)?,
    };
    let mut inputs = node.input.clone();
    for input in inputs.iter_mut().take(moved) {
        *input = steps.transpose(input, [0, last].into_iter().chain(1..last));
    }
    let inputs = inputs.iter().map(String::as_str).collect_vec();
    let output = steps.add(operator, &inputs, steps.attributes());
    Some(vec![steps.transpose(&output, [0].into_iter().chain(2..=last).chain([1]))])
}
