//! Operators that we run as a few plainer ones.

mod channels_last;
pub mod einsum;
mod quantized;
mod scikit;
mod steps;

use super::op::Op;
use super::proto::Node;
use steps::Steps;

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
